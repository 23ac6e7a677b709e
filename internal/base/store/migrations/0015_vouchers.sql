-- The server's signature on an entry's hash. Entries from before this column have none.
ALTER TABLE ledger_entries ADD COLUMN voucher {{.Bytes}};

-- The server's signature on the deletion of a library, and on where its chain then ended.
CREATE TABLE ledger_deletions (
    library_hash {{.ID}} PRIMARY KEY,
    seq          BIGINT NOT NULL,
    hash         {{.Bytes}},
    at           BIGINT NOT NULL,
    public_key   {{.ID}} NOT NULL,
    signature    {{.Bytes}} NOT NULL
);

-- Those who were members of a deleted library. Their bundles hold the record of its deletion.
CREATE TABLE ledger_deletion_members (
    user_id      {{.ID}} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    library_hash {{.ID}} NOT NULL,
    PRIMARY KEY (user_id, library_hash)
) {{.Clustered}};
