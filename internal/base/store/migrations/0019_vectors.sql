-- The vectors of one search entry under one model. They go when the entry does, so quarantine
-- and erasure need no second way to reach them.
CREATE TABLE search_vectors (
    id              {{.ID}} PRIMARY KEY,
    library_id      {{.ID}} NOT NULL,
    model           {{.ID}} NOT NULL,
    doc             BIGINT NOT NULL REFERENCES search_entries (doc) ON DELETE CASCADE,
    vectors_content {{.Bytes}} NOT NULL
);
CREATE INDEX search_vectors_in_order ON search_vectors (library_id, model, doc);
CREATE INDEX search_vectors_by_entry ON search_vectors (doc);

-- A library's entries up to doc have their vectors under a model. One instance
-- at a time works on the next ones, until claimed_until.
CREATE TABLE search_embedding (
    library_id    {{.ID}} NOT NULL,
    model         {{.ID}} NOT NULL,
    doc           BIGINT NOT NULL,
    claimed_until BIGINT NOT NULL,
    PRIMARY KEY (library_id, model)
) {{.Clustered}};
