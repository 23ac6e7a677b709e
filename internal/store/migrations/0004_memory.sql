CREATE TABLE sources (
    id         {{.ID}} PRIMARY KEY,
    library_id {{.ID}} NOT NULL
);
