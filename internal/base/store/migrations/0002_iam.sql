CREATE TABLE workspaces (
    id         {{.ID}} PRIMARY KEY,
    name       TEXT NOT NULL,
    owner_id   {{.ID}} NOT NULL,
    enabled    BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL
);
{{.Watch "workspaces"}}

-- Raising epoch ends the login JWTs issued so far.
CREATE TABLE users (
    id                   {{.ID}} PRIMARY KEY,
    username             TEXT NOT NULL,
    username_key         {{.ID}} NOT NULL UNIQUE,
    name                 TEXT NOT NULL,
    email                TEXT NOT NULL,
    workspace_id         {{.ID}} NOT NULL REFERENCES workspaces (id),
    roles                TEXT NOT NULL,
    password_hash        TEXT NOT NULL,
    must_change_password BOOLEAN NOT NULL,
    enabled              BOOLEAN NOT NULL,
    epoch                BIGINT NOT NULL,
    created_at           BIGINT NOT NULL
);
{{.Watch "users"}}

-- A personal library names its user; a shared one names its workspace. A deleted
-- library is out of reach at once, and its row goes when its content has been erased.
CREATE TABLE libraries (
    id           {{.ID}} PRIMARY KEY,
    name         TEXT NOT NULL,
    workspace_id {{.ID}},
    personal_to  {{.ID}} UNIQUE,
    is_open      BOOLEAN NOT NULL,
    created_at   BIGINT NOT NULL,
    deleted_at   BIGINT
);
CREATE INDEX libraries_by_workspace ON libraries (workspace_id);
{{.Watch "libraries"}}

CREATE TABLE library_members (
    library_id {{.ID}} NOT NULL REFERENCES libraries (id) ON DELETE CASCADE,
    user_id    {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    role       TEXT NOT NULL,
    PRIMARY KEY (library_id, user_id)
);
CREATE INDEX library_members_by_user ON library_members (user_id);
{{.Watch "library_members"}}

CREATE TABLE user_tokens (
    id           {{.ID}} PRIMARY KEY,
    token_hash   {{.ID}} NOT NULL UNIQUE,
    user_id      {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    issued_by    {{.ID}} NOT NULL,
    name         TEXT NOT NULL,
    limits       TEXT NOT NULL,
    manage       BOOLEAN NOT NULL,
    bound_agent  {{.ID}} NOT NULL,
    created_at   BIGINT NOT NULL,
    expires_at   BIGINT,
    last_used_at BIGINT,
    revoked_at   BIGINT
);
CREATE INDEX user_tokens_by_user ON user_tokens (user_id);
{{.Watch "user_tokens" "UPDATE OF token_hash, user_id, limits, manage, bound_agent, expires_at, revoked_at" "DELETE"}}

CREATE TABLE browser_sessions (
    secret_hash {{.ID}} PRIMARY KEY,
    user_id     {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    method      TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    purge_at    BIGINT NOT NULL
);
CREATE INDEX browser_sessions_by_user ON browser_sessions (user_id);

CREATE TABLE setup_links (
    secret_hash {{.ID}} PRIMARY KEY,
    purge_at    BIGINT NOT NULL
);

CREATE TABLE signing_keys (
    id         {{.ID}} PRIMARY KEY,
    public_key {{.Bytes}} NOT NULL,
    key_secret {{.Bytes}},
    created_at BIGINT NOT NULL,
    retired_at BIGINT
);
{{.Watch "signing_keys"}}

-- limits and bound_agent are those of the credential that minted the current JWT.
CREATE TABLE teams (
    id          {{.ID}} PRIMARY KEY,
    name        TEXT NOT NULL,
    owner_id    {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    active      BOOLEAN NOT NULL,
    active_jti  TEXT NOT NULL,
    limits      TEXT NOT NULL,
    bound_agent {{.ID}} NOT NULL,
    created_at  BIGINT NOT NULL
);
CREATE INDEX teams_by_owner ON teams (owner_id);
{{.Watch "teams"}}

-- The workspace need not exist yet.
CREATE TABLE team_workspaces (
    team_id      {{.ID}} NOT NULL REFERENCES teams (id) ON DELETE CASCADE,
    workspace_id {{.ID}} NOT NULL,
    PRIMARY KEY (team_id, workspace_id)
);
{{.Watch "team_workspaces"}}

CREATE TABLE config_values (
    id            {{.ID}} PRIMARY KEY,
    workspace_id  {{.ID}} NOT NULL,
    type          {{.ID}} NOT NULL,
    name          {{.ID}} NOT NULL,
    value_content {{.Bytes}} NOT NULL,
    UNIQUE (workspace_id, type, name)
);
{{.Watch "config_values"}}

-- The config version at which each type last changed in each workspace.
CREATE TABLE config_changes (
    workspace_id {{.ID}} NOT NULL,
    type         {{.ID}} NOT NULL,
    version      BIGINT NOT NULL,
    PRIMARY KEY (workspace_id, type)
);
CREATE INDEX config_changes_by_version ON config_changes (version);
