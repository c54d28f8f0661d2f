-- A PSAP directory is uploaded in chunks, and becomes current when its row here appears.
CREATE TABLE directories (
    version      BIGINT NOT NULL PRIMARY KEY,
    upload       BIGINT NOT NULL,
    chunks       BIGINT NOT NULL,
    sha256       TEXT NOT NULL,
    file_sha256  TEXT,
    published_at BIGINT NOT NULL,
    published_by TEXT NOT NULL
);

CREATE TABLE directory_chunks (
    upload     BIGINT NOT NULL,
    ordinal    BIGINT NOT NULL,
    started_at BIGINT NOT NULL,
    bytes      BYTEA NOT NULL,
    PRIMARY KEY (upload, ordinal)
);
