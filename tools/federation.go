package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/store"
)

type federationServices struct{}

func (r *Registry) declareFederation() {}

// forgetUser runs in the transaction that deletes a user.
func (r *Registry) forgetUser(context.Context, *store.Tx, string) error { return nil }
