// Package text is the one place that reads users' text: it decodes files, compares names, and
// turns prose into index terms and search queries.
//
// The results of [NameKey] and [Terms] are stored, so a change to either needs a migration that
// rebuilds what was stored. [Terms], [Query] and [Snippet] share one scanner, which is why a query
// term always equals the index term of the same word.
//
// Start with [Decode] for files and [Terms] for search.
package text
