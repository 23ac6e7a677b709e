package quarantine

import (
	"bytes"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// repeats finds the signed requests that hold some of what is being erased, though they made no row of it.
// An import is one: it passes over records that the library has or refuses, and its evidence keeps them all.
type repeats struct {
	*Service
	library string
	rows    []ledger.Selection

	// count is how many rows were selected when the search began, and through the last entry that it has read.
	count, through int64
	// marks are the ids, names and values that give the rows away, each as text.NameKey spells it. They are read when first needed.
	marks map[string]bool
	// evidence is what has been found.
	evidence []ledger.Selection
}

// search goes on from where it last stopped. So the long part can be done before the library is locked.
func (r *repeats) search(ctx context.Context, q store.Querier) error {
	count, err := r.countRows(ctx, q)
	if err != nil {
		return err
	}
	if count != r.count {
		r.count, r.through, r.marks, r.evidence = count, 0, nil, nil
	}
	if count == 0 {
		return nil
	}
	candidates, err := r.nextCandidates(ctx, q)
	if err == nil && len(candidates) > 0 && r.marks == nil {
		err = r.readMarks(ctx, q)
	}
	if err != nil {
		return err
	}
	for _, id := range candidates {
		sealed, err := store.Value[[]byte](q.Row(ctx, `SELECT body_content FROM ledger_evidence WHERE id = ?`, id))
		if err != nil {
			return err
		}
		if r.givesAway(id, sealed) {
			r.evidence = append(r.evidence, ledger.Selection{Table: ledger.EvidenceTable, Where: `id = ?`, Args: []any{id}})
		}
	}
	return nil
}

func (r *repeats) countRows(ctx context.Context, q store.Querier) (total int64, err error) {
	for _, s := range r.rows {
		n, err := store.Value[int64](q.Row(ctx, `SELECT COUNT(*) FROM `+s.Table+` WHERE body_content IS NOT NULL AND (`+s.Where+`)`, s.Args...))
		if err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}

// nextCandidates lists the unread evidence of the actions whose rows may leave out a part of the request.
func (r *repeats) nextCandidates(ctx context.Context, q store.Querier) (ids []string, err error) {
	err = store.Each(ctx, q, func(row store.Scanner) error {
		var id, action string
		if err := row.Scan(&id, &action, &r.through); err != nil {
			return err
		}
		if !slices.Contains(r.Proved, action) {
			ids = append(ids, id)
		}
		return nil
	}, `SELECT e.id, w.action, e.seq FROM ledger_evidence e`+ledger.JoinEntry("e")+
		`WHERE e.library_id = ? AND e.seq > ? AND e.body_content IS NOT NULL ORDER BY e.seq`, r.library, r.through)
	return ids, err
}

// subjectColumns name, by table, the column with the id of the entity or the document.
var subjectColumns = map[string]string{"observations": "entity_id", "documents": "item_id"}

func (r *repeats) readMarks(ctx context.Context, q store.Querier) error {
	r.marks = map[string]bool{}
	for _, s := range r.rows {
		subject, known := subjectColumns[s.Table]
		if !known {
			subject = "id"
		}
		err := store.Each(ctx, q, func(row store.Scanner) error {
			var id, subjectID string
			var sealed []byte
			if err := row.Scan(&id, &subjectID, &sealed); err != nil {
				return err
			}
			r.mark(id, subjectID)
			r.markBody(s.Table, id, sealed)
			return nil
		}, `SELECT id, `+subject+`, body_content FROM `+s.Table+` WHERE `+s.Where, s.Args...)
		if err != nil {
			return err
		}
	}
	// A file calls them by the ids of the installation that it came from, which are kept after their table's name.
	return store.Each(ctx, q, func(row store.Scanner) error {
		var foreign, local string
		if err := row.Scan(&foreign, &local); err != nil {
			return err
		}
		if _, id, _ := strings.Cut(foreign, " "); r.marked(local) {
			r.mark(id)
		}
		return nil
	}, `SELECT foreign_id, local_id FROM imported_ids WHERE library_id = ?`, r.library)
}

// writtenParts are the parts of a row's body that its writer chose, but for types, which other rows share.
type writtenParts struct {
	Fields    snapshot.Fields `json:"fields"`
	Metadata  snapshot.Fields `json:"metadata"`
	SourceRef string          `json:"source_ref"`
	Title     string          `json:"title"`
}

// markBody passes over a row that cannot be read, as that must not keep it from being erased.
func (r *repeats) markBody(table, id string, sealed []byte) {
	body, err := ledger.OpenBody(r.Vault, table, id, sealed)
	if err != nil {
		return
	}
	if table == "sources" {
		r.mark(string(body))
		return
	}
	var parts writtenParts
	if json.Unmarshal(body, &parts) != nil {
		return
	}
	r.mark(parts.Fields.Name(), parts.SourceRef, parts.Title)
	for _, fields := range []snapshot.Fields{parts.Fields, parts.Metadata} {
		for _, value := range fields {
			r.mark(stringsIn(value)...)
		}
	}
}

func (r *repeats) mark(values ...string) {
	for _, value := range values {
		if key := text.NameKey(value); key != "" {
			r.marks[key] = true
		}
	}
}

func (r *repeats) marked(value string) bool { return r.marks[text.NameKey(value)] }

// givesAway reports whether a signed request holds a mark. One that cannot be read may.
func (r *repeats) givesAway(id string, sealed []byte) bool {
	body, err := ledger.OpenBody(r.Vault, ledger.EvidenceTable, id, sealed)
	if err != nil {
		return true
	}
	_, request, _ := bytes.Cut(body, []byte("\n"))
	return slices.ContainsFunc(stringsIn(bytes.TrimSpace(text.Unmarked(request))), r.marked)
}

// stringsIn lists the string values in JSON, as far as it is JSON. It looks inside strings too, as a list may be sent as one.
func stringsIn(value []byte) (all []string) {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	for {
		token, err := decoder.ReadToken()
		if err != nil {
			return all
		}
		within, tokens := decoder.StackIndex(decoder.StackDepth())
		if isName := within == '{' && tokens%2 == 1; isName || token.Kind() != '"' {
			continue
		}
		s := token.String()
		all = append(all, s)
		if inner := strings.TrimSpace(s); strings.HasPrefix(inner, "[") || strings.HasPrefix(inner, "{") {
			all = append(all, stringsIn([]byte(inner))...)
		}
	}
}
