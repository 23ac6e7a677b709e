package ledger

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Options configures a Service.
type Options struct {
	DB           *store.DB
	Vault        *keys.Vault
	Now          func() time.Time
	Match        Matcher
	CheckDerived DerivedCheck
}

// A DerivedCheck compares what is derived from a library's rows with them. A
// difference is a *Problem. It returns a sentence for each thing that it could not check.
type DerivedCheck func(ctx context.Context, library string) (unchecked []string, err error)

// Service signs, shows, verifies and exports chains.
type Service struct {
	notary
	db           *store.DB
	vault        *keys.Vault
	match        Matcher
	checkDerived DerivedCheck
	// verifying lets one library be verified at a time, as that reads all of it.
	verifying chan struct{}
}

// New returns a Service on an open database.
func New(o Options) *Service {
	return &Service{notary{o.Vault.AuthKey(), o.Now}, o.DB, o.Vault, o.Match, o.CheckDerived, make(chan struct{}, 1)}
}

// readable lists the libraries of which a scope reads every type, since a chain holds them all.
func readable(scope iam.Scope) []iam.Library {
	return slices.DeleteFunc(scope.Libraries(), func(lib iam.Library) bool { return !scope.ReadsAllOf(lib.UID) })
}

var errNoChain = fault.Missing("library").WithHint("A ledger needs access to every entity type of its library.")

// only returns the one library that an input names.
func only(scope iam.Scope) (string, error) {
	switch libraries := readable(scope); len(libraries) {
	case 0:
		return "", errNoChain
	case 1:
		return libraries[0].UID, nil
	}
	return "", fault.Invalid("library is required, as each has a ledger of its own")
}

// broken words a *Problem as a refusal.
func broken(library string, err error) error {
	if p, ok := errors.AsType[*Problem](err); ok {
		return fault.New(fault.Conflict, "the ledger of %s is broken: %s", library, p).Because("ledger_broken").WithHint("colophon ledger verify says more.")
	}
	return err
}

// Overview is the result of get-ledger.
type Overview struct {
	PublicKey PublicKey  `json:"public_key" jsonschema:"The key that signs checkpoints."`
	Handovers []Handover `json:"handovers" jsonschema:"The changes of that key, oldest first."`
	Libraries []Chain    `json:"libraries"`
	Deletions []Deletion `json:"deletions,omitempty" jsonschema:"The records of deleted libraries that the user was a member of."`
}

// Chain is where one library's ledger stands.
type Chain struct {
	Library    string      `json:"library"`
	Name       string      `json:"name"`
	Entries    int64       `json:"entries"`
	LastAt     time.Time   `json:"last_at,omitzero"`
	Hash       []byte      `json:"hash,omitzero"`
	Checkpoint *Checkpoint `json:"checkpoint,omitzero" jsonschema:"The latest."`
}

// Overview shows the chains in the scope, without verifying them.
func (s *Service) Overview(ctx context.Context, scope iam.Scope, _ iam.Target) (out Overview, err error) {
	out.PublicKey = publicKeyOf(s.key)
	for _, lib := range readable(scope) {
		chain := Chain{Library: lib.UID, Name: lib.Name}
		c, err := lastCheckpoint(ctx, s.db, lib.UID, out.PublicKey)
		if err == nil {
			err = s.db.Row(ctx, `SELECT seq, at, hash FROM ledger_entries WHERE library_id = ? ORDER BY seq DESC LIMIT 1`, lib.UID).
				Scan(&chain.Entries, &chain.LastAt, &chain.Hash)
		}
		if store.OrMissing(err, nil) != nil {
			return out, err
		}
		if c.Seq > 0 {
			chain.Checkpoint = &c
		}
		out.Libraries = append(out.Libraries, chain)
	}
	if out.Handovers, err = loadHandovers(ctx, s.db); err != nil {
		return out, err
	}
	out.Deletions, err = store.All(ctx, s.db, scanDeletion, `SELECT `+deletionColumns+` FROM ledger_deletions
		WHERE library_hash IN (SELECT library_hash FROM ledger_deletion_members WHERE user_id = ?) ORDER BY at`, scope.UserID())
	return out, err
}

// EntriesInput is the input of list-ledger-entries.
type EntriesInput struct {
	page.Request
	iam.Target
}

// Entries is the result of list-ledger-entries.
type Entries struct {
	Entries    []EntrySummary `json:"entries"`
	NextCursor string         `json:"next_cursor,omitzero"`
}

// EntrySummary is an entry as people read it.
type EntrySummary struct {
	Seq    int64  `json:"seq"`
	Action string `json:"action"`
	Rows   int64  `json:"row_count"`
	Hash   []byte `json:"hash"`
	Author
}

// Entries lists one library's entries, newest first.
func (s *Service) Entries(ctx context.Context, scope iam.Scope, in EntriesInput) (out Entries, err error) {
	library, err := only(scope)
	if err != nil {
		return out, err
	}
	before, err := page.After(in.Request, int64(math.MaxInt64))
	if err != nil {
		return out, err
	}
	all, err := store.All(ctx, s.db, func(s store.Scanner) (e EntrySummary, err error) {
		err = s.Scan(e.Fields(&e.Seq, &e.Action, &e.Rows, &e.Hash)...)
		return e, err
	}, `SELECT seq, action, row_count, hash, `+AuthorColumns+` FROM ledger_entries w WHERE library_id = ? AND seq < ? ORDER BY seq DESC LIMIT ?`,
		library, before, in.Size()+1)
	out.Entries, out.NextCursor = page.Cut(in.Request, all, func(e EntrySummary) int64 { return e.Seq })
	return out, err
}

// Checkpoints is the result of create-checkpoint, and the form in which checkpoints are saved.
type Checkpoints struct {
	Checkpoints []Checkpoint `json:"checkpoints"`
}

// Checkpoint signs each chain in the scope that has an entry.
func (s *Service) Checkpoint(ctx context.Context, scope iam.Scope, _ iam.Target) (Checkpoints, error) {
	return s.checkpointEach(ctx, readable(scope))
}

// CheckpointAll is Checkpoint for every library. It is for whoever holds the root key.
func (s *Service) CheckpointAll(ctx context.Context) (Checkpoints, error) {
	libraries, err := s.allLibraries(ctx)
	if err != nil {
		return Checkpoints{}, err
	}
	return s.checkpointEach(ctx, libraries)
}

// allLibraries tells personal libraries apart by their users' names.
func (s *Service) allLibraries(ctx context.Context) ([]iam.Library, error) {
	return store.All(ctx, s.db, func(s store.Scanner) (lib iam.Library, err error) {
		err = s.Scan(&lib.UID, &lib.Name)
		return lib, err
	}, `SELECT l.id, l.name || COALESCE(' (' || u.username || ')', '') FROM libraries l LEFT JOIN users u ON u.id = l.personal_to
		WHERE l.deleted_at IS NULL ORDER BY l.id`)
}

func (s *Service) checkpointEach(ctx context.Context, libraries []iam.Library) (out Checkpoints, err error) {
	for _, lib := range libraries {
		c, err := s.checkpoint(ctx, lib.UID)
		if err != nil {
			return out, broken(lib.UID, err)
		}
		if c.Seq > 0 {
			out.Checkpoints = append(out.Checkpoints, c)
		}
	}
	return out, nil
}
