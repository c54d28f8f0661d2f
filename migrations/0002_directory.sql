-- A PSAP directory is uploaded in chunks, and becomes current when its row here appears.
CREATE TABLE directories (
    version      BIGINT NOT NULL PRIMARY KEY,
    upload       BIGINT NOT NULL,
    chunks       BIGINT NOT NULL,
    sha256       TEXT NOT NULL,
    published_at BIGINT NOT NULL,
    published_by TEXT NOT NULL,
    -- The file that it was last built from.
    file_sha256  TEXT,
    file_at      BIGINT NOT NULL,
    file_by      TEXT NOT NULL,
    file_upload  BIGINT NOT NULL,
    file_chunks  BIGINT NOT NULL
);

CREATE TABLE directory_chunks (
    upload     BIGINT NOT NULL,
    ordinal    BIGINT NOT NULL,
    started_at BIGINT NOT NULL,
    bytes      BYTEA NOT NULL,
    PRIMARY KEY (upload, ordinal)
);
