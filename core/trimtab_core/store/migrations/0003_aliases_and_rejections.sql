-- An alias points straight at its user, never at another alias. Both hashes are keyed as a profile's is.
CREATE TABLE aliases (
    env INTEGER NOT NULL REFERENCES environments ON DELETE CASCADE,
    hash INTEGER NOT NULL,
    alias_id TEXT NOT NULL,
    user_hash INTEGER NOT NULL,
    user_id TEXT NOT NULL,
    identified INTEGER NOT NULL,
    pending INTEGER NOT NULL,
    created_at REAL NOT NULL,
    UNIQUE (env, hash)
) STRICT;
CREATE INDEX aliases_by_user ON aliases (env, user_hash);
CREATE INDEX aliases_pending ON aliases (created_at) WHERE pending;

ALTER TABLE profiles ADD COLUMN identified INTEGER NOT NULL DEFAULT 0;

-- Older profiles do not record who wrote them. These ones can only have come from an admin or a server key:
-- one that no app has seen, one that an admin replaced, and one that has properties in an environment
-- where no client key could ever set them.
UPDATE profiles SET identified = 1
WHERE substr(user_id, 1, 5) != 'anon_' AND (
    first_seen_at IS NULL
    OR (env, user_id) IN (
        SELECT e.short_id, a.target_id FROM audit_log AS a JOIN environments AS e ON e.id = a.env_id
        WHERE a.action = 'user.put'
    )
    OR properties != '{}' AND env NOT IN (
        SELECT e.short_id FROM audit_log AS a JOIN environments AS e ON e.id = a.env_id
        WHERE a.action = 'key.create'
        AND json_extract(a.after, '$.kind') = 'client' AND json_extract(a.after, '$.allowProfileWrites')
    )
);

-- How many operations of each key's batches were rejected, and the latest reason.
CREATE TABLE rejections (
    key_id TEXT NOT NULL REFERENCES api_keys (id) ON DELETE CASCADE,
    type TEXT NOT NULL,
    code TEXT NOT NULL,
    message TEXT NOT NULL,
    total INTEGER NOT NULL,
    last_at REAL NOT NULL,
    PRIMARY KEY (key_id, type, code)
) STRICT;
