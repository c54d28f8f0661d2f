-- Each number and VIN that a case has gone by. Its row in `cases` has only the latest.
CREATE TABLE case_names (
    -- 'number:' and digits, or 'vin:' and capitals.
    name    TEXT COLLATE "C" NOT NULL,
    case_id TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (case_id, name)
);

CREATE INDEX case_names_by_name ON case_names (name, case_id);

CREATE TABLE holds (
    case_id   TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    placed_at BIGINT NOT NULL,
    placed_by TEXT NOT NULL,
    reason    TEXT NOT NULL
);

-- Writes for these cases are dropped, so that no spool brings one back.
CREATE TABLE deleted_cases (
    id      TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    at      BIGINT NOT NULL,
    -- 1 until its recordings and SIP messages are gone too. On SQLite they are in another file.
    pending BIGINT NOT NULL
);

CREATE INDEX deleted_cases_pending ON deleted_cases (id) WHERE pending = 1;
