-- At most one row: where the core's own count of time stood when it was last saved.
CREATE TABLE steady_clock (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    time REAL NOT NULL,
    gap REAL NOT NULL,
    waited REAL NOT NULL
) STRICT;

-- An existing database starts from the last time that it recorded, in case the clock is wrong during the upgrade.
INSERT INTO steady_clock SELECT 1, at, 0, 0 FROM (
    SELECT * FROM (SELECT created_at AS at FROM audit_log ORDER BY rowid DESC LIMIT 1)
    UNION ALL SELECT * FROM (SELECT at FROM events ORDER BY rowid DESC LIMIT 1)
) ORDER BY at DESC LIMIT 1;
