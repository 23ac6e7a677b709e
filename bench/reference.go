package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

const referenceEntities = 10_000

// stdio is an MCP server on a pipe.
type stdio struct {
	in  io.WriteCloser
	out *bufio.Reader
	cmd *exec.Cmd
}

func startStdio(ctx context.Context, env []string, argv ...string) (*stdio, error) {
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Env = env
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := cmp.Or(inErr, outErr, cmd.Start()); err != nil {
		return nil, err
	}
	s := &stdio{in, bufio.NewReader(out), cmd}
	if _, err := s.ask(initialize, "serverInfo"); err != nil {
		return nil, err
	}
	_, err := io.WriteString(in, `{"jsonrpc":"2.0","method":"notifications/initialized"}`+"\n")
	return s, err
}

func (s *stdio) stop() {
	_ = s.in.Close()
	_ = s.cmd.Wait()
}

func (s *stdio) ask(message, want string) (time.Duration, error) {
	start := time.Now()
	if _, err := io.WriteString(s.in, message+"\n"); err != nil {
		return 0, err
	}
	for {
		line, err := s.out.ReadBytes('\n')
		if took := time.Since(start); err != nil || bytes.Contains(line, []byte(`"id":`)) {
			return took, cmp.Or(err, exchange{status: http.StatusOK, want: []byte(want)}.check(http.StatusOK, line))
		}
	}
}

func referenceNote(n int) string {
	return fmt.Sprintf(`"name":%q,"entityType":"note","observations":[%q]`, noteName(n), noteText(n))
}

// overStdio gives the reference server and Colophon, through its bridge, the same notes and the same work.
func (b *bench) overStdio(ctx context.Context) error {
	if _, err := os.Stat(b.reference); err != nil {
		fmt.Println("\nThe reference server is left out; run npm ci in e2e/clients to install it.")
		return nil
	}
	var lines bytes.Buffer
	for n := range referenceEntities {
		fmt.Fprintf(&lines, "{\"type\":\"entity\",%s}\n", referenceNote(n))
	}
	file, err := filepath.Abs(filepath.Join(b.dir, "memory.jsonl"))
	if err := cmp.Or(err, os.WriteFile(file, lines.Bytes(), 0o600)); err != nil {
		return err
	}
	theirs, err := startStdio(ctx, []string{"MEMORY_FILE_PATH=" + file}, "node", b.reference)
	if err != nil {
		return err
	}
	defer theirs.stop()
	s, err := b.withNotes(ctx, referenceEntities)
	if err != nil {
		return err
	}
	defer s.stop()
	ours, err := startStdio(ctx, []string{"HOME=" + s.dir, "COLOPHON_URL=" + s.url(), "COLOPHON_BEARER_TOKEN=" + s.token}, b.binary, "mcp")
	if err != nil {
		return err
	}
	defer ours.stop()
	return compare(theirs, ours, s.ids)
}

func compare(theirs, ours *stdio, ids []string) error {
	const calls = 200
	type question struct{ message, want string }
	heading(fmt.Sprintf("Beside the reference server, at %d entities over stdio", referenceEntities), "Call", "Reference p50 ms", "p99 ms", "Colophon p50 ms", "p99 ms")
	for _, job := range []struct {
		name string
		ask  func(i, n int) [2]question
	}{
		{"read one entity", func(_, n int) [2]question {
			return [2]question{
				{toolCall("open_nodes", `{"names":["`+noteName(n)+`"]}`), noteName(n)},
				{toolCall("retrieve_entity_snapshot", `{"entity_id":"`+ids[n]+`"}`), ids[n]},
			}
		}},
		{"search for a rare word", func(_, n int) [2]question {
			query := `{"query":"` + noteName(n) + `"}`
			return [2]question{{toolCall("search_nodes", query), noteName(n)}, {toolCall("search", query), noteName(n)}}
		}},
		{"store one new note", func(i, _ int) [2]question {
			n := referenceEntities + i
			return [2]question{
				{toolCall("create_entities", `{"entities":[{`+referenceNote(n)+`}]}`), noteName(n)},
				{toolCall("store", `{"entities":[`+note(n)+`]}`), "created"},
			}
		}},
	} {
		var took [2]series
		for i := range calls {
			for side, q := range job.ask(i, rand.IntN(referenceEntities)) {
				d, err := [2]*stdio{theirs, ours}[side].ask(q.message, q.want)
				if err != nil {
					return fmt.Errorf("%s: %w", job.name, err)
				}
				took[side].latencies = append(took[side].latencies, d)
			}
		}
		fmt.Printf("| %s | %s | %s |\n", job.name, took[0].percentiles(), took[1].percentiles())
	}
	return nil
}
