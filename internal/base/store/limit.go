package store

// Limit ends a query with a number of rows that is its last argument. With a
// bare LIMIT ?, SQLite would compile the statement again each time it is run.
const Limit = "LIMIT CAST(? AS BIGINT)"
