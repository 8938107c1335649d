-- Wrong one-time codes since the last right one, and the time of the latest.
ALTER TABLE administrators ADD COLUMN wrong_codes BIGINT NOT NULL DEFAULT 0;
ALTER TABLE administrators ADD COLUMN wrong_code_time BIGINT NOT NULL DEFAULT 0;
-- The same, as they were when they last caused a pause. A right code does not clear these.
ALTER TABLE administrators ADD COLUMN alert_codes BIGINT NOT NULL DEFAULT 0;
ALTER TABLE administrators ADD COLUMN alert_time BIGINT NOT NULL DEFAULT 0;

-- Steps of an upgrade that SQL cannot do. The first program that opens the database does each, and removes its row.
CREATE TABLE upgrades (
    name TEXT PRIMARY KEY
);
INSERT INTO upgrades (name) SELECT 'card-history' WHERE EXISTS (SELECT 1 FROM cards);
