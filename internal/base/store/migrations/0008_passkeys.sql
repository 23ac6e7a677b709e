-- site is the host name that a passkey was made for, and works at.
CREATE TABLE passkeys (
    id              {{.ID}} PRIMARY KEY,
    user_id         {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    name            TEXT NOT NULL,
    site            TEXT NOT NULL,
    credential_id   {{.Bytes}} NOT NULL UNIQUE,
    public_key      {{.Bytes}} NOT NULL,
    sign_count      BIGINT NOT NULL,
    backup_eligible BOOLEAN NOT NULL,
    created_at      BIGINT NOT NULL,
    last_used_at    BIGINT
);
CREATE INDEX passkeys_by_user ON passkeys (user_id);

-- The challenges that have signed someone in. Open ones are kept by the browser.
CREATE TABLE spent_passkey_challenges (
    challenge {{.ID}} PRIMARY KEY,
    purge_at  BIGINT NOT NULL
);
