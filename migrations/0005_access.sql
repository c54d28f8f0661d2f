-- Users and tokens share a table, so that no two of them share a name.
CREATE TABLE accounts (
    -- The name in lower case.
    folded       TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    name         TEXT NOT NULL,
    -- With each kind, what `credential` is. password: an Argon2 hash. token: its SHA-256.
    -- oidc: the SHA-256 of the issuer and the subject.
    kind         TEXT NOT NULL,
    credential   TEXT COLLATE "C" NOT NULL UNIQUE,
    -- Separated by spaces.
    roles        TEXT NOT NULL,
    disabled     BIGINT NOT NULL,
    -- Raised to end all of the account's sessions.
    generation   BIGINT NOT NULL,
    created_at   BIGINT NOT NULL,
    last_sign_in BIGINT,
    last_source  TEXT
);

CREATE TABLE sessions (
    -- The SHA-256 of the cookie.
    digest     TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    account    TEXT COLLATE "C" NOT NULL,
    generation BIGINT NOT NULL,
    source     TEXT,
    started_at BIGINT NOT NULL,
    seen_at    BIGINT NOT NULL,
    -- An ended session keeps its row for a while, so that a late write cannot bring it back.
    ended      BIGINT NOT NULL
);

-- One row, which nodes poll. Each change to the tables above sets it first, and so takes its lock.
CREATE TABLE roster (revision BIGINT NOT NULL);
INSERT INTO roster (revision) VALUES (0);

CREATE TABLE audit (
    at      BIGINT NOT NULL,
    -- Random, so that an entry that is sent twice is kept once.
    id      BIGINT NOT NULL,
    node    TEXT NOT NULL,
    actor   TEXT COLLATE "C" NOT NULL,
    action  TEXT COLLATE "C" NOT NULL,
    case_id TEXT COLLATE "C",
    target  TEXT,
    detail  TEXT,
    source  TEXT,
    status  BIGINT,
    PRIMARY KEY (at, id)
);

CREATE INDEX audit_by_actor ON audit (lower(actor), at, id);
CREATE INDEX audit_by_action ON audit (action, at, id);
CREATE INDEX audit_by_case ON audit (case_id, at, id) WHERE case_id IS NOT NULL;
