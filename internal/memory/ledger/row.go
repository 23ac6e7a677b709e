package ledger

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// SaltSize is the length of the random bytes that come before a row's body. They
// are sealed and erased with it, so a digest is no help in guessing the body.
const SaltSize = 16

// Link is a column that a row keeps in the clear, such as an id or a kind.
type Link struct {
	Column string `json:"column"`
	Value  string `json:"value"`
}

// Record is what an entry commits to of one row.
type Record struct {
	Table string `json:"table"`
	ID    string `json:"id"`
	Links []Link `json:"links"`
	// Digest is the SHA-256 of the salt and the body.
	Digest []byte `json:"digest"`
}

// Link returns the value of one of the record's columns.
func (r Record) Link(column string) string {
	for _, l := range r.Links {
		if l.Column == column {
			return l.Value
		}
	}
	return ""
}

// HashRecords gives an entry's RowsHash from its rows, in the order of their ordinals.
// Empty links are left out, so that a table can gain a column.
func HashRecords(records []Record) []byte {
	h, buffer := sha256.New(), make([]byte, 0, 256)
	h.Write(frame(buffer, "colophon-ledger-rows-v1"))
	for _, r := range records {
		links := slices.DeleteFunc(slices.Clone(r.Links), func(l Link) bool { return l.Value == "" })
		slices.SortFunc(links, func(a, b Link) int { return strings.Compare(a.Column, b.Column) })
		buffer = frame(buffer[:0], r.Table, r.ID, string(r.Digest), decimal(int64(len(links))))
		for _, l := range links {
			buffer = frame(buffer, l.Column, l.Value)
		}
		h.Write(buffer)
	}
	return h.Sum(nil)
}

// Row is a row that is ready to be appended.
type Row struct {
	Record
	// Key, if not nil, goes in the column lookup_key. It comes from Vault.Blind, so no hash covers it.
	Key    []byte
	sealed []byte
}

// NewRow salts, hashes and seals a body. Call it before the transaction; links can be set later.
func NewRow(vault *keys.Vault, table, id string, body []byte, links ...Link) Row {
	content := make([]byte, SaltSize, SaltSize+len(body))
	_, _ = rand.Read(content) // never fails
	content = append(content, body...)
	digest := sha256.Sum256(content)
	return Row{Record: Record{table, id, links, digest[:]}, sealed: vault.Seal(BodyColumn(table), id, content)}
}

// BodyColumn is where a table's rows keep their salt and body.
func BodyColumn(table string) keys.Column { return keys.Column(table + ".body_content") }

// OpenBody returns the body in a row's body_content, or nil if it was erased.
func OpenBody(vault *keys.Vault, table, id string, stored []byte) ([]byte, error) {
	content, err := vault.Open(BodyColumn(table), id, stored)
	if err != nil || content == nil {
		return nil, err
	}
	if len(content) < SaltSize {
		return nil, fmt.Errorf("the content of row %s of %s is cut short", id, table)
	}
	return content[SaltSize:], nil
}

func (r Row) insert(ctx context.Context, tx *store.Tx, library string, seq int64, ordinal int) error {
	columns, args := "id, library_id, seq, ordinal, digest, body_content", []any{r.ID, library, seq, ordinal, r.Digest, r.sealed}
	for _, l := range r.Links {
		columns, args = columns+", "+l.Column, append(args, l.Value)
	}
	if r.Key != nil {
		columns, args = columns+", lookup_key", append(args, r.Key)
	}
	return tx.Do(ctx, "INSERT INTO "+r.Table+" ("+columns+") VALUES (?"+strings.Repeat(", ?", len(args)-1)+")", args...)
}

// Table is a table of ledger rows.
type Table struct {
	Name string
	// Links are its text columns beside those that every such table has.
	Links []string
}

var rowColumns = []string{"id", "library_id", "seq", "ordinal", "digest", "body_content"}

// Tables finds the tables of ledger rows by their columns, so that a new one cannot be forgotten.
func Tables(ctx context.Context, q store.Querier) ([]Table, error) {
	columns, err := store.Columns(ctx, q)
	var tables []Table
	common := map[string]int{}
	for _, c := range columns {
		if len(tables) == 0 || tables[len(tables)-1].Name != c.Table {
			tables = append(tables, Table{Name: c.Table})
		}
		if t := &tables[len(tables)-1]; slices.Contains(rowColumns, c.Name) {
			common[c.Table]++
		} else if c.Name != "lookup_key" {
			t.Links = append(t.Links, c.Name)
		}
	}
	return slices.DeleteFunc(tables, func(t Table) bool { return common[t.Name] < len(rowColumns) }), err
}
