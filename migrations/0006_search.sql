-- More to search cases by. The columns after the id let filters be combined within one index.
ALTER TABLE cases ADD COLUMN outcome TEXT;
ALTER TABLE cases ADD COLUMN advisor TEXT;
ALTER TABLE cases ADD COLUMN plate TEXT;

CREATE INDEX cases_by_priority ON cases (priority, opened_at, id, "trigger");
CREATE INDEX cases_by_outcome ON cases (outcome, opened_at, id, "trigger", priority, country)
    WHERE outcome IS NOT NULL;
CREATE INDEX cases_by_advisor ON cases (advisor, opened_at, id, "trigger", priority, outcome)
    WHERE advisor IS NOT NULL;
CREATE INDEX cases_by_plate ON cases (plate, opened_at, id) WHERE plate IS NOT NULL;
-- Closed by a release without those columns. A running node fills them in from the documents.
CREATE INDEX cases_to_fill ON cases (state, outcome) WHERE state = 'closed' AND outcome IS NULL;

-- For a stream that resumes.
CREATE INDEX events_by_time ON events (at);

-- The file that a directory was last built from, and its upload if the two differ.
ALTER TABLE directories ADD COLUMN file_at BIGINT;
ALTER TABLE directories ADD COLUMN file_by TEXT;
ALTER TABLE directories ADD COLUMN file_upload BIGINT;
ALTER TABLE directories ADD COLUMN file_chunks BIGINT;
