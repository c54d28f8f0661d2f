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
