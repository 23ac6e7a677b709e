package ledger

import (
	"bufio"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/jsonl"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	bundleFormat = "colophon-ledger-bundle-v2"
	// olderBundleFormat has no vouchers and no deletions.
	olderBundleFormat = "colophon-ledger-bundle-v1"
	// maxBundleLine is far above an entry with a document, its chunks and its signed request.
	maxBundleLine = 1 << 30
	maxHandovers  = 1000
)

// bundleLine is one line of a bundle: its header, an entry with its rows, the checkpoint that closes a library, or the end.
type bundleLine struct {
	Format    string     `json:"format,omitzero"`
	PublicKey PublicKey  `json:"public_key,omitzero"`
	Handovers []Handover `json:"handovers,omitzero"`
	Deletions []Deletion `json:"deletions,omitempty"`
	// Settled has, by library, the last entry that was there before the export began.
	Settled map[string]int64 `json:"settled,omitempty"`

	Entry *Entry    `json:"entry,omitzero"`
	Rows  []OpenRow `json:"rows,omitzero"`

	Checkpoint *Checkpoint `json:"checkpoint,omitzero"`

	End bool `json:"end,omitzero"`
}

// ExportInput is the input of export-ledger.
type ExportInput struct {
	After int64 `json:"after,omitzero" jsonschema:"The seq of the last entry of the previous part."`
	iam.Target
}

// Exported is the result of export-ledger.
type Exported struct {
	Writes     []Write     `json:"writes"`
	More       bool        `json:"more"`
	Checkpoint *Checkpoint `json:"checkpoint,omitzero" jsonschema:"With the last part: covers the whole chain."`
}

// Export returns the next part of one library's chain, with its content in the clear.
// The last part runs to the end of the chain, so it has every erasure that earlier parts need.
func (s *Service) Export(ctx context.Context, scope iam.Scope, in ExportInput) (out Exported, err error) {
	library, err := only(scope)
	if err != nil {
		return out, err
	}
	if in.After < 0 {
		return out, fault.Invalid("after must be the seq of an entry")
	}
	err = s.db.View(ctx, func(q store.Querier) error {
		tables, err := Tables(ctx, q)
		if err != nil {
			return err
		}
		part, err := readStretch(ctx, q, s.vault, tables, library, in.After)
		if err != nil {
			return err
		}
		if part.problem != nil {
			return part.problem
		}
		if out.Writes, out.More = part.writes, !part.last; out.More {
			return nil
		}
		c, err := s.sign(ctx, q, library)
		if err == nil {
			out.Checkpoint = &c
		}
		return err
	})
	return out, broken(library, err)
}

// WriteBundle writes the chains of an overview, and returns the number of entries. export is export-ledger.
func WriteBundle(to io.Writer, o Overview, export func(ExportInput) (Exported, error)) (entries int, err error) {
	buffer := bufio.NewWriter(to)
	encoder := jsontext.NewEncoder(buffer)
	put := func(line bundleLine) {
		if err == nil {
			err = json.MarshalEncode(encoder, line)
		}
	}
	settled := map[string]int64{}
	for _, chain := range o.Libraries {
		if chain.Entries > 0 {
			settled[chain.Library] = chain.Entries
		}
	}
	put(bundleLine{Format: bundleFormat, PublicKey: o.PublicKey, Handovers: o.Handovers, Deletions: o.Deletions, Settled: settled})
	for _, chain := range o.Libraries {
		in := ExportInput{Target: iam.Target{Library: chain.Library}}
		for part := (Exported{More: true}); err == nil && part.More; {
			part, err = export(in)
			for _, w := range part.Writes {
				put(bundleLine{Entry: &w.Entry, Rows: w.Rows})
				in.After, entries = w.Entry.Seq, entries+1
			}
			// That a chain is empty is worth a line only if the bundle would have no signature without it.
			if part.Checkpoint != nil && (part.Checkpoint.Seq > 0 || len(settled) == 0) {
				put(bundleLine{Checkpoint: part.Checkpoint})
			}
		}
	}
	put(bundleLine{End: true})
	return entries, errors.Join(err, buffer.Flush())
}

// bundleCheck is the state of verifying a bundle.
type bundleCheck struct {
	trusted PublicKey
	saved   []Checkpoint
	match   Matcher

	// keys is nil before the header, and current between libraries.
	keys     *lineage
	header   bundleLine
	current  *walk
	verdicts []Verdict
	ended    bool
}

// VerifyBundle checks a bundle against a key that the caller trusts, holding the content of one
// entry in memory at a time. An error means that it is no bundle, or not a whole one.
func VerifyBundle(ctx context.Context, r io.Reader, trusted PublicKey, saved []Checkpoint, match Matcher) (Report, error) {
	b := bundleCheck{trusted: trusted, saved: saved, match: match}
	for record, err := range jsonl.Read(r, jsonl.Options{MaxLine: maxBundleLine}) {
		if err := errors.Join(err, ctx.Err()); err != nil {
			return Report{}, err
		}
		var line bundleLine
		switch {
		case record.Fault != "" && b.keys != nil:
			err = errors.New(record.Fault)
		case json.Unmarshal(record.Value, &line, json.RejectUnknownMembers(b.keys != nil)) != nil && b.keys != nil:
			err = errors.New("it is not a line of a bundle")
		default:
			err = b.take(line)
		}
		if err != nil {
			return Report{}, fault.Invalid("line %d: %s", record.Line, err)
		}
	}
	if b.keys == nil {
		return Report{}, fault.Invalid("it is empty").WithHint("colophon ledger export writes a bundle.")
	}
	if b.close(nil); !b.ended && !slices.ContainsFunc(b.verdicts, func(v Verdict) bool { return v.Problem != nil }) {
		return Report{}, fault.Invalid("the bundle is cut short: its last line is missing")
	}
	if len(b.verdicts) == 0 && len(saved) == 0 {
		return Report{}, fault.Invalid("the bundle holds no library, so it proves nothing")
	}
	return newReport(trusted, *b.keys, b.verdicts, saved, b.deletionOf)
}

func (b *bundleCheck) deletionOf(library string) (Deletion, error) {
	for _, d := range b.header.Deletions {
		if d.LibraryHash == hashLibrary(library) {
			return d, nil
		}
	}
	return Deletion{}, nil
}

func (b *bundleCheck) take(line bundleLine) error {
	kinds := 0
	for _, is := range []bool{line.Format != "", line.Entry != nil, line.Checkpoint != nil, line.End} {
		if is {
			kinds++
		}
	}
	switch {
	case b.keys == nil:
		return b.open(line)
	case b.ended:
		return errors.New("there is more after the end of the bundle")
	case kinds != 1 || line.Format != "" || line.Entry == nil && line.Rows != nil:
		return errors.New("it is not an entry, a checkpoint or the end")
	case line.End:
		b.ended = true
		return nil
	case line.Entry != nil:
		err := b.enter(line.Entry.Library)
		if err == nil {
			b.current.step(Write{*line.Entry, line.Rows})
		}
		return err
	}
	err := b.enter(line.Checkpoint.Library)
	b.close(line.Checkpoint)
	return err
}

func (b *bundleCheck) open(header bundleLine) error {
	switch known := header.Format == bundleFormat || header.Format == olderBundleFormat; {
	case !known && strings.HasPrefix(header.Format, "colophon-ledger-bundle-"):
		return errors.New("a newer release wrote this bundle: upgrade Colophon")
	case !known || header.Entry != nil || header.Rows != nil || len(header.Handovers) > maxHandovers:
		return errors.New("this is not a bundle from colophon ledger export")
	}
	b.keys, b.header = new(newLineage(b.trusted, header.Handovers)), header
	return nil
}

// enter makes a library the current one.
func (b *bundleCheck) enter(library string) error {
	if b.current != nil && b.current.Library == library {
		return nil
	}
	b.close(nil)
	if i := slices.IndexFunc(b.verdicts, func(v Verdict) bool { return v.Library == library }); i >= 0 && b.verdicts[i].Problem == nil {
		return errors.New("it belongs to a library that has been closed")
	}
	b.current = newWalk(library, b.match, *b.keys, b.saved, nil)
	b.current.erasures.settled = b.header.Settled[library]
	return nil
}

// close ends the current library. A key that the trusted one replaced may have been stolen, so it cannot close one.
func (b *bundleCheck) close(c *Checkpoint) {
	w := b.current
	if w == nil {
		return
	}
	switch last := w.previous.Seq; {
	case c == nil || c.Seq < last:
		w.fail(last+1, "no checkpoint covers the chain up to here, so it was cut off or added to")
	case !w.keys.later[c.PublicKey]:
		w.Problem = earlier(w.Problem, &Problem{What: "the chain is not signed by the given key, or by one that replaced it"})
	default:
		w.checkCheckpoint(*c)
	}
	b.verdicts, b.current = append(b.verdicts, w.finish()), nil
}
