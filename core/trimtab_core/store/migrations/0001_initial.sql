-- Times are Unix seconds. `revision` is random and changes with every write: it is the row's ETag.

CREATE TABLE orgs (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    name TEXT NOT NULL
) STRICT;

-- Which signing key belongs with this database.
CREATE TABLE identity (public_key BLOB NOT NULL) STRICT;

CREATE TABLE tokens (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    org_id TEXT NOT NULL REFERENCES orgs (id),
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    digest BLOB NOT NULL UNIQUE,
    scopes TEXT NOT NULL,
    env_ids TEXT NOT NULL,
    key_prefixes TEXT NOT NULL,
    requires_approval INTEGER NOT NULL,
    default_env_id TEXT,
    rate_limit_per_minute INTEGER,
    expires_at REAL
) STRICT;

CREATE TABLE members (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    org_id TEXT NOT NULL REFERENCES orgs (id),
    email TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    role TEXT NOT NULL,
    password_hash TEXT NOT NULL
) STRICT;

CREATE TABLE logins (
    digest BLOB PRIMARY KEY,
    member_id TEXT NOT NULL REFERENCES members (id) ON DELETE CASCADE,
    expires_at REAL NOT NULL
) STRICT;

CREATE TABLE projects (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    org_id TEXT NOT NULL REFERENCES orgs (id),
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    handshake_quota INTEGER,
    item_count INTEGER NOT NULL
) STRICT;

CREATE TABLE environments (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    org_id TEXT NOT NULL,
    project_id TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    key TEXT NOT NULL,
    name TEXT NOT NULL,
    mode TEXT NOT NULL,
    member_key BLOB NOT NULL,
    UNIQUE (project_id, key)
) STRICT;

CREATE TABLE heads (
    env_id TEXT PRIMARY KEY REFERENCES environments (id) ON DELETE CASCADE,
    seq INTEGER NOT NULL,
    stamp INTEGER NOT NULL,
    rules TEXT NOT NULL,
    members TEXT NOT NULL,
    segment_ids TEXT NOT NULL,
    item_sum BLOB NOT NULL,
    size INTEGER NOT NULL
) STRICT;

CREATE TABLE api_keys (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    env_id TEXT NOT NULL REFERENCES environments (id) ON DELETE CASCADE,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    digest BLOB NOT NULL UNIQUE,
    require_session INTEGER NOT NULL,
    allow_profile_writes INTEGER NOT NULL
) STRICT;
CREATE INDEX api_keys_by_env ON api_keys (env_id);

CREATE TABLE items (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    project_id TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    kind TEXT NOT NULL,
    key TEXT NOT NULL,
    type TEXT NOT NULL,
    description TEXT NOT NULL,
    json_schema TEXT NOT NULL,
    server_only INTEGER NOT NULL,
    UNIQUE (project_id, kind, key)
) STRICT;
-- Configs and flags share their keys. Modules are named apart.
CREATE UNIQUE INDEX items_by_key ON items (project_id, key) WHERE kind != 'module';

CREATE TABLE states (
    env_id TEXT NOT NULL REFERENCES environments (id) ON DELETE CASCADE,
    item_id TEXT NOT NULL REFERENCES items (id) ON DELETE CASCADE,
    default_value TEXT NOT NULL,
    rules TEXT NOT NULL,
    version INTEGER NOT NULL,
    archived INTEGER NOT NULL,
    halted INTEGER NOT NULL,
    held TEXT NOT NULL,
    updated_at REAL NOT NULL,
    revision TEXT NOT NULL,
    PRIMARY KEY (env_id, item_id)
) STRICT;
CREATE INDEX states_by_item ON states (item_id);
CREATE INDEX states_held ON states (env_id) WHERE held != 'null';

CREATE TABLE history (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    env_id TEXT NOT NULL,
    item_id TEXT NOT NULL,
    action TEXT NOT NULL,
    actor TEXT NOT NULL,
    default_value TEXT NOT NULL,
    rules TEXT NOT NULL,
    version INTEGER NOT NULL,
    archived INTEGER NOT NULL,
    halted INTEGER NOT NULL,
    created_at REAL NOT NULL,
    FOREIGN KEY (env_id, item_id) REFERENCES states ON DELETE CASCADE
) STRICT;
CREATE INDEX history_by_state ON history (env_id, item_id);

CREATE TABLE proposals (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    org_id TEXT NOT NULL,
    project_id TEXT NOT NULL,
    env_id TEXT NOT NULL REFERENCES environments (id) ON DELETE CASCADE,
    item_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    key TEXT NOT NULL,
    base_revision TEXT NOT NULL,
    field TEXT NOT NULL,
    before TEXT NOT NULL,
    after TEXT NOT NULL,
    segment_ids TEXT NOT NULL,
    status TEXT NOT NULL,
    proposer TEXT NOT NULL,
    decider TEXT NOT NULL,
    expires_at REAL NOT NULL
) STRICT;
CREATE INDEX proposals_by_org ON proposals (org_id);

CREATE TABLE segments (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    project_id TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    source TEXT NOT NULL,
    rules TEXT NOT NULL,
    is_system INTEGER NOT NULL,
    evaluated_at REAL,
    UNIQUE (project_id, name)
) STRICT;

-- The key on segment_id is why no rule can be left naming a deleted segment.
CREATE TABLE segment_uses (
    env_id TEXT NOT NULL,
    item_id TEXT NOT NULL,
    segment_id TEXT NOT NULL REFERENCES segments (id) DEFERRABLE INITIALLY DEFERRED,
    served INTEGER NOT NULL,
    PRIMARY KEY (env_id, item_id, segment_id),
    FOREIGN KEY (env_id, item_id) REFERENCES states ON DELETE CASCADE
) STRICT;
CREATE INDEX segment_uses_by_segment ON segment_uses (segment_id);

CREATE TABLE cohorts (
    env_id TEXT NOT NULL REFERENCES environments (id) ON DELETE CASCADE,
    segment_id TEXT NOT NULL REFERENCES segments (id) ON DELETE CASCADE,
    live TEXT NOT NULL,
    next TEXT NOT NULL,
    wanted INTEGER NOT NULL,
    covered INTEGER NOT NULL,
    evaluated_at REAL,
    PRIMARY KEY (env_id, segment_id)
) STRICT;
CREATE INDEX cohorts_by_segment ON cohorts (segment_id);

CREATE TABLE sweeps (
    env_id TEXT PRIMARY KEY REFERENCES environments (id) ON DELETE CASCADE,
    cursor INTEGER,
    finished_at REAL NOT NULL
) STRICT;

CREATE TABLE slot_counts (
    env INTEGER NOT NULL REFERENCES environments ON DELETE CASCADE,
    slot INTEGER NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (env, slot)
) STRICT, WITHOUT ROWID;

-- Ordered by the keyed hash of the user's id: a sweep reads in order, and a snapshot needs no sort.
CREATE TABLE profiles (
    env INTEGER NOT NULL REFERENCES environments ON DELETE CASCADE,
    hash INTEGER NOT NULL,
    user_id TEXT NOT NULL,
    mask BLOB NOT NULL,
    moving INTEGER NOT NULL,
    created_at REAL NOT NULL,
    first_seen_at REAL,
    last_seen_at REAL,
    revision TEXT NOT NULL,
    properties TEXT NOT NULL,
    PRIMARY KEY (env, hash)
) STRICT, WITHOUT ROWID;
CREATE INDEX profiles_by_id ON profiles (env, user_id);
CREATE INDEX profiles_moving ON profiles (env) WHERE moving;

CREATE TABLE events (
    env INTEGER NOT NULL REFERENCES environments ON DELETE CASCADE,
    hash INTEGER NOT NULL,
    name TEXT NOT NULL,
    at REAL NOT NULL,
    event_id TEXT,
    properties TEXT NOT NULL
) STRICT;
CREATE INDEX events_by_user ON events (env, hash, name, at);
CREATE INDEX events_by_age ON events (at);
CREATE UNIQUE INDEX events_by_id ON events (env, event_id) WHERE event_id IS NOT NULL;

-- These outlive the events themselves.
CREATE TABLE event_totals (
    env INTEGER NOT NULL REFERENCES environments ON DELETE CASCADE,
    hash INTEGER NOT NULL,
    name TEXT NOT NULL,
    total INTEGER NOT NULL,
    first_at REAL NOT NULL,
    last_at REAL NOT NULL,
    PRIMARY KEY (env, hash, name)
) STRICT, WITHOUT ROWID;

CREATE TABLE audit_log (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    org_id TEXT NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    target_id TEXT NOT NULL,
    project_id TEXT,
    env_id TEXT,
    key TEXT,
    before TEXT NOT NULL,
    after TEXT NOT NULL,
    created_at REAL NOT NULL
) STRICT;
CREATE INDEX audit_log_by_org ON audit_log (org_id);

CREATE TABLE replays (
    actor_id TEXT NOT NULL,
    key BLOB NOT NULL,
    fingerprint BLOB NOT NULL,
    sealed BLOB NOT NULL,
    expires_at REAL NOT NULL,
    PRIMARY KEY (actor_id, key)
) STRICT;
CREATE INDEX replays_by_age ON replays (expires_at);

CREATE TABLE webhooks (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    created_at REAL NOT NULL, updated_at REAL NOT NULL, revision TEXT NOT NULL,
    org_id TEXT NOT NULL REFERENCES orgs (id),
    url TEXT NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    events TEXT NOT NULL,
    enabled INTEGER NOT NULL,
    sealed_secret BLOB NOT NULL
) STRICT;

CREATE TABLE deliveries (
    short_id INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    webhook_id TEXT NOT NULL REFERENCES webhooks (id) ON DELETE CASCADE,
    type TEXT NOT NULL,
    body BLOB NOT NULL,
    status TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    next_attempt_at REAL,
    last_status INTEGER,
    last_error TEXT,
    created_at REAL NOT NULL
) STRICT;
CREATE INDEX deliveries_by_webhook ON deliveries (webhook_id);
CREATE INDEX deliveries_due ON deliveries (webhook_id, next_attempt_at) WHERE next_attempt_at IS NOT NULL;

-- The highest running total that each run has reported. The triggers add each rise to usage_days.
CREATE TABLE usage_runs (
    node TEXT NOT NULL,
    run TEXT NOT NULL,
    day TEXT NOT NULL,
    env_id TEXT NOT NULL,
    route TEXT NOT NULL,
    project_id TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    total INTEGER NOT NULL,
    PRIMARY KEY (node, run, day, env_id, route)
) STRICT, WITHOUT ROWID;

CREATE TABLE usage_days (
    project_id TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    day TEXT NOT NULL,
    env_id TEXT NOT NULL,
    route TEXT NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (project_id, day, env_id, route)
) STRICT, WITHOUT ROWID;
CREATE INDEX usage_days_by_route ON usage_days (route, day);

CREATE TRIGGER usage_begins AFTER INSERT ON usage_runs BEGIN
    INSERT INTO usage_days VALUES (new.project_id, new.day, new.env_id, new.route, new.total)
    ON CONFLICT DO UPDATE SET total = total + new.total;
END;

CREATE TRIGGER usage_rises AFTER UPDATE ON usage_runs BEGIN
    UPDATE usage_days SET total = total + new.total - old.total
    WHERE project_id = new.project_id AND day = new.day AND env_id = new.env_id AND route = new.route;
END;

CREATE TABLE quota_alerts (
    project_id TEXT NOT NULL REFERENCES projects (id) ON DELETE CASCADE,
    month TEXT NOT NULL,
    quota INTEGER NOT NULL,
    percent INTEGER NOT NULL,
    PRIMARY KEY (project_id, month, quota, percent)
) STRICT;
