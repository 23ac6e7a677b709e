-- A table that starts with these columns holds ledger rows: each belongs to the entry
-- (library_id, seq), and never changes but for its content being erased.
{{define "ledger row"}}
    id           {{.ID}} PRIMARY KEY,
    library_id   {{.ID}} NOT NULL,
    seq          BIGINT NOT NULL,
    ordinal      BIGINT NOT NULL,
    digest       {{.Bytes}} NOT NULL,
{{end}}

CREATE TABLE sources ({{template "ledger row" .}}
    kind         {{.ID}} NOT NULL,
    body_content {{.Bytes}}
);
CREATE INDEX sources_by_entry ON sources (library_id, seq);

CREATE TABLE interpretations ({{template "ledger row" .}}
    source_id    {{.ID}} NOT NULL,
    body_content {{.Bytes}}
);
CREATE INDEX interpretations_by_entry ON interpretations (library_id, seq);

CREATE TABLE observations ({{template "ledger row" .}}
    entity_id    {{.ID}} NOT NULL,
    entity_type  {{.ID}} NOT NULL,
    kind         {{.ID}} NOT NULL,
    source_id    {{.ID}} NOT NULL,
    body_content {{.Bytes}}
);
CREATE INDEX observations_by_entry ON observations (library_id, seq);
CREATE INDEX observations_by_entity ON observations (entity_id, seq, ordinal);

-- Each assertion is kept, so that a link outlives the quarantine of its first writer.
-- lookup_key is the blinded type.
CREATE TABLE relationships ({{template "ledger row" .}}
    source_entity_id {{.ID}} NOT NULL,
    target_entity_id {{.ID}} NOT NULL,
    lookup_key       {{.Bytes}},
    body_content     {{.Bytes}}
);
CREATE INDEX relationships_by_entry ON relationships (library_id, seq);
CREATE INDEX relationships_outgoing ON relationships (source_entity_id, target_entity_id, lookup_key, seq);
CREATE INDEX relationships_incoming ON relationships (target_entity_id, source_entity_id, lookup_key, seq);

-- A quarantine has a row in each library that it touches, and another there when it is undone.
CREATE TABLE quarantines ({{template "ledger row" .}}
    quarantine_id {{.ID}} NOT NULL,
    kind          {{.ID}} NOT NULL,
    body_content  {{.Bytes}}
);
CREATE INDEX quarantines_by_entry ON quarantines (library_id, seq);

CREATE TABLE idempotency_keys (
    id             {{.ID}} PRIMARY KEY,
    library_id     {{.ID}} NOT NULL,
    seq            BIGINT NOT NULL,
    lookup_key     {{.Bytes}} NOT NULL,
    result_content {{.Bytes}} NOT NULL
);
CREATE INDEX idempotency_keys_by_entry ON idempotency_keys (library_id, seq);
CREATE INDEX idempotency_keys_by_key ON idempotency_keys (lookup_key);

-- All that follows is derived from the ledger rows.

CREATE TABLE hidden_writes (
    library_id    {{.ID}} NOT NULL,
    seq           BIGINT NOT NULL,
    quarantine_id {{.ID}} NOT NULL,
    PRIMARY KEY (library_id, seq, quarantine_id)
) {{.Clustered}};

-- What a quarantine or its undoing has yet to rebuild.
CREATE TABLE stale_subjects (
    library_id {{.ID}} NOT NULL,
    kind       {{.ID}} NOT NULL,
    subject_id {{.ID}} NOT NULL,
    PRIMARY KEY (library_id, kind, subject_id)
) {{.Clustered}};

-- lookup_key is the blinded type and name.
CREATE TABLE entities (
    id          {{.ID}} PRIMARY KEY,
    library_id  {{.ID}} NOT NULL,
    entity_type {{.ID}} NOT NULL,
    lookup_key  {{.Bytes}}
) {{.Clustered}};
CREATE INDEX entities_by_name ON entities (library_id, lookup_key);

-- An entity as readers see it whose minimum tier ranks from low to high. Most have one
-- row. The id is the entity's, a dot and low. seq is the last entry that changed it, and
-- what was written before since_seq has been deleted.
CREATE TABLE snapshots (
    id            {{.ID}} PRIMARY KEY,
    library_id    {{.ID}} NOT NULL,
    entity_type   {{.ID}} NOT NULL,
    low           BIGINT NOT NULL,
    high          BIGINT NOT NULL,
    deleted       BOOLEAN NOT NULL,
    seq           BIGINT NOT NULL,
    since_seq     BIGINT NOT NULL,
    updated_at    BIGINT NOT NULL,
    state_content {{.Bytes}} NOT NULL
);
CREATE INDEX snapshots_by_time ON snapshots (library_id, deleted, high, updated_at, id);
CREATE INDEX snapshots_by_type ON snapshots (library_id, entity_type, deleted, high, updated_at, id);

-- The date fields of each live snapshot.
CREATE TABLE timeline_events (
    entity_id      {{.ID}} NOT NULL,
    low            BIGINT NOT NULL,
    id             {{.ID}} NOT NULL,
    high           BIGINT NOT NULL,
    library_id     {{.ID}} NOT NULL,
    entity_type    {{.ID}} NOT NULL,
    observation_id {{.ID}} NOT NULL,
    occurs_at      BIGINT NOT NULL,
    PRIMARY KEY (entity_id, low, id)
) {{.Clustered}};
CREATE INDEX timeline_events_by_time ON timeline_events (library_id, high, occurs_at, id);

-- The search_ tables differ between the databases. They are rebuilt, never copied.
-- terms are blinded, of one width, and separated by spaces.
CREATE TABLE search_entries (
    doc         {{.Serial}}{{if not .Postgres}} AUTOINCREMENT{{end}},
    library_id  {{.ID}} NOT NULL,
    owner_id    {{.ID}} NOT NULL,
    item_id     {{.ID}} NOT NULL,
    kind        {{.ID}} NOT NULL,
    entity_type {{.ID}} NOT NULL,
    low         BIGINT NOT NULL,
    high        BIGINT NOT NULL,
    at          BIGINT NOT NULL,
    words       BIGINT NOT NULL,
    terms       TEXT NOT NULL
    {{- if .Postgres}},
    vector      tsvector GENERATED ALWAYS AS (array_to_tsvector(string_to_array(terms, ' '))) STORED
    {{- end}}
);
CREATE INDEX search_entries_by_owner ON search_entries (library_id, owner_id);
{{if .Postgres}}
-- Every search reads the whole pending list, so it is kept short.
CREATE INDEX search_index ON search_entries USING GIN (vector) WITH (gin_pending_list_limit = 128);
{{else}}
CREATE VIRTUAL TABLE search_index USING fts5 (terms, content = '', detail = none, columnsize = 0, tokenize = 'ascii');
INSERT INTO search_index (search_index, rank) VALUES ('secure-delete', 1);
INSERT INTO search_index (search_index, rank) VALUES ('pgsz', 1000);

-- search_index is brought up to date in batches. It has the entries up to indexed; for one
-- that has changed or gone since, search_changes has the terms that it still holds.
CREATE TABLE search_progress (indexed BIGINT NOT NULL);
INSERT INTO search_progress (indexed) VALUES (0);
CREATE TABLE search_changes (doc INTEGER PRIMARY KEY, terms TEXT NOT NULL);
CREATE TRIGGER search_entries_changed AFTER UPDATE OF terms ON search_entries
WHEN old.doc <= (SELECT indexed FROM search_progress)
BEGIN INSERT OR IGNORE INTO search_changes (doc, terms) VALUES (old.doc, old.terms); END;
CREATE TRIGGER search_entries_removed AFTER DELETE ON search_entries
WHEN old.doc <= (SELECT indexed FROM search_progress)
BEGIN INSERT OR IGNORE INTO search_changes (doc, terms) VALUES (old.doc, old.terms); END;
{{end}}
