-- The case that each telematics report went to, so that a late repeat opens no second one.
CREATE TABLE reports (
    -- A digest of the client's name and its id for the report, which may hold a VIN.
    digest  TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    case_id TEXT COLLATE "C" NOT NULL
);

CREATE INDEX reports_by_case ON reports (case_id);
