-- Times are microseconds since 1970. A row with purge_at is deleted after that time.

CREATE TABLE facts (
    name  {{.ID}} PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE access_version (version BIGINT NOT NULL);
INSERT INTO access_version (version) VALUES (1);
{{if .Postgres}}
CREATE FUNCTION raise_access_version() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE access_version SET version = version + 1;
    RETURN NULL;
END $$;
{{end}}
{{.Watch "facts"}}

-- Attempts counted in a window that ends at purge_at. The id is a hash.
CREATE TABLE throttles (
    id       {{.ID}} PRIMARY KEY,
    attempts BIGINT NOT NULL,
    purge_at BIGINT NOT NULL
) {{.Clustered}};

-- Signed writes that have been made. A signature fixes its own purge_at, so the
-- pair is as unique as the key, and new rows sit together.
CREATE TABLE spent_signatures (
    purge_at   BIGINT NOT NULL,
    replay_key {{.Bytes}} NOT NULL,
    PRIMARY KEY (purge_at, replay_key)
) {{.Clustered}};

CREATE TABLE audit_events (
    id         {{.ID}} PRIMARY KEY,
    at         BIGINT NOT NULL,
    user_id    {{.ID}} NOT NULL,
    workspace  {{.ID}} NOT NULL,
    operation  {{.ID}} NOT NULL,
    outcome    {{.ID}} NOT NULL,
    detail_log {{.Bytes}} NOT NULL
);
CREATE INDEX audit_events_by_time ON audit_events (at, id);
CREATE INDEX audit_events_by_user ON audit_events (user_id, at, id);
