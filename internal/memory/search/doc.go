// Package search is the index of words. It is the same on SQLite and PostgreSQL, whose own
// indexes could hold only hashes under encryption, and hashes have no beginnings or near spellings.
//
// A write goes like this:
//
//  1. [Index.Prepare] turns an [Entry] into a sealed list of its words (entry.go), and [Index.Add]
//     stores that in a row of search_entries (index.go). The row's number is the entry's "doc". A
//     row never changes: a changed entry gets a new one, so a higher doc is newer.
//  2. When enough rows wait, they are packed into a segment, which has the same lists turned
//     round: for each word, in order, the entries that have it (segment.go). Small segments are
//     packed again as one (pack.go). A segment is sealed too, and belongs to one library.
//  3. The doc of a row that goes is noted on its segment, until that is next packed.
//
// The rows are the truth, and a segment only spares reading them. Whatever no packed segment covers is
// read from its rows. So [Index.Purge] erases words by dropping segments, and [Index.Check] can
// compare each segment with its rows.
//
// [Index.Find] goes like this:
//
//  1. It lists the segments of the libraries in scope, and takes each from a cache or loads it (load.go).
//     A view marks the entries that this search may see, and all that follows uses no others (view.go).
//  2. For each term of the query it finds the stored words that stand for it, and so every entry that
//     matches: a hit (gather.go).
//  3. It scores the hits (score.go), and takes a page of the best (page.go).
//
// Whoever changes a library's entries must hold its lock, so that their docs are committed in order.
package search
