package federation

import (
	"reflect"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/access/iam"
)

func TestAScopeReadsAlikeInJSONAndYAML(t *testing.T) {
	t.Parallel()
	want := Scope{Resources: []string{"tasks"}, Filters: map[string]Filter{"tasks": {Personal: true}}, MaxRows: 5}
	for _, file := range []string{
		"{\n\t\"resources\": [\"tasks\"], \"filters\": {\"tasks\": {\"include_personal\": true}}, \"max_rows_per_query\": 5}",
		"// for home\n{\"resources\": [\"tasks\",], /* mine */ \"filters\": {\"tasks\": {\"include_personal\": true}}, \"max_rows_per_query\": 5} // end",
		"---\n# a comment\nresources: tasks\n\nfilters:\n  tasks:\n    include_personal: yes\nmax_rows_per_query: 5\n---\n",
	} {
		if got, err := ParseScope(file); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %v", file, got, err)
		}
	}
	for file, cause := range map[string]string{
		"": "is empty", "resources: [a]\nresources: [b]": "given twice", "filters: {a: {include_team: []}}": `no key "include_team"`,
		"max_rows_per_query: 1.5": "whole number", "filters: {a: {include_personal: 'false'}}": "true or false", "resources: [a]\n---\nresources: [b]": "second scope",
	} {
		if _, err := ParseScope(file); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q gave %v, want %q", file, err, cause)
		}
	}
}

func TestAnExclusionThatWouldMissIsRefused(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"salaries.", "salaries;diaries", "salaries, diaries", "“salaries”", "'salaries'", "salaries:", "salar*"} {
		if _, err := (Scope{Resources: []string{everything}, Excluded: []string{name}}).settle(); err == nil || !strings.Contains(err.Error(), "one entity type") {
			t.Errorf("%q gave %v", name, err)
		}
	}
	scope, err := Scope{Resources: []string{everything}, Excluded: []string{" Salaries ", "hr.reviews"}}.settle()
	for _, entityType := range []string{"salary", "hr.review"} {
		if _, shared := scope.resourceOf(entityType); shared || err != nil {
			t.Errorf("%s is shared: %v", entityType, err)
		}
	}
}

func FuzzScope(f *testing.F) {
	f.Add(`{"resources": ["memory", "teams/lib_1/tasks"], "filters": {"memory": {"include_personal": true}}, "excluded_resources": ["diaries"]}`)
	f.Add("resources: &a [notes]\nexcluded_resources: *a")
	f.Fuzz(func(t *testing.T, file string) {
		_, _, _ = parseInvitation(file)
		scope, err := ParseScope(file)
		if err == nil {
			scope, err = scope.settle()
		}
		if err != nil || len(scope.Guarded()) > 0 {
			return
		}
		scope.typesIn(iam.Library{Personal: true})
		for _, entityType := range []string{"credential", "api_key"} {
			if _, shared := scope.resourceOf(entityType); shared {
				t.Errorf("%+v shares %s without an admin", scope, entityType)
			}
		}
	})
}
