package admin

import (
	"context"
	"io"
	"os"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/escape"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
	"github.com/colophon-mcp/colophon/internal/client/userfile"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/tools"
)

// ReadCheckpoints returns the checkpoints that are saved in the files.
func ReadCheckpoints(ctx context.Context, input terminal.Input, files []string) ([]ledger.Checkpoint, error) {
	var all []ledger.Checkpoint
	for _, file := range files {
		content, err := input.ReadText(ctx, file)
		if err != nil {
			return nil, err
		}
		saved, err := ledger.ParseCheckpoints(content)
		if err != nil {
			return nil, terminal.InFile(file, err)
		}
		all = append(all, saved...)
	}
	return all, nil
}

// VerifyBundle checks an exported ledger offline. key is the server's public key, or a file that holds it.
func VerifyBundle(ctx context.Context, input terminal.Input, path, key string, saved []ledger.Checkpoint) (ledger.Report, error) {
	trusted, err := readPublicKey(ctx, input, key)
	if err != nil {
		return ledger.Report{}, err
	}
	bundle, err := input.Open(path)
	if err != nil {
		return ledger.Report{}, fault.Invalid("%s", err)
	}
	defer func() { _ = bundle.Close() }()
	report, err := ledger.VerifyBundle(ctx, bundle, trusted, saved, tools.MatchSigned)
	return report, terminal.InFile(path, err)
}

func readPublicKey(ctx context.Context, input terminal.Input, keyOrFile string) (key ledger.PublicKey, err error) {
	written := keyOrFile
	if _, missing := os.Stat(keyOrFile); missing == nil {
		if written, err = input.ReadText(ctx, keyOrFile); err != nil {
			return key, err
		}
	}
	key, err = ledger.ParsePublicKey(written)
	return key, terminal.InFile("--public-key", err)
}

// Bundle describes an exported ledger.
type Bundle struct {
	File      string           `json:"file"`
	Entries   int              `json:"entries"`
	PublicKey ledger.PublicKey `json:"public_key"`
}

// ExportLedger writes the ledger of the libraries to a new file, or with "-" to stdout.
func ExportLedger(ctx context.Context, op operator.Operator, libraries iam.Target, path string, stdout io.Writer) (Bundle, error) {
	overview, err := operator.Call[ledger.Overview](ctx, op, "get-ledger", libraries)
	if err != nil {
		return Bundle{}, err
	}
	bundle := Bundle{File: path, PublicKey: overview.PublicKey}
	fetchPage := func(in ledger.ExportInput) (ledger.Exported, error) {
		return operator.Call[ledger.Exported](ctx, op, "export-ledger", in)
	}
	write := func(to io.Writer) (err error) {
		bundle.Entries, err = ledger.WriteBundle(escape.Writer(to), overview, fetchPage)
		return err
	}
	if path == "-" {
		err = write(stdout)
	} else {
		err = userfile.WriteNew(path, write)
	}
	return bundle, err
}
