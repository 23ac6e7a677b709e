-- A ledger row for each version of a document. Its text is the body of its source.
-- lookup_key is the blinded source_ref.
CREATE TABLE documents (
    id           {{.ID}} PRIMARY KEY,
    library_id   {{.ID}} NOT NULL,
    seq          BIGINT NOT NULL,
    ordinal      BIGINT NOT NULL,
    digest       {{.Bytes}} NOT NULL,
    item_id      {{.ID}} NOT NULL,
    source_id    {{.ID}} NOT NULL,
    lookup_key   {{.Bytes}},
    body_content {{.Bytes}}
);
CREATE INDEX documents_by_entry ON documents (library_id, seq);
CREATE INDEX documents_by_item ON documents (item_id, seq);
CREATE INDEX documents_by_ref ON documents (lookup_key);

-- The versions that some reader sees: those whose minimum tier ranks from low to high.
-- The id is the version's, and indexed counts the chunks that have been made so far.
CREATE TABLE document_views (
    id         {{.ID}} PRIMARY KEY,
    library_id {{.ID}} NOT NULL,
    low        BIGINT NOT NULL,
    high       BIGINT NOT NULL,
    indexed    BIGINT NOT NULL,
    total      BIGINT NOT NULL
);
CREATE INDEX document_views_by_library ON document_views (library_id, id);

CREATE TABLE chunks (
    id           {{.ID}} PRIMARY KEY,
    library_id   {{.ID}} NOT NULL,
    document_id  {{.ID}} NOT NULL,
    text_content {{.Bytes}} NOT NULL
);
CREATE INDEX chunks_by_document ON chunks (document_id);

-- One job for each version: to bring its item's chunks up to date.
CREATE TABLE ingest_jobs (
    id          {{.ID}} PRIMARY KEY,
    library_id  {{.ID}} NOT NULL,
    document_id {{.ID}} NOT NULL UNIQUE,
    status      {{.ID}} NOT NULL,
    failures    BIGINT NOT NULL,
    finished_at BIGINT
);
CREATE INDEX ingest_jobs_by_library ON ingest_jobs (library_id, id);
CREATE INDEX ingest_jobs_by_status ON ingest_jobs (status, id);

-- The entities and observations of other installations that a library has imported, and their ids here.
CREATE TABLE imported_ids (
    library_id {{.ID}} NOT NULL,
    foreign_id {{.ID}} NOT NULL,
    local_id   {{.ID}} NOT NULL,
    PRIMARY KEY (library_id, foreign_id)
) {{.Clustered}};
