// Package text is the one place that reads users' text: it decodes files, compares names, and
// turns prose into the words of the search index and the terms of a query.
//
// The results of [NameKey], [Words] and [Phrase] are stored, so a change to any needs a migration
// that rebuilds what was stored. Words are stored whole. Stems, beginnings and near spellings
// belong to a query's [Term], which says how well each stored word stands for it, so those rules
// can change freely. A [Matcher] applies the same rules to one text, for snippets.
//
// Start with [Decode] for files, and with [Words] and [ParseQuery] for search.
package text
