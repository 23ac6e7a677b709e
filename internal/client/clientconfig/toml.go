package clientconfig

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"github.com/tailscale/hujson"
)

// tomlFormat edits TOML by splicing its text, as no encoder keeps comments.
type tomlFormat struct{}

// entryDepth is the length of the path to a server's table.
const entryDepth = 2

// A statement is a table header or a key and its value.
type statement struct {
	path       []string // from the root
	table      int      // how much of path comes from the table header
	start, end int      // in the text; for a header, without the brackets
}

func (s statement) isHeader() bool { return s.table == len(s.path) }

func (tomlFormat) edit(text, nl string, e edit) (string, error) {
	root, err := decodeTOML(text)
	if err != nil {
		return "", err
	}
	before := tomlValue(root)
	if err := applyToTable(root, e, 0); err != nil {
		return "", err
	}
	want := tomlValue(root)
	if want == before {
		return text, nil
	}
	text = spliceTOML(text, nl, root, e)
	// TOML has many ways to spell one table; prove that we read this one right.
	if got, err := decodeTOML(text); err != nil || tomlValue(got) != want {
		return "", fmt.Errorf("cannot change %s safely in this layout", tomlKey(e.path))
	}
	return text, nil
}

func decodeTOML(text string) (map[string]any, error) {
	root := map[string]any{}
	err := toml.Unmarshal([]byte(text), &root)
	if err == nil {
		return root, nil
	}
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	if de, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := de.Position()
		cause = fmt.Sprintf("line %d, column %d: %s", line, column, cause)
	}
	return nil, fmt.Errorf("not valid TOML: %s", cause)
}

func applyToTable(table map[string]any, e edit, depth int) error {
	key := e.path[depth]
	switch last := depth == len(e.path)-1; {
	case last && e.value == nil:
		delete(table, key)
		return nil
	case last:
		table[key] = e.value
		return nil
	case table[key] == nil && e.value == nil:
		return nil
	case table[key] == nil:
		table[key] = map[string]any{}
	}
	inner, ok := table[key].(map[string]any)
	if !ok {
		return fmt.Errorf("%s is not a TOML table", tomlKey(e.path[:depth+1]))
	}
	return applyToTable(inner, e, depth+1)
}

// spliceTOML makes text say what root, which already has the edit, says.
func spliceTOML(text, nl string, root map[string]any, e edit) string {
	statements := scanTOML(text)
	for _, s := range statements {
		// The key itself, or an inline table that holds it.
		if !s.isHeader() && hasPrefix(e.path, s.path) && valueAt(root, s.path) != nil {
			return text[:s.start] + assignment(root, s.path, s.table) + text[s.end:]
		}
	}
	if e.value != nil {
		return insertTOML(text, nl, root, statements, e.path)
	}
	for _, s := range slices.Backward(statements) {
		if hasPrefix(s.path, e.path) {
			text = cutStatement(text, s)
		}
	}
	return text
}

// insertTOML adds a key below its nearest relative in the server's table, or
// in a new table at the end.
func insertTOML(text, nl string, root map[string]any, statements []statement, path []string) string {
	for depth := len(path) - 1; depth >= entryDepth; depth-- {
		for _, s := range slices.Backward(statements) {
			if hasPrefix(s.path, path[:depth]) && s.table <= depth {
				end := lineEnd(text, s.end)
				return text[:end] + nl + assignment(root, path[:depth+1], s.table) + text[end:]
			}
		}
	}
	for text != "" && !strings.HasSuffix(text, nl+nl) {
		text += nl
	}
	return text + "[" + tomlKey(path[:entryDepth]) + "]" + nl + assignment(root, path[:entryDepth+1], entryDepth) + nl
}

// cutStatement removes s, and its line unless a comment shares it.
func cutStatement(text string, s statement) string {
	start, end := strings.LastIndexByte(text[:s.start], '\n')+1, lineEnd(text, s.end)
	if i := strings.IndexByte(text[s.end:end], '#'); i >= 0 {
		return text[:start] + text[s.end+i:]
	}
	return text[:start] + strings.TrimPrefix(strings.TrimPrefix(text[end:], "\r"), "\n")
}

func lineEnd(text string, from int) int {
	if i := strings.IndexAny(text[from:], "\r\n"); i >= 0 {
		return from + i
	}
	return len(text)
}

// scanTOML lists the statements of a valid document.
func scanTOML(text string) []statement {
	var (
		p          unstable.Parser
		table      []string
		statements []statement
	)
	p.Reset([]byte(text))
	for p.NextExpression() {
		node := p.Expression()
		var keys []string
		var s statement
		for it := node.Key(); it.Next(); {
			key := it.Node()
			keys = append(keys, string(key.Data))
			if len(keys) == 1 {
				s.start = int(key.Raw.Offset)
			}
			s.end = int(key.Raw.Offset + key.Raw.Length)
		}
		if node.Kind == unstable.KeyValue {
			s.path, s.end = slices.Concat(table, keys), int(node.Raw.Offset+node.Raw.Length)
		} else {
			s.path, table = keys, keys
		}
		s.table = len(table)
		statements = append(statements, s)
	}
	return statements
}

func hasPrefix(path, prefix []string) bool {
	return len(path) >= len(prefix) && slices.Equal(path[:len(prefix)], prefix)
}

func valueAt(root map[string]any, path []string) any {
	var value any = root
	for _, key := range path {
		table, _ := value.(map[string]any)
		value = table[key]
	}
	return value
}

// assignment writes the value at path for a line under the header path[:table].
func assignment(root map[string]any, path []string, table int) string {
	return tomlKey(path[table:]) + " = " + tomlValue(valueAt(root, path))
}

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func tomlKey(path []string) string {
	parts := slices.Clone(path)
	for i, part := range parts {
		if !bareKey.MatchString(part) {
			parts[i] = tomlValue(part)
		}
	}
	return strings.Join(parts, ".")
}

// tomlValue writes any value on one line, and equal values alike.
func tomlValue(value any) string {
	var parts []string
	switch v := value.(type) {
	case string:
		// TOML's escapes are JSON's, and it wants one more.
		return strings.ReplaceAll(string(hujson.String(v)), "\x7f", `\u007f`)
	case []string:
		for _, item := range v {
			parts = append(parts, tomlValue(item))
		}
	case []any:
		for _, item := range v {
			parts = append(parts, tomlValue(item))
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(v)) {
			parts = append(parts, assignment(v, []string{key}, 0))
		}
		return "{ " + strings.Join(parts, ", ") + " }"
	default:
		line, _ := toml.Marshal(map[string]any{"v": v}) // It encodes every scalar that it decodes.
		return strings.TrimSpace(strings.TrimPrefix(string(line), "v ="))
	}
	return "[" + strings.Join(parts, ", ") + "]"
}
