-- The agents of each user. A row that is not kept only records use, and makes way for newer ones.
-- Deciding something is always an UPDATE, so that seeing an agent does not raise the access version.
CREATE TABLE agents (
    id            {{.ID}} PRIMARY KEY,
    user_id       {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    kind          {{.ID}} NOT NULL,
    thumbprint    {{.ID}} NOT NULL,
    algorithm     TEXT NOT NULL,
    issuer        TEXT NOT NULL,
    subject       TEXT NOT NULL,
    client_name   TEXT NOT NULL,
    tier          TEXT NOT NULL,
    first_used_at BIGINT,
    last_used_at  BIGINT,
    requests      BIGINT NOT NULL,
    label         TEXT NOT NULL DEFAULT '',
    kept          BOOLEAN NOT NULL DEFAULT FALSE,
    pinned        BOOLEAN NOT NULL DEFAULT FALSE,
    hardware      BOOLEAN NOT NULL DEFAULT FALSE,
    state         {{.ID}} NOT NULL DEFAULT 'active',
    granted       TEXT NOT NULL DEFAULT 'null'
);
CREATE INDEX agents_by_user ON agents (user_id, kept);
{{.Watch "agents" "UPDATE OF user_id, kept, pinned, hardware, state, granted"}}

-- The server's signature on a library's chain, up to an entry.
CREATE TABLE ledger_checkpoints (
    library_id {{.ID}} NOT NULL REFERENCES libraries (id) ON DELETE CASCADE,
    seq        BIGINT NOT NULL,
    public_key {{.ID}} NOT NULL,
    hash       {{.Bytes}} NOT NULL,
    at         BIGINT NOT NULL,
    signature  {{.Bytes}} NOT NULL,
    PRIMARY KEY (library_id, seq, public_key)
) {{.Clustered}};

-- Each change of the key that signs checkpoints, signed by both keys.
CREATE TABLE ledger_handovers (
    old_key       {{.ID}} NOT NULL,
    new_key       {{.ID}} NOT NULL,
    at            BIGINT NOT NULL,
    old_signature {{.Bytes}} NOT NULL,
    new_signature {{.Bytes}} NOT NULL,
    PRIMARY KEY (old_key, new_key)
);
