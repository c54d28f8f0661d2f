-- Written for Postgres. For SQLite, BYTEA becomes BLOB and the collation is left out.
-- Times are nanoseconds since 1970, UTC. A released migration is never edited.

CREATE TABLE cases (
    id           TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    node         TEXT NOT NULL,
    epoch        BIGINT NOT NULL,
    revision     BIGINT NOT NULL,
    -- 1 from a claim until the new owner's first write.
    claimed      BIGINT NOT NULL DEFAULT 0,
    -- 1 while there is a snapshot. Indexed in its place, as a snapshot changes with each write.
    live         BIGINT NOT NULL,
    opened_at    BIGINT NOT NULL,
    state        TEXT NOT NULL,
    "trigger"    TEXT NOT NULL,
    priority     BIGINT NOT NULL,
    caller       TEXT,
    vin          TEXT,
    plate        TEXT,
    country      TEXT,
    psap         TEXT,
    outcome      TEXT,
    advisor      TEXT,
    -- What reports count. `acknowledged` is NULL on a case that they leave out.
    category     TEXT,
    answer_ms    BIGINT,
    psap_ms      BIGINT,
    acknowledged BIGINT,
    -- 1 once it has its row in `statistics`.
    counted      BIGINT NOT NULL DEFAULT 0,
    -- Last, since SQLite reads through a large value to reach the columns behind it.
    document     TEXT NOT NULL,
    snapshot     BYTEA
);

CREATE INDEX cases_by_time ON cases (opened_at, id);
CREATE INDEX cases_by_state ON cases (state, opened_at, id);
CREATE INDEX cases_by_trigger ON cases ("trigger", opened_at, id);
CREATE INDEX cases_by_caller ON cases (caller, opened_at, id) WHERE caller IS NOT NULL;
CREATE INDEX cases_by_vin ON cases (vin, opened_at, id) WHERE vin IS NOT NULL;
CREATE INDEX cases_by_country ON cases (country, opened_at, id) WHERE country IS NOT NULL;
CREATE INDEX cases_by_psap ON cases (psap, opened_at, id) WHERE psap IS NOT NULL;
CREATE INDEX cases_live ON cases (node) WHERE live = 1;
-- The columns after the id let filters be combined within one index.
CREATE INDEX cases_by_priority ON cases (priority, opened_at, id, "trigger");
CREATE INDEX cases_by_outcome ON cases (outcome, opened_at, id, "trigger", priority, country)
    WHERE outcome IS NOT NULL;
CREATE INDEX cases_by_advisor ON cases (advisor, opened_at, id, "trigger", priority, outcome)
    WHERE advisor IS NOT NULL;
CREATE INDEX cases_by_plate ON cases (plate, opened_at, id) WHERE plate IS NOT NULL;

CREATE TABLE events (
    case_id TEXT COLLATE "C" NOT NULL,
    epoch   BIGINT NOT NULL,
    seq     BIGINT NOT NULL,
    at      BIGINT NOT NULL,
    -- Bytes of the event with its blocks, so that a read can stop at a limit.
    size    BIGINT NOT NULL,
    kind    TEXT NOT NULL,
    actor   TEXT NOT NULL,
    detail  TEXT NOT NULL,
    PRIMARY KEY (case_id, epoch, seq)
);

-- For a stream that resumes.
CREATE INDEX events_by_time ON events (at);

CREATE TABLE blocks (
    case_id    TEXT COLLATE "C" NOT NULL,
    epoch      BIGINT NOT NULL,
    seq        BIGINT NOT NULL,
    ordinal    BIGINT NOT NULL,
    kind       TEXT NOT NULL,
    content_id TEXT NOT NULL,
    media_type TEXT NOT NULL,
    bytes      BYTEA NOT NULL,
    PRIMARY KEY (case_id, epoch, seq, ordinal)
);
