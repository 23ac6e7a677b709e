-- A connection is one approval. connection_id is the name stamped on its writes.
CREATE TABLE connections (
    id            {{.ID}} PRIMARY KEY,
    connection_id {{.ID}} NOT NULL,
    user_id       {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    limits        TEXT NOT NULL,
    bound_agent   {{.ID}} NOT NULL,
    created_at    BIGINT NOT NULL,
    last_used_at  BIGINT,
    revoked_at    BIGINT
);
CREATE INDEX connections_by_user ON connections (user_id);
{{.Watch "connections" "UPDATE OF connection_id, user_id, limits, bound_agent, revoked_at" "DELETE"}}

CREATE TABLE access_tokens (
    token_hash {{.ID}} PRIMARY KEY,
    connection {{.ID}} NOT NULL REFERENCES connections (id) ON DELETE CASCADE,
    resource   TEXT NOT NULL,
    expires_at BIGINT NOT NULL,
    purge_at   BIGINT NOT NULL
);
CREATE INDEX access_tokens_by_connection ON access_tokens (connection);
{{.Watch "access_tokens" "UPDATE" "DELETE"}}
