package search

import (
	"context"
	"encoding/base32"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// An entry in the first format has only hashes: of each word's English stem, of its title and of its
// writers. After an upgrade it is found by those, as if they were its words, until it has been rebuilt.

// What a hash stands for.
const (
	hashOfWord   = "word"
	hashOfName   = "whole title"
	hashOfWriter = "writer"
)

// hashMark sets a hash apart from every word.
const hashMark = "\x01"

var hashEncoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

func (x *Index) hashKey(library, what, value string) string {
	const hashBytes, hashWidth = 7, 10
	sum := x.vault.Blind(what, library, value)
	return hashMark + hashEncoding.EncodeToString(sum[:hashBytes])[:hashWidth]
}

// hashedList reads the column terms, whose hashes are in order and repeat as their words do.
func hashedList(terms string) wordList {
	list := wordList{traits: hashed | named}
	for hash := range strings.FieldsSeq(terms) {
		if n := len(list.words); n > 0 && list.words[n-1].key == hashMark+hash {
			list.words[n-1].use = list.words[n-1].use.plus(1)
		} else {
			list.words = append(list.words, usedWord{hashMark + hash, 1})
		}
	}
	return list
}

// upgrade gives an entry in the first format its words. It is the one case in which a
// row changes, as the entry must keep its place among its neighbours.
func (x *Index) upgrade(ctx context.Context, tx *store.Tx, doc int64, p Prepared) error {
	err := tx.Do(ctx, `UPDATE search_entries SET words = ?, terms = '', words_content = ? WHERE doc = ?`, p.length, p.sealed, doc)
	if err != nil {
		return err
	}
	return unpack(ctx, tx, covering, p.entry.Library, doc, p.entry.Library, doc, doc)
}
