// Package search is the full-text index: FTS5 on SQLite, a GIN index on PostgreSQL.
//
// Neither database sees a word. [Index.Prepare] turns an [Entry] into tokens: each
// is the hash of a stemmed word, or of a mark such as the entry's kind, with its
// library, under a key when encryption is on. So a query cannot match outside its
// scope. [Index.Add] stores the tokens in a row, whose number is the entry's "doc".
// A newer entry has a higher doc. FTS5 gets the rows later, in batches, from
// [Index.Flush]; until then a search reads them itself.
//
// [Index.Find] reads a bounded number of entries, however many match:
//
//  1. Each word of the query is a term. Its sample is the newest entries that
//     have it, and a term that fills its sample is common (find.go).
//  2. An entry's promise is a guess at its score, from the samples that it is in.
//     Good matches that are too old for a common term's sample are sought as well.
//     The most promising entries are the candidates (candidates.go).
//  3. The candidates are loaded and scored by BM25, from the matches in the scope
//     alone (rank.go). Any other matches follow them, newest first.
//
// A matcher (match.go) puts each of these questions to the database. Start with [Index.Find].
package search
