-- The portal. A `digest` is the SHA-256 of a secret that only its holder has.

CREATE TABLE administrators (
    user_id TEXT PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    -- The sealed TOTP secret, and the time step of the last code that was accepted.
    authenticator TEXT,
    last_step BIGINT NOT NULL
);

CREATE TABLE sessions (
    digest TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    expires BIGINT NOT NULL,
    data TEXT NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires);

-- One-time links.
CREATE TABLE invitations (
    digest TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    expires BIGINT NOT NULL,
    data TEXT NOT NULL
);
CREATE INDEX invitations_by_user ON invitations (user_id);
CREATE INDEX invitations_by_expiry ON invitations (expires);

-- Mails that are not yet sent. A node claims one by moving `due` on. It is NULL for one that was given up.
CREATE TABLE mails (
    id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    due BIGINT,
    data TEXT NOT NULL
);
CREATE INDEX mails_by_user ON mails (user_id);
CREATE INDEX mails_by_due ON mails (due);
