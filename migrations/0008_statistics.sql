-- What reports count of a case. `acknowledged` is NULL on a case that they leave out.
ALTER TABLE cases ADD COLUMN category TEXT;
ALTER TABLE cases ADD COLUMN answer_ms BIGINT;
ALTER TABLE cases ADD COLUMN psap_ms BIGINT;
ALTER TABLE cases ADD COLUMN acknowledged BIGINT;
-- 1 once it has its row below.
ALTER TABLE cases ADD COLUMN counted BIGINT NOT NULL DEFAULT 0;

-- A row for each case that is over. It outlives the case, so it has no id and nobody's own words.
CREATE TABLE statistics (
    -- The start of the quarter hour.
    opened_at    BIGINT NOT NULL,
    "trigger"    TEXT NOT NULL,
    country      TEXT,
    psap         TEXT,
    category     TEXT,
    answer_ms    BIGINT,
    psap_ms      BIGINT,
    acknowledged BIGINT NOT NULL
);

CREATE INDEX statistics_by_time ON statistics (opened_at);
