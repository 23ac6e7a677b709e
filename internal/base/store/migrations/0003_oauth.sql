-- A client that registered itself, or the kept copy of a metadata document, whose id is
-- its URL. purge_at is cleared once a user has approved the client.
CREATE TABLE oauth_clients (
    id          {{.ID}} PRIMARY KEY,
    metadata    TEXT NOT NULL,
    secret_hash TEXT NOT NULL,
    fresh_until BIGINT,
    purge_at    BIGINT
);
CREATE INDEX oauth_clients_unused ON oauth_clients (purge_at);

-- A connection is one approval. connection_id is the name stamped on its writes.
-- collected_at is set when its first tokens are issued, and each refresh moves purge_at.
CREATE TABLE connections (
    id            {{.ID}} PRIMARY KEY,
    connection_id {{.ID}} NOT NULL,
    user_id       {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    client_id     TEXT NOT NULL,
    client_name   TEXT NOT NULL,
    limits        TEXT NOT NULL,
    bound_agent   {{.ID}} NOT NULL,
    created_at    BIGINT NOT NULL,
    collected_at  BIGINT,
    last_used_at  BIGINT,
    revoked_at    BIGINT,
    purge_at      BIGINT NOT NULL
);
CREATE INDEX connections_by_user ON connections (user_id);
CREATE UNIQUE INDEX connections_by_name ON connections (connection_id) WHERE revoked_at IS NULL;
{{.Watch "connections" "UPDATE OF connection_id, user_id, limits, bound_agent, revoked_at" "DELETE"}}

CREATE TABLE authorization_codes (
    code_hash    {{.ID}} PRIMARY KEY,
    connection   {{.ID}} NOT NULL REFERENCES connections (id) ON DELETE CASCADE,
    redirect_uri TEXT NOT NULL,
    challenge    TEXT NOT NULL,
    expires_at   BIGINT NOT NULL,
    purge_at     BIGINT NOT NULL
);
CREATE INDEX authorization_codes_by_connection ON authorization_codes (connection);

-- The connection flow, from initiate until it expires. connection is set by approval.
CREATE TABLE connection_requests (
    connection_id {{.ID}} PRIMARY KEY,
    secret_hash   {{.ID}} NOT NULL UNIQUE,
    link_hash     {{.ID}} NOT NULL UNIQUE,
    user_code     TEXT NOT NULL,
    client_name   TEXT NOT NULL,
    read_only     BOOLEAN NOT NULL,
    denied        BOOLEAN NOT NULL,
    connection    {{.ID}} NOT NULL,
    purge_at      BIGINT NOT NULL
);

CREATE TABLE access_tokens (
    token_hash {{.ID}} PRIMARY KEY,
    connection {{.ID}} NOT NULL REFERENCES connections (id) ON DELETE CASCADE,
    resource   TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    purge_at   BIGINT NOT NULL
);
CREATE INDEX access_tokens_by_connection ON access_tokens (connection);
{{.Watch "access_tokens" "UPDATE" "DELETE"}}

-- A spent token is kept for a while, so that its reuse is noticed.
CREATE TABLE refresh_tokens (
    token_hash {{.ID}} PRIMARY KEY,
    connection {{.ID}} NOT NULL REFERENCES connections (id) ON DELETE CASCADE,
    spent_at   BIGINT,
    purge_at   BIGINT NOT NULL
);
CREATE INDEX refresh_tokens_by_connection ON refresh_tokens (connection);

-- A sign-in that is under way at the upstream provider.
CREATE TABLE upstream_states (
    state_hash  {{.ID}} PRIMARY KEY,
    return_path TEXT NOT NULL,
    purge_at    BIGINT NOT NULL
);

-- While lapsed, the provider no longer vouches for the user. One instance at a time
-- asks it, until checking_until.
CREATE TABLE upstream_accounts (
    id             {{.ID}} PRIMARY KEY,
    issuer         {{.ID}} NOT NULL,
    subject        {{.ID}} NOT NULL,
    user_id        {{.ID}} NOT NULL UNIQUE REFERENCES users (id) ON DELETE CASCADE,
    refresh_secret {{.Bytes}},
    lapsed         BOOLEAN NOT NULL,
    checked_at     BIGINT NOT NULL,
    checking_until BIGINT NOT NULL,
    UNIQUE (issuer, subject)
);
{{.Watch "upstream_accounts" "UPDATE OF lapsed"}}
