// Command bench measures a built colophon program over real HTTP on loopback, and
// prints Markdown tables. Run it with make bench; docs/performance.md has the method.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"time"
)

const connections = 32

// bench is one run's choices, and its scratch folder.
type bench struct {
	binary, reference string
	match             string
	// sets are the paths of the recall section, and filler the number of newer notes that it stores.
	sets            string
	filler          int
	entities, large int
	rounds          int
	round           time.Duration
	dir             string
}

type section struct {
	name string
	run  func(*bench, context.Context) error
}

var sections = []section{
	{"sqlite", func(b *bench, ctx context.Context) error { return b.ratios(ctx, "SQLite") }},
	{"encrypted", func(b *bench, ctx context.Context) error {
		return b.ratios(ctx, "SQLite, encrypted", "COLOPHON_ENCRYPTION_ENABLED=true")
	}},
	{"postgres", (*bench).postgres},
	{"scale", (*bench).scale},
	{"growth", (*bench).growth},
	{"reference", (*bench).overStdio},
	{"search", (*bench).searches},
	{"recall", (*bench).recall},
}

func main() {
	var b bench
	flag.StringVar(&b.binary, "binary", "bin/colophon", "the program to measure")
	flag.StringVar(&b.reference, "reference", "e2e/clients/node_modules/@modelcontextprotocol/server-memory/dist/index.js", "the reference memory server")
	flag.IntVar(&b.entities, "entities", 100_000, "entities stored before measuring")
	flag.IntVar(&b.large, "large", 1_000_000, "entities in the larger store of the scale section")
	flag.IntVar(&b.rounds, "rounds", 9, "rounds of each call")
	flag.DurationVar(&b.round, "round", 1500*time.Millisecond, "about how long a round lasts")
	flag.StringVar(&b.match, "match", "", "measure only the calls whose name has this text, beside the floor")
	flag.StringVar(&b.sets, "sets", "", "the recall section's questions: a file, or a folder of them; docs/search.md has the format")
	flag.IntVar(&b.filler, "filler", 44_000, "newer notes under which the recall section buries a set of several collections")
	only := flag.String("only", "sqlite,encrypted,postgres,scale,growth,reference,search,recall", "the sections to run")
	floor := flag.String("floor", "", "serve the floor at this address; the benchmark does so itself")
	flag.Parse()
	var err error
	if *floor != "" {
		err = serveFloor(*floor)
	} else {
		err = b.run(strings.Split(*only, ","))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(only []string) (err error) {
	if runtime.GOOS != "linux" {
		return fmt.Errorf("memory and CPU time are read from /proc, which %s lacks", runtime.GOOS)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	// Beside the program, as the temporary folder may be in memory, where a sync costs nothing.
	if b.dir, err = os.MkdirTemp("bin", "bench-"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()
	for _, name := range only {
		i := slices.IndexFunc(sections, func(s section) bool { return s.name == name })
		if i < 0 {
			return fmt.Errorf("there is no section %q; see -help", name)
		}
		if err := sections[i].run(b, ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (b *bench) postgres(ctx context.Context) error {
	url := os.Getenv("COLOPHON_TEST_POSTGRES_URL")
	if url == "" {
		fmt.Println("\nPostgreSQL is not installed, so it is left out.")
		return nil
	}
	return b.ratios(ctx, "PostgreSQL", "COLOPHON_DATABASE_URL="+url)
}

func heading(title string, columns ...string) {
	fmt.Printf("\n### %s\n\n| %s |\n|---|%s\n", title, strings.Join(columns, " | "), strings.Repeat("--:|", len(columns)-1))
}

func ms(d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()*1000) }
