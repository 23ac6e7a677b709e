package tools_test

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"maps"
	"slices"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type shownSchema struct {
	Type       string                  `json:"type"`
	Properties map[string]*shownSchema `json:"properties"`
	Items      *shownSchema            `json:"items"`
	Additional jsontext.Value          `json:"additionalProperties"`
}

// shownTools returns each tool's input schema as a client gets it.
func shownTools(c servertest.Client) map[string]*shownSchema {
	schemas := map[string]*shownSchema{}
	for _, tool := range c.RPC("tools/list", nil).OK().Items("result.tools") {
		var shown struct {
			Schema *shownSchema `json:"inputSchema"`
		}
		tool.Into(&shown)
		schemas[tool.Get("name")] = shown.Schema
	}
	return schemas
}

func TestEachInputHasOneTypeAndOpenObjectsSaySo(t *testing.T) {
	t.Parallel()
	schemas := shownTools(servertest.Start(t).Admin())
	var walk func(path string, s *shownSchema)
	walk = func(path string, s *shownSchema) {
		if s.Type == "" || s.Type == "array" && s.Items == nil {
			t.Errorf("%s has no type", path)
		}
		for name, property := range s.Properties {
			if property.Type == "object" && len(property.Properties) == 0 && property.Additional == nil {
				t.Errorf("%s.%s has no place for anything", path, name)
			}
			walk(path+"."+name, property)
		}
		if s.Items != nil {
			walk(path+"[]", s.Items)
		}
	}
	for name, s := range schemas {
		walk(name, s)
	}
	if open := schemas["store"].Properties["entities"].Items.Additional; string(open) != "true" {
		t.Errorf("an entity's additionalProperties is %q", open)
	}
}

func TestASchemaShowsWhatTheCallerCanUse(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	shown := func(c servertest.Client, want ...string) {
		t.Helper()
		got := slices.DeleteFunc(slices.Sorted(maps.Keys(shownTools(c)["search"].Properties)), func(name string) bool {
			return !slices.Contains([]string{"library", "source", "user_id", "workspace"}, name)
		})
		if !slices.Equal(got, want) {
			t.Errorf("search shows %v, want %v", got, want)
		}
	}
	shown(ada)
	own := ada.Call("list_libraries", nil).Get("libraries.0.uid")
	ada.Tool("search", servertest.M{"query": "x", "library": own, "workspace": "default", "source": "local", "user_id": ada.UserID}).OK()

	ada.Call("create-owned-workspace", servertest.M{"workspace_id": "lab", "name": "Lab"}).OK()
	shown(ada, "library", "workspace")
	shown(ada.NewToken(servertest.M{"allowed_libraries": []string{own}}))
	shown(servertest.Start(t, "COLOPHON_DEV=true").Client(""), "user_id")
}

func TestAllToolsFitASmallContext(t *testing.T) {
	t.Parallel()
	var listed struct {
		Result struct {
			Tools []struct {
				Name        string         `json:"name"`
				Description string         `json:"description"`
				Schema      jsontext.Value `json:"inputSchema"`
			} `json:"tools"`
		} `json:"result"`
	}
	// Development mode shows one input more than a user with one library gets.
	servertest.Start(t, "COLOPHON_DEV=true").Client("").RPC("tools/list", nil).OK().Into(&listed)
	all, err := json.Marshal(listed.Result.Tools)
	t.Logf("%d tools take %d bytes", len(listed.Result.Tools), len(all))
	if err != nil || len(all) >= 16_000 {
		t.Errorf("the tools take %d bytes (%v):\n%s", len(all), err, all)
	}
}

func TestNamesThatMeanOneThingAreUnderstood(t *testing.T) {
	t.Parallel()
	type M = servertest.M
	c := servertest.Start(t).Admin()
	id := c.Call("store", M{"entities": []M{{"entity_type": "task", "name": "Paint", "due": "2030-01-15"}}}).OK().Get("entities.0.entity_id")
	for _, tool := range []string{"get_health", "get_session_identity", "list_libraries", "list_items"} {
		c.Tool(tool, M{"random_string": "x"}).OK()
	}
	c.Tool("get_health", M{"_placeholder": true}).OK()
	c.Tool("retrieve_entity_snapshot", M{"id": id}).Has("name", "Paint")
	c.Tool("retrieve_graph_neighborhood", M{"entity_id": id}).Has("entity.name", "Paint")
	c.Tool("retrieve_entities", M{"type": "task", "query": "paint"}).Has("entities.#", "1")
	c.Tool("list_timeline_events", M{"since": "2030-01-16"}).Has("events.#", "0")

	c.Tool("list_libraries", M{"libary": "x"}).Refused("INVALID_ARGUMENT").Contains("Did you mean library?") //nolint:misspell // The slip is the input.
	c.Tool("retrieve_entities", M{"status": "open"}).Refused("INVALID_ARGUMENT").Contains("use where")
	c.Tool("retrieve_entities", M{"type": "task", "entity_type": "note"}).Refused("INVALID_ARGUMENT")
	c.Tool("create_relationship", M{"id": id, "relationship_type": "a", "target_entity_id": id}).Refused("INVALID_ARGUMENT")
	c.Call("list-connections", M{"status": "revoked"}).Refused("INVALID_ARGUMENT")
}
