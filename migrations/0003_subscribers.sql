-- On SQLite this table has a file of its own, so that an import never holds the cases' write lock.
CREATE TABLE subscribers (
    vin      TEXT COLLATE "C" NOT NULL PRIMARY KEY,
    number   TEXT COLLATE "C",
    plate    TEXT COLLATE "C",
    document TEXT NOT NULL
);

CREATE INDEX subscribers_by_number ON subscribers (number, vin) WHERE number IS NOT NULL;
CREATE INDEX subscribers_by_plate ON subscribers (plate, vin) WHERE plate IS NOT NULL;
