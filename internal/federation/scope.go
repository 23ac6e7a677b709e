package federation

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	// everything is the resource that stands for each type that no other resource names.
	everything = "memory"
	allTeams   = "*"

	defaultMaxRows = 500
	maxScopeNames  = 100
)

// guarded are the resources that stay excluded unless an admin lists them.
var guarded = []string{"credentials", "api_keys"}

// Scope is what a grant shares, out of what its subject can read.
type Scope struct {
	Resources []string          `json:"resources" jsonschema:"Entity types, such as tasks and notes. memory is every type that is not excluded."`
	Filters   map[string]Filter `json:"filters,omitempty" jsonschema:"For a resource, the only libraries that it is shared from. Without one, all that the user reaches."`
	Excluded  []string          `json:"excluded_resources,omitzero" jsonschema:"Types that are never shared. credentials and api_keys are added, unless resources lists them."`
	MaxRows   int               `json:"max_rows_per_query,omitzero" jsonschema:"Default 500."`
}

// Filter lists the libraries that a resource is shared from. Its zero value lists none.
type Filter struct {
	Personal bool     `json:"include_personal,omitzero"`
	Teams    []string `json:"include_teams,omitempty" jsonschema:"Shared libraries by uid or name, or * for all."`
}

func (f Filter) includes(lib iam.Library) bool {
	if lib.Personal {
		return f.Personal
	}
	return slices.Contains(f.Teams, allTeams) || slices.Contains(f.Teams, lib.UID)
}

// singular is the entity type that a resource means: task for tasks.
func singular(name string) string {
	for _, ending := range [][2]string{
		{"people", "person"}, {"ies", "y"}, {"sses", "ss"}, {"tuses", "tus"}, {"shes", "sh"}, {"ches", "ch"}, {"xes", "x"},
		{"ss", "ss"}, {"us", "us"}, {"is", "is"}, {"s", ""},
	} {
		if stem, ok := strings.CutSuffix(name, ending[0]); ok && stem+ending[1] != "" {
			return stem + ending[1]
		}
	}
	return name
}

// typesOf lists the spellings under which agents store a resource, so that
// excluding api_keys also excludes api_key and apikey.
func typesOf(resource string) (types []string) {
	one := singular(resource)
	forms := []string{resource, one, one + "s", one + "es", cmp.Or(strings.TrimSuffix(resource, "s"), resource)}
	if stem, ok := strings.CutSuffix(one, "y"); ok {
		forms = append(forms, stem+"ies")
	}
	if stem, ok := strings.CutSuffix(one, "person"); ok {
		forms = append(forms, stem+"people")
	}
	for _, form := range forms {
		types = append(types, form, strings.ReplaceAll(form, "_", ""))
	}
	slices.Sort(types)
	return slices.Compact(types)
}

// naming returns the first of the resources that means a type, or "".
func naming(resources []string, entityType string) string {
	for _, resource := range resources {
		if resource != everything && slices.Contains(typesOf(resource), entityType) {
			return resource
		}
	}
	return ""
}

// resourceOf returns the resource that decides about a type, and whether it is shared.
func (s Scope) resourceOf(entityType string) (resource string, shared bool) {
	if resource = naming(s.Excluded, entityType); resource != "" {
		return resource, false
	}
	if resource = naming(s.Resources, entityType); resource != "" {
		return resource, true
	}
	return everything, slices.Contains(s.Resources, everything)
}

// typesIn returns what the scope shares of a library. A resource's own filter outranks that of memory.
func (s Scope) typesIn(lib iam.Library) (types iam.Types, shared bool) {
	var rest bool
	for _, resource := range s.Excluded {
		types.Except = append(types.Except, typesOf(resource)...)
	}
	for _, resource := range s.Resources {
		filter, filtered := s.Filters[resource]
		switch included := !filtered || filter.includes(lib); {
		case resource == everything:
			rest = included
		case included:
			types.Only = append(types.Only, typesOf(resource)...)
		default:
			types.Except = append(types.Except, typesOf(resource)...)
		}
	}
	if rest {
		types.Only = nil
	}
	return types, rest || types.Only != nil
}

// Guarded lists the resources that the scope shares although they are excluded by default.
func (s Scope) Guarded() []string {
	return slices.DeleteFunc(slices.Clone(guarded), func(resource string) bool { return naming(s.Excluded, resource) != "" })
}

func resourceName(place, name string) (string, error) {
	name = snapshot.NormalType(name)
	// With stray punctuation, an exclusion would exclude nothing.
	if strings.ContainsAny(name, "*,;/\"“”") || strings.Trim(name, ".:!?'`‘’") != name {
		return "", fault.Invalid("%s: %s is not the name of one entity type", place, fault.Quote(name)).
			WithHint("Give each type as an item of its own, without punctuation around it. memory stands for all of them.")
	}
	return name, label.Required(place, &name)
}

// settle returns the scope as it is stored: checked, in one spelling, with its defaults written out.
func (s Scope) settle() (out Scope, err error) {
	out = Scope{Filters: map[string]Filter{}, MaxRows: cmp.Or(s.MaxRows, defaultMaxRows)}
	switch {
	case len(s.Resources) == 0:
		return out, fault.Invalid("the scope lists no resources").WithHint(`Name entity types, as in "resources": ["tasks", "notes"], or memory for all.`)
	case len(s.Resources)+len(s.Filters)+len(s.Excluded) > maxScopeNames:
		return out, fault.New(fault.TooLarge, "the scope names more than the limit of %d resources, filters and exclusions", maxScopeNames)
	case s.MaxRows < 0:
		return out, fault.Invalid("max_rows_per_query must be 1 or more")
	}
	if err := cmp.Or(out.addResources(s.Resources), out.addExcluded(s.Excluded), out.addFilters(s.Filters)); err != nil {
		return out, err
	}
	return out, nil
}

// add lists a resource once, and returns the spelling that it has in the list.
func (s *Scope) add(resource string) string {
	if resource = cmp.Or(naming(s.Resources, resource), resource); !slices.Contains(s.Resources, resource) {
		s.Resources = append(s.Resources, resource)
	}
	return resource
}

// addResources also takes teams/ID/tasks, which is tasks with a filter.
func (s *Scope) addResources(names []string) error {
	var plain []string
	for _, name := range names {
		parts := strings.Split(strings.TrimSpace(name), "/")
		ofTeam := len(parts) == 3 && parts[0] == "teams"
		if ofTeam {
			name = parts[2]
		}
		resource, err := resourceName("resources", name)
		if err != nil {
			return err
		}
		if resource = s.add(resource); ofTeam {
			s.Filters[resource] = Filter{Teams: append(s.Filters[resource].Teams, parts[1])}
		} else {
			plain = append(plain, resource)
		}
	}
	for _, resource := range plain {
		if _, twice := s.Filters[resource]; twice {
			return errTwice(resource)
		}
	}
	return nil
}

func errTwice(resource string) error {
	return fault.Invalid("the scope says in two places where %s is shared from", fault.Quote(resource)).WithHint("Give it one entry under filters.")
}

func (s *Scope) addExcluded(names []string) error {
	for _, name := range names {
		resource, err := resourceName("excluded_resources", name)
		if err != nil {
			return err
		}
		if resource == everything {
			return fault.Invalid("excluded_resources: memory stands for every type").WithHint("Leave it out of resources instead.")
		}
		if !slices.Contains(s.Excluded, resource) {
			s.Excluded = append(s.Excluded, resource)
		}
	}
	for _, resource := range guarded {
		if naming(s.Resources, resource) == "" && naming(s.Excluded, resource) == "" {
			s.Excluded = append(s.Excluded, resource)
		}
	}
	return nil
}

func (s *Scope) addFilters(filters map[string]Filter) error {
	for _, name := range slices.Sorted(maps.Keys(filters)) {
		resource, err := resourceName("filters", name)
		if err != nil {
			return err
		}
		// A slip here would leave the resource that was meant without its filter.
		if resource = cmp.Or(naming(s.Resources, resource), resource); !slices.Contains(s.Resources, resource) {
			return fault.Invalid("filters: %s is not among the resources", fault.Quote(name)).WithHint("They are: %s.", strings.Join(s.Resources, ", "))
		}
		if _, twice := s.Filters[resource]; twice {
			return errTwice(resource)
		}
		s.Filters[resource] = filters[name]
	}
	return nil
}

// resolveTeams turns the names of shared libraries into uids. A uid that is out of
// reach is kept and returned, as the subject may join that library later.
func (s Scope) resolveTeams(reach []iam.Library) (unreached []string, err error) {
	reach = slices.DeleteFunc(slices.Clone(reach), func(lib iam.Library) bool { return lib.Personal })
	for _, resource := range s.Resources {
		teams := s.Filters[resource].Teams
		if len(teams) > maxScopeNames {
			return nil, fault.New(fault.TooLarge, "include_teams names more than the limit of %d libraries", maxScopeNames)
		}
		for i := range teams {
			if err := label.Required("include_teams", &teams[i]); err != nil {
				return nil, err
			}
			switch lib, err := iam.FindLibrary(reach, teams[i]); {
			case teams[i] == allTeams:
			case err == nil:
				teams[i] = lib.UID
			case strings.HasPrefix(teams[i], "lib_"):
				unreached = append(unreached, teams[i])
			default:
				return nil, fault.Invalid("include_teams: %s does not name one shared library that the user reaches", fault.Quote(teams[i])).
					WithHint("Give its uid, which colophon library list shows.")
			}
		}
	}
	slices.Sort(unreached)
	return slices.Compact(unreached), nil
}
