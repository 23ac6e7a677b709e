-- One entry for each write, chained within its library. writer and tier_rank follow from the stamp.
CREATE TABLE ledger_entries (
    library_id  {{.ID}} NOT NULL,
    seq         BIGINT NOT NULL,
    at          BIGINT NOT NULL,
    action      {{.ID}} NOT NULL,
    user_id     {{.ID}} NOT NULL,
    attribution TEXT NOT NULL,
    writer      {{.ID}} NOT NULL,
    tier_rank   BIGINT NOT NULL,
    row_count   BIGINT NOT NULL,
    rows_hash   {{.Bytes}} NOT NULL,
    hash        {{.Bytes}} NOT NULL,
    PRIMARY KEY (library_id, seq)
) {{.Clustered}};

-- A signed write's signature, and the request body that it covers.
CREATE TABLE ledger_evidence (
    id           {{.ID}} PRIMARY KEY,
    library_id   {{.ID}} NOT NULL,
    seq          BIGINT NOT NULL,
    ordinal      BIGINT NOT NULL,
    digest       {{.Bytes}} NOT NULL,
    body_content {{.Bytes}}
);
CREATE INDEX ledger_evidence_by_entry ON ledger_evidence (library_id, seq);

-- The ids of the rows whose content an entry erased.
CREATE TABLE ledger_erasures (
    id           {{.ID}} PRIMARY KEY,
    library_id   {{.ID}} NOT NULL,
    seq          BIGINT NOT NULL,
    ordinal      BIGINT NOT NULL,
    digest       {{.Bytes}} NOT NULL,
    body_content {{.Bytes}}
);
CREATE INDEX ledger_erasures_by_entry ON ledger_erasures (library_id, seq);

-- The entries of each writer on each UTC day, counted. Derived from ledger_entries.
CREATE TABLE ledger_writers (
    library_id {{.ID}} NOT NULL,
    writer     {{.ID}} NOT NULL,
    day        BIGINT NOT NULL,
    writes     BIGINT NOT NULL,
    first_seq  BIGINT NOT NULL,
    last_seq   BIGINT NOT NULL,
    PRIMARY KEY (library_id, writer, day)
) {{.Clustered}};
