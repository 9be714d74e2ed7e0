-- Which features of the rule language each environment uses beyond those of the first release.
-- Nothing stored before this step uses any.
CREATE TABLE feature_uses (
    env_id TEXT NOT NULL REFERENCES environments (id) ON DELETE CASCADE,
    feature TEXT NOT NULL,
    used_by TEXT NOT NULL,
    PRIMARY KEY (env_id, feature, used_by)
) STRICT, WITHOUT ROWID;

ALTER TABLE heads ADD COLUMN needs TEXT NOT NULL DEFAULT '[]';
