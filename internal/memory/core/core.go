// Package core holds what the parts of the memory share: the database and the keys
// ([Base]), the inputs and outputs that every read has ([Read]), and the contracts by
// which a part is rebuilt and checked ([Subject], [Blinded]).
package core

import (
	"context"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// Limits bounds what one call can ask.
type Limits struct {
	// Entities is the most entities, and the most relationships, in one write.
	Entities int
	// EntityBytes is the most that the names and values of one entity's fields add up to.
	EntityBytes int64
	// DocumentBytes is the most that a document has as it is sent.
	DocumentBytes        int64
	GraphDepth, PageRows int
}

// Base is what every part of the memory works with.
type Base struct {
	DB      *store.DB
	Vault   *keys.Vault
	Index   *search.Index
	Meaning Meaning
	Now     func() time.Time
	Limits  Limits
}

// Meaning is the search by meaning, which package meaning provides. Without a model it finds nothing.
type Meaning interface {
	// Fuse returns a query's page of hits by words and meaning, or false if there is no model to ask.
	Fuse(ctx context.Context, query search.Query) (hits []search.Hit, fused bool, err error)
	// Notices says that a model was asked for and cannot be used, if that is so.
	Notices() []Notice
	// Alike and Pairs return the owners of entries that say much the same.
	Alike(ctx context.Context, scope iam.Scope, entry search.Hit, limit int) ([]string, error)
	Pairs(ctx context.Context, scope iam.Scope, kind string) ([][2]string, error)
}

// Blind gives the keyed hash under which content is looked up, shortened to what an index needs.
func (b *Base) Blind(parts ...string) []byte {
	const size = 16
	sum := b.Vault.Blind(parts...)
	return sum[:size]
}

// Stamper asks the policy of a library for leave to write the paths.
type Stamper func(ctx context.Context, lib iam.Library, paths ...attribution.Path) (attribution.Stamp, error)

// Only narrows a scope to one library.
func Only(scope iam.Scope, lib iam.Library) iam.Scope {
	return scope.Narrow(func(other iam.Library) (iam.Types, bool) { return iam.Types{}, other.UID == lib.UID })
}

// WhollyRead lists the libraries of which a scope reads every type. A write is counted
// without its types, so counting in any other library would tell of excluded ones.
func WhollyRead(scope iam.Scope) []iam.Library {
	return slices.DeleteFunc(scope.Libraries(), func(lib iam.Library) bool { return !scope.ReadsAllOf(lib.UID) })
}
