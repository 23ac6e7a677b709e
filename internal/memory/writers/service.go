// Package writers says who has written in a library, and how much.
//
// A writer is one user's one stamp. A [Writer] is how a caller picks some of them, for a filter or a quarantine.
package writers

import "github.com/colophon-mcp/colophon/internal/memory/core"

// Service lists and counts the writers of every library.
type Service struct{ *core.Base }
