package server_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
	"github.com/colophon-mcp/colophon/tools"
)

var updateReference = flag.Bool("update-reference", false, "rewrite the tables of docs/reference.md from the code")

func TestReferenceMatchesTheCode(t *testing.T) {
	t.Parallel()
	path := filepath.Join(testenv.Root(t), "docs", "reference.md")
	have, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	operations := servertest.Start(t).App.Tools.Operations()
	want := string(have)
	for name, table := range map[string]string{
		"settings": settingsTable(), "tools": operationsTable(t, operations, true), "operations": operationsTable(t, operations, false),
	} {
		place := regexp.MustCompile(`(?s)<!-- generated: ` + name + ` -->\n.*?<!-- end -->`)
		if !place.MatchString(want) {
			t.Fatalf("there is no place for the %s", name)
		}
		want = place.ReplaceAllLiteralString(want, "<!-- generated: "+name+" -->\n"+table+"<!-- end -->")
	}
	if *updateReference {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if want != string(have) {
		t.Error("docs/reference.md is out of date; run: go test ./internal/server -run Reference -update-reference")
	}
}

func tableRow(cells ...string) string {
	for i, cell := range cells {
		cells[i] = strings.NewReplacer("|", `\|`, "<", "&lt;").Replace(cell)
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}

func code(s string) string {
	if s == "" {
		return ""
	}
	return "`" + s + "`"
}

func settingsTable() string {
	table := tableRow("`COLOPHON_`…", "Default", "Meaning") + "|---|---|---|\n"
	config.Bind().Flags().VisitAll(func(f *pflag.Flag) {
		kind, usage := pflag.UnquoteUsage(f)
		if strings.Contains(kind, "|") {
			usage += ": " + strings.ReplaceAll(kind, "|", ", ")
		}
		table += tableRow(code(strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))), code(f.DefValue), usage)
	})
	return table
}

func operationsTable(t *testing.T, operations []*tools.Operation, ofTools bool) string {
	table := tableRow("Name", "Input", "Does") + "|---|---|---|\n"
	for _, op := range operations {
		if op.IsTool() != ofTools {
			continue
		}
		var fields []string
		for _, f := range parseSchema(t, op.InputSchema()).fields() {
			switch {
			case f.required:
				fields = append(fields, fmt.Sprintf("**`%s`**", f.name))
			case !ofTools || !slices.Contains([]string{"library", "workspace", "user_id", "limit", "cursor"}, f.name):
				fields = append(fields, code(f.name))
			}
		}
		does, _, _ := strings.Cut(op.Description, ". ")
		if does = strings.TrimSuffix(does, ".") + "."; op.Route != "" {
			does += " Also " + code(op.Route) + "."
		}
		table += tableRow(code(op.Name), strings.Join(fields, ", "), does)
	}
	return table
}
