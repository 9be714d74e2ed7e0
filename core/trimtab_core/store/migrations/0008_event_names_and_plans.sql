-- The event names of each environment, which are limited in number. Those stored so far all stay usable.
CREATE TABLE event_names (
    env INTEGER NOT NULL REFERENCES environments ON DELETE CASCADE,
    name TEXT NOT NULL,
    first_at REAL NOT NULL,
    deleting INTEGER NOT NULL,
    PRIMARY KEY (env, name)
) STRICT, WITHOUT ROWID;
CREATE INDEX event_names_deleting ON event_names (env) WHERE deleting;
CREATE INDEX event_totals_by_name ON event_totals (env, name);
INSERT INTO event_names SELECT env, name, min(first_at), 0 FROM event_totals GROUP BY env, name;

-- A stale profile has changed since its mask was worked out.
ALTER TABLE profiles ADD COLUMN stale INTEGER NOT NULL DEFAULT 0;
CREATE INDEX profiles_stale ON profiles (env) WHERE stale;

-- The text of a plan's rules moves out of the cohorts, which held one copy for each environment.
CREATE TABLE plan_rules (
    id TEXT NOT NULL,
    segment_id TEXT NOT NULL REFERENCES segments (id) ON DELETE CASCADE,
    rules TEXT NOT NULL,
    PRIMARY KEY (id, segment_id)
) STRICT;
CREATE INDEX plan_rules_by_segment ON plan_rules (segment_id);
INSERT INTO plan_rules SELECT lower(hex(randomblob(16))), segment_id, rules FROM (
    SELECT segment_id, json_extract(live, '$.rules') AS rules FROM cohorts WHERE live != 'null'
    UNION SELECT segment_id, json_extract(next, '$.rules') FROM cohorts WHERE next != 'null'
);
CREATE TEMP VIEW described AS SELECT segment_id, rules, json_object(
    'id', id,
    'conditions', (SELECT count(*) FROM json_tree(rules) WHERE key IN ('op', 'operator')),
    'size', length(CAST(rules AS BLOB))
) AS plan FROM plan_rules;
UPDATE cohorts SET
    live = coalesce((
        SELECT json_set(plan, '$.slot', json_extract(live, '$.slot')) FROM described AS d
        WHERE d.segment_id = cohorts.segment_id AND d.rules = json_extract(live, '$.rules')
    ), 'null'),
    next = coalesce((
        SELECT json_set(plan, '$.slot', json_extract(next, '$.slot')) FROM described AS d
        WHERE d.segment_id = cohorts.segment_id AND d.rules = json_extract(next, '$.rules')
    ), 'null');
DROP VIEW described;
CREATE INDEX cohorts_wanted ON cohorts (env_id) WHERE wanted;

-- Changes whenever a plan of the environment does, so that the core can keep the compiled plans in memory.
-- It is random and not a count, because a transaction that is rolled back would use a count again.
ALTER TABLE environments ADD COLUMN plans_revision INTEGER NOT NULL DEFAULT 0;
UPDATE environments SET plans_revision = random();
CREATE TRIGGER plan_added AFTER INSERT ON cohorts BEGIN
    UPDATE environments SET plans_revision = random() WHERE id = new.env_id;
END;
CREATE TRIGGER plan_changed AFTER UPDATE ON cohorts WHEN new.live != old.live OR new.next != old.next BEGIN
    UPDATE environments SET plans_revision = random() WHERE id = new.env_id;
END;
CREATE TRIGGER plan_removed AFTER DELETE ON cohorts BEGIN
    UPDATE environments SET plans_revision = random() WHERE id = old.env_id;
END;
