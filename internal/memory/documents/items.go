package documents

import (
	"context"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Document says which document something is about. Its Author stored that version.
type Document struct {
	ItemID    string `json:"item_id"`
	SourceID  string `json:"source_id" jsonschema:"Pass it to store with the entities that you derive from the document."`
	SourceRef string `json:"source_ref"`
	Title     string `json:"title"`
	Library   string `json:"library"`
	ledger.Author
}

func (v Version) document() Document {
	return Document{v.item, v.source, v.SourceRef, v.Title, v.library, v.Author}
}

// inScope is the SQL condition that the document d is in a scope.
func inScope(scope iam.Scope) (string, []any) {
	return scope.Where("d.library_id", "'"+documentType+"'")
}

// Item is the current version of a document.
type Item struct {
	Document
	ContentType  string `json:"content_type"`
	Size         int    `json:"size" jsonschema:"Bytes of UTF-8."`
	ChunkCount   int    `json:"chunk_count"`
	FirstChunkID string `json:"first_chunk_id"`
	Indexing     bool   `json:"indexing,omitzero" jsonschema:"True until all its chunks can be found."`
	core.Origin

	view string
}

// ItemsInput is the input of list_items.
type ItemsInput struct {
	page.Request
	core.Read
}

// Items is the result of list_items.
type Items struct {
	Items      []Item `json:"items"`
	NextCursor string `json:"next_cursor,omitzero"`
	core.Noted
}

// lastID sorts after every id.
const lastID = "~"

// Items lists documents, the last stored first.
func (s *Service) Items(ctx context.Context, scope iam.Scope, in ItemsInput) (out Items, err error) {
	if err := in.CheckSource(); err != nil {
		return out, err
	}
	before, err := page.After(in.Request, lastID)
	if err != nil {
		return out, err
	}
	where, args := scope.Where("v.library_id", "'"+documentType+"'")
	rank := in.MinTier.Rank()
	items, err := store.All(ctx, s.DB, func(row store.Scanner) (Item, error) {
		var indexed, total int
		v, err := s.scanView(row, &indexed, &total)
		return Item{
			Document: v.document(), ContentType: string(v.Format), Size: v.Size, ChunkCount: total, FirstChunkID: v.chunkID(0),
			Indexing: indexed < total, view: v.view,
		}, err
	}, `SELECT v.indexed, v.total, v.id, `+versionColumns+` FROM document_views v`+joinViewed+
		ledger.JoinEntry("d")+`WHERE `+where+` AND v.id < ? AND v.low <= ? AND v.high >= ? ORDER BY v.id DESC `+store.Limit,
		append(args, before, rank, rank, in.Size()+1)...)
	out.Items, out.NextCursor = page.Cut(in.Request, items, func(i Item) string { return i.view })
	return out, err
}

// ChunkInput is the input of get_chunk.
type ChunkInput struct {
	ChunkID string `json:"chunk_id"`
	core.Read
}

// Chunk is the result of get_chunk.
type Chunk struct {
	ChunkID string `json:"chunk_id"`
	chunkBody
	Position   int    `json:"position" jsonschema:"Counted from 0."`
	ChunkCount int    `json:"chunk_count"`
	PreviousID string `json:"previous_chunk_id,omitzero"`
	NextID     string `json:"next_chunk_id,omitzero"`
	Document
	core.Origin
	core.Noted

	heading string
}

// chunk reads a chunk whose writer has at least a rank, in whatever library.
func (s *Service) chunk(ctx context.Context, q store.Querier, id string, rank int) (c Chunk, err error) {
	var sealed []byte
	var indexed int
	v, err := s.scanView(q.Row(ctx, `SELECT c.text_content, v.indexed, v.total, v.id, `+versionColumns+` FROM chunks c
		JOIN document_views v ON v.id = c.document_id`+joinViewed+ledger.JoinEntry("d")+
		`WHERE c.id = ? AND v.high >= ?`, id, rank), &sealed, &indexed, &c.ChunkCount)
	if err != nil {
		return Chunk{}, err
	}
	if c.Position, err = strconv.Atoi(id[strings.LastIndexByte(id, '_')+1:]); err != nil {
		return Chunk{}, err
	}
	if c.Position > 0 {
		c.PreviousID = v.chunkID(c.Position - 1)
	}
	if c.Position+1 < indexed {
		c.NextID = v.chunkID(c.Position + 1)
	}
	c.chunkBody, err = s.openChunk(id, sealed)
	c.ChunkID, c.Document, c.heading = id, v.document(), v.heading(c.Headings)
	return c, err
}

var errNoChunk = fault.Missing("chunk").WithHint("search and list_items give the ids of chunks. They change when a document is replaced.")

// Chunk returns one piece of a document.
func (s *Service) Chunk(ctx context.Context, scope iam.Scope, in ChunkInput) (Chunk, error) {
	if err := in.CheckSource(); err != nil {
		return Chunk{}, err
	}
	rank := in.MinTier.Rank()
	c, err := s.chunk(ctx, s.DB, strings.TrimSpace(in.ChunkID), rank)
	if err != nil {
		return Chunk{}, store.OrMissing(err, errNoChunk)
	}
	// The chunk may be one that only readers of a higher tier find. It can be read all the same, unless the item is deleted for this reader.
	live, err := store.Exists(ctx, s.DB, `SELECT 1 FROM document_views WHERE item_id = ? AND low <= ? AND high >= ?`, c.ItemID, rank, rank)
	if err != nil {
		return Chunk{}, err
	}
	if !live || !scope.Reads(c.Library, documentType) {
		return Chunk{}, errNoChunk
	}
	return c, nil
}

var errNoDocument = fault.Missing("document").WithHint("search and list_items give the item_id of each document.")

// LibraryOf returns the library of an item in the scope, whether it is shown, deleted or in quarantine.
func (s *Service) LibraryOf(ctx context.Context, scope iam.Scope, item string) (string, error) {
	where, args := inScope(scope)
	library, err := store.Value[string](s.DB.Row(ctx, `SELECT library_id FROM documents d WHERE `+where+` AND item_id = ? AND body_content IS NOT NULL LIMIT 1`,
		append(args, item)...))
	return library, store.OrMissing(err, errNoDocument)
}

// Forget removes all that was derived from an item whose rows have been erased.
func (s *Service) Forget(ctx context.Context, tx *store.Tx, library, item string) error {
	for _, statement := range []string{
		`DELETE FROM ingest_jobs WHERE document_id IN (SELECT id FROM documents WHERE item_id = ?)`,
		`UPDATE documents SET lookup_key = NULL WHERE item_id = ?`,
	} {
		if err := tx.Do(ctx, statement, item); err != nil {
			return err
		}
	}
	_, err := s.dropViews(ctx, tx, library, item, nil)
	return err
}
