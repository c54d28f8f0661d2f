-- Recordings and SIP messages, in short pieces. On SQLite these tables have a file of their own.

-- Case ids sort by age, so the key also serves retention.
CREATE TABLE archive (
    -- 'recording' or 'sip'.
    kind       TEXT COLLATE "C" NOT NULL,
    case_id    TEXT COLLATE "C" NOT NULL,
    -- 0 for a piece that spans legs.
    leg        BIGINT NOT NULL,
    started_at BIGINT NOT NULL,
    node       TEXT COLLATE "C" NOT NULL,
    ended_at   BIGINT NOT NULL,
    -- JSON: how to read the bytes.
    label      TEXT NOT NULL,
    bytes      BYTEA NOT NULL,
    PRIMARY KEY (kind, case_id, leg, started_at, node)
);

-- Pieces of these cases are dropped when they arrive.
CREATE TABLE archive_erased (
    case_id TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    at      BIGINT NOT NULL
);
