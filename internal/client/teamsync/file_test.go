package teamsync

import (
	"reflect"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

const sample = `---
# Teams
workspaces:
  - {id: papers, name: Café papers}
teams:
  - name: " Writers "
    id: 7D5A0B0E-3F0C-4B53-9A39-5D1F6C2E8A41
    workspaces: &both [papers, 007, papers]
    client: VSCode
  - name: no
    workspaces: *both
    peers: "*"
---
`

func TestParse(t *testing.T) {
	t.Parallel()
	got, err := Parse(sample)
	want := File{
		Workspaces: []Workspace{{"papers", "Café papers", 4}, {"007", "", 8}},
		Teams: []Team{
			{ID: "7d5a0b0e-3f0c-4b53-9a39-5d1f6c2e8a41", Name: "Writers", Workspaces: []string{"007", "papers"}, Client: "vscode", Line: 6},
			{Name: "no", Workspaces: []string{"007", "papers"}, Peers: []string{"*"}, Line: 10},
		},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

var refusals = map[string]string{
	"":                                     "no list of teams",
	"teams:":                               "no list of teams",
	"- name: a":                            "line 1: the file must have keys",
	"team: []":                             `line 1: the file has no key "team"`,
	"teams:\n- name: a\n  jwt: x":          `line 3: a team has no key "jwt"`,
	"teams:\n- name: a\n  name: b":         "line 3: a team has the key name twice",
	"teams:\n- workspaces: [a]":            "line 2: the team has no name",
	"teams:\n- name:":                      "line 2: name is required",
	"teams:\n- name: [a]":                  "line 2: name must be one plain value",
	"teams:\n- a":                          "line 2: a team must have keys",
	"teams:\n- name: a\n- name: A":         "line 3: the team on line 2 has the same name",
	"teams:\n- name: a\n  id: 7":           "line 3: a team's id is a UUID",
	"teams:\n- name: a\n  client: emacs":   "line 3: unknown client",
	"teams:\n- name: a\n  workspaces: b c": `line 3: "b c" is not a workspace id`,
	"teams:\n\t- name: a":                  "line 2",
	"teams: []\n---\nteams: []":            "line 3: a second YAML document",
	"teams: []\nworkspaces: [a, a]":        "line 2: the workspace a is listed twice",
	"teams: []\nworkspaces:\n- name: a":    "line 3: the workspace has no id",
	"teams: &a [*a]":                       "line 1: a team must have keys",
}

func TestParseRefuses(t *testing.T) {
	t.Parallel()
	for content, want := range refusals {
		if _, err := Parse(content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	for content := range refusals {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		file, err := Parse(content)
		if err != nil {
			if !fault.Is(err, fault.InvalidArgument) {
				t.Fatalf("not a refusal: %v", err)
			}
			return
		}
		for _, team := range file.Teams {
			if team.Name == "" || team.Line == 0 {
				t.Fatalf("accepted %+v", team)
			}
		}
	})
}
