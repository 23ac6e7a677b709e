-- The one certificate authority of this installation.
CREATE TABLE federation_authority (
    id          {{.ID}} PRIMARY KEY,
    certificate {{.Bytes}} NOT NULL,
    key_secret  {{.Bytes}} NOT NULL
);

-- What other servers may read here. A revoked grant outlives its subject, for the CRL and the audit.
CREATE TABLE federation_grants (
    id                {{.ID}} PRIMARY KEY,
    subject_user_id   {{.ID}} NOT NULL,
    requesting_server TEXT NOT NULL,
    scope             TEXT NOT NULL,
    personal_withheld BOOLEAN NOT NULL,
    rate_limit_rpm    BIGINT NOT NULL,
    status            {{.ID}} NOT NULL,
    notes             TEXT NOT NULL,
    token_hash        {{.ID}},
    token_expires_at  BIGINT,
    created_by        {{.ID}} NOT NULL,
    suspended_by      {{.ID}} NOT NULL,
    created_at        BIGINT NOT NULL,
    activated_at      BIGINT,
    suspended_at      BIGINT,
    revoked_at        BIGINT,
    last_used_at      BIGINT,
    last_failure_at   BIGINT
);
CREATE INDEX federation_grants_by_subject ON federation_grants (subject_user_id);

-- ends_at is when a certificate that was replaced stops counting.
CREATE TABLE federation_certificates (
    fingerprint {{.ID}} PRIMARY KEY,
    grant_id    {{.ID}} NOT NULL REFERENCES federation_grants (id),
    serial      {{.Bytes}} NOT NULL,
    used        BOOLEAN NOT NULL,
    expires_at  BIGINT NOT NULL,
    ends_at     BIGINT,
    purge_at    BIGINT NOT NULL
);
CREATE INDEX federation_certificates_by_grant ON federation_certificates (grant_id);

CREATE TABLE federation_audit_log (
    id          {{.ID}} PRIMARY KEY,
    grant_id    {{.ID}} NOT NULL,
    occurred_at BIGINT NOT NULL,
    verb        TEXT NOT NULL,
    operation   TEXT NOT NULL,
    resource    TEXT NOT NULL,
    query_hash  TEXT NOT NULL,
    outcome     TEXT NOT NULL,
    reason      TEXT NOT NULL,
    bytes_out   BIGINT NOT NULL,
    latency_ms  BIGINT NOT NULL,
    requests    BIGINT NOT NULL
);
CREATE INDEX federation_audit_log_by_time ON federation_audit_log (occurred_at, id);
CREATE INDEX federation_audit_log_by_grant ON federation_audit_log (grant_id, occurred_at, id);

-- The servers that local users may ask. No column holds anything that a peer answered to a query.
-- probe_at and renew_at are when some instance next tries; hold_until comes from Retry-After.
CREATE TABLE federation_peers (
    id                  {{.ID}} PRIMARY KEY,
    local_user_id       {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    peer_hostname       {{.ID}} NOT NULL,
    url                 TEXT NOT NULL,
    any_address         BOOLEAN NOT NULL,
    peer_ca_fingerprint TEXT NOT NULL,
    grant_id            {{.ID}} NOT NULL,
    certificate         {{.Bytes}} NOT NULL,
    key_secret          {{.Bytes}} NOT NULL,
    cert_fingerprint    {{.ID}} NOT NULL,
    cert_expires_at     BIGINT NOT NULL,
    status              {{.ID}} NOT NULL,
    notes               TEXT NOT NULL,
    failures            BIGINT NOT NULL,
    last_failure        TEXT NOT NULL,
    created_at          BIGINT NOT NULL,
    renew_at            BIGINT NOT NULL,
    probe_at            BIGINT,
    hold_until          BIGINT,
    last_success_at     BIGINT,
    last_failure_at     BIGINT,
    UNIQUE (local_user_id, peer_hostname)
);
