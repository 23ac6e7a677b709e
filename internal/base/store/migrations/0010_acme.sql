-- The ACME account's key, certificates and open challenges, which all instances share.
CREATE TABLE acme_cache (
    id           {{.ID}} PRIMARY KEY,
    value_secret {{.Bytes}} NOT NULL
);
