-- The items and environments that one audit row is about, where it is about many. Filters search these too.
CREATE TABLE audit_subjects (
    audit INTEGER NOT NULL REFERENCES audit_log ON DELETE CASCADE,
    key TEXT,
    env_id TEXT,
    position INTEGER
) STRICT;
CREATE INDEX audit_subjects_by_row ON audit_subjects (audit, key);

-- Earlier applies name an environment by its key, which a later environment may have taken over.
-- The one meant is the first to be deleted after the apply, or else the one that has the key now.
CREATE TEMP TABLE deleted_environments AS
SELECT short_id, project_id, env_id, json_extract(before, '$.key') AS key
FROM audit_log WHERE action = 'environment.delete';

CREATE TEMP TABLE steps AS
SELECT a.short_id AS audit, a.project_id, step.key AS position,
    json_extract(step.value, '$.action') AS action,
    json_extract(step.value, '$.kind') AS kind,
    json_extract(step.value, '$.key') AS key,
    json_extract(step.value, iif(json_extract(step.value, '$.kind') = 'environment', '$.key', '$.environment')) AS env_key
FROM audit_log AS a, json_each(a.after, '$.changes') AS step
WHERE a.action = 'project.apply';

INSERT INTO audit_subjects
SELECT audit, iif(kind = 'environment', NULL, key), coalesce(
    (
        SELECT d.env_id FROM deleted_environments AS d
        WHERE d.project_id = s.project_id AND d.key = s.env_key AND d.short_id > s.audit ORDER BY d.short_id LIMIT 1
    ),
    (SELECT e.id FROM environments AS e WHERE e.project_id = s.project_id AND e.key = s.env_key)
), position
FROM steps AS s WHERE kind != 'segment';

-- A deleted project took with it each item that had been created more often than deleted.
INSERT INTO audit_subjects (audit, key)
SELECT gone.short_id, life.key
FROM audit_log AS gone JOIN (
    SELECT project_id, key, action FROM steps WHERE kind IN ('config', 'flag')
    UNION ALL
    SELECT project_id, key, substr(action, -6) FROM audit_log
    WHERE action IN ('config.create', 'flag.create', 'config.delete', 'flag.delete')
) AS life USING (project_id)
WHERE gone.action = 'project.delete'
GROUP BY gone.short_id, life.key HAVING sum(life.action = 'create') > sum(life.action = 'delete');

DROP TABLE steps;
DROP TABLE deleted_environments;
