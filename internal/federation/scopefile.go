package federation

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/tailscale/hujson"
	"go.yaml.in/yaml/v3"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

const maxScopeBytes = 64 << 10

// ParseScope reads the text of a scope file, in JSON or YAML. It refuses what it does
// not know, as a slip in a scope is apt to share more than was meant.
func ParseScope(content string) (s Scope, err error) {
	if len(content) > maxScopeBytes {
		return s, fault.New(fault.TooLarge, "the scope is above the limit of %d KiB", maxScopeBytes>>10)
	}
	// JSON is YAML, but for its tabs, one escape and the comments that people add.
	if plain, err := hujson.Standardize([]byte(content + "\n")); err == nil {
		content = strings.NewReplacer("\t", " ", `\\`, `\\`, `\/`, "/").Replace(string(plain))
	}
	var root *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(content)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return s, fault.Invalid("the scope is empty").WithHint(`The least is {"resources": ["memory"]}.`)
		case errors.Is(err, io.EOF):
			return s, s.read(root)
		case err != nil:
			return s, fault.Invalid("the scope is neither JSON nor YAML: %s", strings.TrimPrefix(err.Error(), "yaml: "))
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return s, fault.Invalid("line %d: a second scope starts here; keep one", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

func (s *Scope) read(root *yaml.Node) error {
	known := []string{"resources", "filters", "excluded_resources", "max_rows_per_query"}
	return eachMember(root, "the scope", known, func(key string, value *yaml.Node) (err error) {
		switch key {
		case "resources":
			s.Resources, err = readNames(key, value)
		case "excluded_resources":
			s.Excluded, err = readNames(key, value)
		case "filters":
			err = s.readFilters(value)
		default:
			if isNull(value) {
				return nil
			}
			// Decoding alone would cut 2.5 down to 2.
			hasFraction := value.ShortTag() == "!!float" && !strings.HasSuffix(value.Value, ".0")
			if hasFraction || value.Decode(&s.MaxRows) != nil || s.MaxRows < 1 {
				err = fault.Invalid("line %d: %s must be a whole number of 1 or more, without quotes", value.Line, key)
			}
		}
		return err
	})
}

func (s *Scope) readFilters(filters *yaml.Node) error {
	s.Filters = map[string]Filter{}
	return eachMember(filters, "filters", nil, func(resource string, node *yaml.Node) error {
		var f Filter
		err := eachMember(node, "a filter", []string{"include_personal", "include_teams"}, func(key string, value *yaml.Node) (err error) {
			if key == "include_teams" {
				f.Teams, err = readNames(key, value)
			} else if value.Decode(&f.Personal) != nil {
				err = fault.Invalid("line %d: %s must be true or false, without quotes", value.Line, key)
			}
			return err
		})
		s.Filters[resource] = f
		return err
	})
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }

func unaliased(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// eachMember walks an object whose keys are among known, or with nil are any.
func eachMember(node *yaml.Node, what string, known []string, member func(key string, value *yaml.Node) error) error {
	if node.Kind != yaml.MappingNode && !isNull(node) {
		return fault.Invalid("line %d: %s must be an object", node.Line, what)
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		key, line := pair[0].Value, pair[0].Line
		if known != nil && !slices.Contains(known, key) {
			err := fault.Invalid("line %d: %s has no key %s", line, what, fault.Quote(key))
			if meant := text.Suggest(key, known); meant != "" {
				return err.WithHint("Did you mean %s?", meant)
			}
			return err.WithHint("The keys are: %s.", strings.Join(known, ", "))
		}
		if seen[key] {
			return fault.Invalid("line %d: %s is given twice", line, fault.Quote(key))
		}
		seen[key] = true
		if err := member(key, unaliased(pair[1])); err != nil {
			return err
		}
	}
	return nil
}

// readNames takes a list of names, or one name.
func readNames(key string, node *yaml.Node) (names []string, err error) {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode || isNull(node) {
		items = node.Content
	}
	for _, item := range items {
		if item = unaliased(item); item.Kind != yaml.ScalarNode || isNull(item) {
			return nil, fault.Invalid("line %d: %s must be a list of names", item.Line, key)
		}
		names = append(names, item.Value)
	}
	return names, nil
}
