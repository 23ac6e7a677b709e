package manual

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

// page is one Markdown file, named by its path in the repository.
type page struct{ name, text string }

func readPages(t *testing.T) []page {
	t.Helper()
	root := testenv.Root(t)
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no pages in docs: %v", err)
	}
	var pages []page
	for _, path := range append(paths, filepath.Join(root, "README.md")) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		pages = append(pages, page{strings.TrimPrefix(path, root+string(filepath.Separator)), string(text)})
	}
	return pages
}

// example is one block of shell commands.
type example struct {
	place  string
	script string
	needs  string // what its "test" comment asks for
	notRun string // the reason in its "not run" comment
}

var (
	fencedBlock = regexp.MustCompile("(?ms)^(?:<!-- (test|not run): ([^\n]+) -->\n)? *```(\\w*)\n(.*?)^ *```$")
	codeSpan    = regexp.MustCompile("`([^`]+)`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor = regexp.MustCompile(`[^\w -]`)
)

func (p page) examples() []example {
	var found []example
	for _, block := range fencedBlock.FindAllStringSubmatch(p.text, -1) {
		comment, remark, language, script := block[1], block[2], block[3], block[4]
		if !slices.Contains([]string{"sh", "bash", "shell", "console"}, language) {
			continue
		}
		before, _, _ := strings.Cut(p.text, block[0])
		e := example{place: fmt.Sprintf("%s:%d", p.name, strings.Count(before, "\n")+1), script: script}
		if comment == "test" {
			e.needs = remark
		} else {
			e.notRun = remark
		}
		found = append(found, e)
	}
	return found
}

// prose is the page without its fenced blocks.
func (p page) prose() string { return fencedBlock.ReplaceAllString(p.text, "") }

func (p page) anchors() []string {
	var anchors []string
	for _, h := range heading.FindAllStringSubmatch(p.prose(), -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(h[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestLinksLeadSomewhere(t *testing.T) {
	t.Parallel()
	pages := readPages(t)
	anchors := map[string][]string{}
	for _, p := range pages {
		anchors[p.name] = p.anchors()
	}
	for _, p := range pages {
		for _, l := range link.FindAllStringSubmatch(p.prose(), -1) {
			if strings.Contains(l[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(l[1], "#")
			target := p.name
			if file != "" {
				target = filepath.Join(filepath.Dir(p.name), file)
			}
			if _, err := os.Stat(filepath.Join(testenv.Root(t), target)); err != nil {
				t.Errorf("%s links to %s: %v", p.name, l[1], err)
			} else if anchor != "" && !slices.Contains(anchors[target], anchor) {
				t.Errorf("%s links to %s, but that page has no such heading", p.name, l[1])
			}
		}
	}
}
