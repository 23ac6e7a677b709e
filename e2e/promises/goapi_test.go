package promises

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
	"github.com/colophon-mcp/colophon/internal/testenv/surface"
)

func TestSurfaceOfGoPackages(t *testing.T) {
	t.Parallel()
	var lines []string
	for _, pkg := range importablePackages(t) {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				lines = append(lines, describe(object)...)
			}
		}
	}
	surface.Check(t, "go", lines)
}

// importablePackages loads what the compiler exports of each package that another program can import.
func importablePackages(t *testing.T) (packages []*types.Package) {
	args := []string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}
	for _, folder := range slices.Concat(layers...) {
		if folder != "cmd" && !strings.HasPrefix(folder, "internal/") {
			args = append(args, "./"+folder+"/...")
		}
	}
	list := exec.CommandContext(t.Context(), "go", args...)
	list.Dir, list.Stderr = testenv.Root(t), t.Output()
	list.Env = append(os.Environ(), "CGO_ENABLED=0") // as the program is built, so that the cache has it
	out, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}
	for line := range strings.Lines(string(out)) {
		path, exportFile, _ := strings.Cut(strings.TrimSpace(line), " ")
		if isInternal(path) {
			continue
		}
		open := func(string) (io.ReadCloser, error) { return os.Open(exportFile) }
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, pkg)
	}
	return packages
}

func isInternal(path string) bool { return strings.Contains(path+"/", "/internal/") }

func nameOf(object types.Object) string {
	return strings.TrimPrefix(object.Pkg().Path(), module) + "." + object.Name()
}

func describe(object types.Object) []string {
	name := nameOf(object)
	switch object := object.(type) {
	case *types.Const:
		line := name + " const " + spell(object.Type())
		// Prose, such as the instructions for a model, may be reworded.
		if value := object.Val().ExactString(); !strings.Contains(value, " ") {
			line += " = " + value
		}
		return []string{line}
	case *types.TypeName:
		return describeType(name, types.Unalias(object.Type()))
	case *types.Var:
		return []string{name + " var " + spell(object.Type())}
	}
	return []string{name + " " + spell(object.Type())}
}

func describeType(name string, t types.Type) (lines []string) {
	if fields, isStruct := t.Underlying().(*types.Struct); isStruct {
		lines = append(lines, name+" type struct")
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, fmt.Sprintf("%s.%s field %s", name, field.Name(), spell(field.Type())))
			}
		}
	} else {
		// An interface is one line, as a new method breaks those who implement it.
		lines = append(lines, name+" type "+spell(t.Underlying()))
	}
	for receiver, methods := range map[string]*types.MethodSet{"value": types.NewMethodSet(t), "pointer": types.NewMethodSet(types.NewPointer(t))} {
		for method := range methods.Methods() {
			if m := method.Obj(); m.Exported() {
				lines = append(lines, fmt.Sprintf("%s.%s %s method %s", name, m.Name(), receiver, spell(m.Type())))
			}
		}
	}
	return lines
}

// spell writes a type without what another program cannot depend on: the names
// of parameters, and the name and place of a type that it cannot name.
func spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return spellNamed(t)
	case *types.Pointer:
		return "*" + spell(t.Elem())
	case *types.Slice:
		return "[]" + spell(t.Elem())
	case *types.Map:
		return "map[" + spell(t.Key()) + "]" + spell(t.Elem())
	case *types.Signature:
		return "func" + spellSignature(t)
	case *types.Interface:
		var methods []string
		for m := range t.Methods() {
			methods = append(methods, m.Name()+spellSignature(m.Signature()))
		}
		return "interface{" + strings.Join(methods, "; ") + "}"
	default:
		return t.String()
	}
}

func spellNamed(t *types.Named) string {
	object := t.Obj()
	if object.Pkg() == nil { // error
		return object.Name()
	}
	if !object.Exported() || isInternal(object.Pkg().Path()) {
		return "internal"
	}
	var arguments []string
	for argument := range t.TypeArgs().Types() {
		arguments = append(arguments, spell(argument))
	}
	if len(arguments) == 0 {
		return nameOf(object)
	}
	return nameOf(object) + "[" + strings.Join(arguments, ", ") + "]"
}

func spellSignature(s *types.Signature) string {
	parameters := spellEach(s.Params())
	if s.Variadic() {
		last := len(parameters) - 1
		parameters[last] = "..." + strings.TrimPrefix(parameters[last], "[]")
	}
	spelt := "(" + strings.Join(parameters, ", ") + ")"
	if results := spellEach(s.Results()); len(results) > 0 {
		spelt += " (" + strings.Join(results, ", ") + ")"
	}
	return spelt
}

func spellEach(tuple *types.Tuple) (each []string) {
	for v := range tuple.Variables() {
		each = append(each, spell(v.Type()))
	}
	return each
}
