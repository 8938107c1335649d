-- One schema for SQLite and PostgreSQL, so only TEXT, BIGINT and BYTEA.
-- Times are milliseconds since 1970. A `data` column is JSON; the columns beside it index that JSON.

-- One row. Every change replaces `data`, which takes the write lock and outdates what nodes remember.
-- A change to the table `setup` replaces `setup` too.
CREATE TABLE revision (
    data BIGINT NOT NULL,
    setup BIGINT NOT NULL
);
INSERT INTO revision (data, setup) VALUES (1, 1);

-- Templates, relying parties, issuers, claims, keys and secrets: few, and read as a whole.
CREATE TABLE setup (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    data TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);

CREATE TABLE users (
    id TEXT PRIMARY KEY,
    name_key TEXT NOT NULL UNIQUE,
    search TEXT NOT NULL,
    password TEXT,
    data TEXT NOT NULL
);
CREATE INDEX users_for_search ON users (name_key, search);

CREATE TABLE memberships (
    group_name TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    PRIMARY KEY (group_name, user_id)
);
CREATE INDEX memberships_by_user ON memberships (user_id);

CREATE TABLE links (
    kind TEXT NOT NULL,
    identifier TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    public_key TEXT,
    data TEXT NOT NULL,
    PRIMARY KEY (kind, identifier)
);
CREATE INDEX links_by_key ON links (public_key);
CREATE INDEX links_by_user ON links (user_id);

CREATE TABLE cards (
    id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    template_id TEXT NOT NULL,
    revoked BIGINT NOT NULL,
    data TEXT NOT NULL
);
CREATE INDEX cards_by_user ON cards (user_id);
CREATE INDEX cards_by_template ON cards (template_id, revoked);

-- An id begins with its time, so ids sort by time.
CREATE TABLE audit (
    id TEXT PRIMARY KEY,
    event TEXT NOT NULL,
    user_id TEXT,
    data TEXT NOT NULL
);
CREATE INDEX audit_by_user ON audit (user_id, id);

CREATE TABLE replays (
    digest BYTEA PRIMARY KEY,
    expires BIGINT NOT NULL
);
CREATE INDEX replays_by_expiry ON replays (expires);

-- Wrong passwords and codes, under a keyed hash of the account or the client's address.
CREATE TABLE failures (
    counter TEXT NOT NULL,
    happened BIGINT NOT NULL
);
CREATE INDEX failures_by_counter ON failures (counter, happened);
