// Package teamsync makes a user's teams, and the workspaces that they read, match a YAML file.
//
// The whole file is checked before the first change, and a run that finds
// nothing to do changes nothing, so a run that was cut short is finished by the
// next. Start with [Parse] and [Sync].
package teamsync

import (
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"uuid"

	"go.yaml.in/yaml/v3"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
)

const example = "teams:\n  - name: Research agents\n    workspaces: [research]"

// File is what should exist.
type File struct {
	// Workspaces holds those that the file lists, and those that its teams name.
	Workspaces []Workspace
	Teams      []Team
}

// Workspace is a workspace of a File. Without a name, it keeps the one it has.
type Workspace struct {
	ID, Name string
	Line     int
}

// Team is a team of a File. Without an id, it is known by its name.
type Team struct {
	ID, Name string
	// Workspaces and Peers are sorted, and hold nothing twice.
	Workspaces, Peers []string
	// Client, if not empty, names the client whose config goes with a new JWT.
	Client string
	Line   int
}

// Parse reads a file's text. An error names the line.
func Parse(content string) (File, error) {
	var root *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(content)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return File{}, fault.Invalid("%s", strings.TrimPrefix(err.Error(), "yaml: ")).
				WithHint("Indent with spaces, and put quotes around a value that holds a colon or starts with *, @ or &.")
		}
		if len(document.Content) == 0 || isNull(document.Content[0]) {
			continue
		}
		if root != nil {
			return File{}, at(document.Content[0], "a second YAML document starts here; put all teams in one list")
		}
		root = document.Content[0]
	}
	p := &parser{}
	if root != nil {
		p.fields(root, "the file", map[string]func(*yaml.Node){
			"workspaces": func(n *yaml.Node) { p.each(n, p.workspace) },
			"teams": func(n *yaml.Node) {
				p.hasTeams = !isNull(n)
				p.each(n, p.team)
			},
		})
	}
	if p.err == nil && !p.hasTeams {
		p.err = fault.Invalid("the file has no list of teams").WithHint("It looks like this:\n%s", example)
	}
	for _, w := range p.mentioned {
		if !p.hasWorkspace(w.ID) {
			p.file.Workspaces = append(p.file.Workspaces, w)
		}
	}
	return p.file, p.err
}

// A parser keeps the first error, and does nothing after it.
type parser struct {
	file      File
	mentioned []Workspace
	hasTeams  bool
	err       error
}

func at(n *yaml.Node, format string, args ...any) *fault.Error {
	return fault.Invalid("line %d: "+format, append([]any{n.Line}, args...)...)
}

func (p *parser) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *parser) check(n *yaml.Node, err error) {
	if err != nil {
		p.fail(at(n, "%s", err))
	}
}

func isNull(n *yaml.Node) bool { return n.ShortTag() == "!!null" }

func resolved(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// fields gives each value of a mapping to the reader of its key.
func (p *parser) fields(n *yaml.Node, what string, readers map[string]func(*yaml.Node)) {
	known := slices.Sorted(maps.Keys(readers))
	var seen []string
	if n.Kind != yaml.MappingNode {
		p.fail(at(n, "%s must have keys, out of %s", what, strings.Join(known, ", ")).WithHint("A file looks like this:\n%s", example))
	}
	for i := 0; p.err == nil && i < len(n.Content); i += 2 {
		key := n.Content[i]
		read, unknown := readers[key.Value], at(key, "%s has no key %s", what, fault.Quote(key.Value))
		switch meant := text.Suggest(key.Value, known); {
		case slices.Contains(seen, key.Value):
			p.fail(at(key, "%s has the key %s twice", what, key.Value))
		case read != nil:
			read(resolved(n.Content[i+1]))
		case meant != "":
			p.fail(unknown.WithHint("Did you mean %s?", meant))
		default:
			p.fail(unknown.WithHint("Its keys are %s.", strings.Join(known, ", ")))
		}
		seen = append(seen, key.Value)
	}
}

// each reads the items of a list. One value stands for a list of one.
func (p *parser) each(n *yaml.Node, read func(*yaml.Node)) {
	items := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode || isNull(n) {
		items = n.Content
	}
	for _, item := range items {
		if p.err == nil {
			read(resolved(item))
		}
	}
}

// word returns a value as it is written, so that the workspace 007 is not 7.
func (p *parser) word(n *yaml.Node, key string) string {
	value := n.Value
	if n.Kind != yaml.ScalarNode {
		p.fail(at(n, "%s must be one plain value", key))
	} else if isNull(n) {
		value = ""
	}
	p.check(n, label.Required(key, &value))
	return value
}

func (p *parser) workspaceID(n *yaml.Node) string {
	id := p.word(n, "a workspace's id")
	p.check(n, iam.CheckWorkspaceID(id))
	p.mentioned = append(p.mentioned, Workspace{ID: id, Line: n.Line})
	return id
}

func (p *parser) hasWorkspace(id string) bool {
	return slices.ContainsFunc(p.file.Workspaces, func(w Workspace) bool { return w.ID == id })
}

func (p *parser) workspace(n *yaml.Node) {
	w := Workspace{Line: n.Line}
	if n.Kind == yaml.ScalarNode {
		w.ID = p.workspaceID(n)
	} else {
		p.fields(n, "a workspace", map[string]func(*yaml.Node){
			"id":   func(n *yaml.Node) { w.ID = p.workspaceID(n) },
			"name": func(n *yaml.Node) { w.Name = p.word(n, "name") },
		})
	}
	if w.ID == "" {
		p.fail(at(n, "the workspace has no id"))
	} else if p.hasWorkspace(w.ID) {
		p.fail(at(n, "the workspace %s is listed twice", w.ID))
	}
	p.file.Workspaces = append(p.file.Workspaces, w)
}

func (p *parser) team(n *yaml.Node) {
	t := Team{Line: n.Line}
	p.fields(n, "a team", map[string]func(*yaml.Node){
		"name": func(n *yaml.Node) { t.Name = p.word(n, "name") },
		"id": func(n *yaml.Node) {
			id, err := uuid.Parse(p.word(n, "id"))
			t.ID = id.String()
			if err != nil {
				p.fail(at(n, "a team's id is a UUID, and %s is not", fault.Quote(n.Value)).WithHint("Leave it out, and the team is known by its name."))
			}
		},
		"workspaces": func(n *yaml.Node) {
			p.each(n, func(n *yaml.Node) { t.Workspaces = append(t.Workspaces, p.workspaceID(n)) })
		},
		"peers": func(n *yaml.Node) {
			p.each(n, func(n *yaml.Node) { t.Peers = append(t.Peers, p.word(n, "a peer")) })
		},
		"client": func(n *yaml.Node) {
			client, err := clientconfig.Lookup(p.word(n, "client"))
			p.check(n, err)
			t.Client = client.Name
		},
	})
	if t.Name == "" {
		p.fail(at(n, "the team has no name"))
	}
	for _, other := range p.file.Teams {
		sameID := t.ID != "" && t.ID == other.ID
		sameName := text.NameKey(t.Name) == text.NameKey(other.Name)
		if sameID || sameName {
			p.fail(at(n, "the team on line %d has the same name or id", other.Line))
		}
	}
	t.Workspaces, t.Peers = asSet(t.Workspaces), asSet(t.Peers)
	p.file.Teams = append(p.file.Teams, t)
}

func asSet(values []string) []string { return slices.Compact(slices.Sorted(slices.Values(values))) }
