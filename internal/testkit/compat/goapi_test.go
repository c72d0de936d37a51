package compat

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/tidaldb/tidal"

// goList returns a map from each package's path to the template's value for it.
func goList(t *testing.T, template string, args ...string) map[string]string {
	command := exec.CommandContext(t.Context(), "go", append([]string{"list", "-f", "{{.ImportPath}} " + template}, args...)...)
	command.Stderr = os.Stderr
	out, err := command.Output()
	require.NoError(t, err)
	values := map[string]string{}
	for line := range strings.Lines(string(out)) {
		path, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		values[path] = value
	}
	return values
}

func publicPackages(t *testing.T) (packages []*types.Package) {
	var public []string
	for path, name := range goList(t, "{{if .GoFiles}}{{.Name}}{{end}}", module+"/...") {
		if name != "" && name != "main" && !strings.Contains(path, "/internal/") && !strings.Contains(path, "/integration") {
			public = append(public, path)
		}
	}
	exports := goList(t, "{{.Export}}", append([]string{"-export", "-deps"}, public...)...)
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range public {
		pkg, err := compiled.Import(path)
		require.NoError(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

func TestTheGoAPIKeepsWhatItPromised(t *testing.T) {
	var offered []string
	for _, pkg := range publicPackages(t) {
		for _, name := range pkg.Scope().Names() {
			for _, line := range describe(pkg.Scope().Lookup(name)) {
				if !strings.Contains(line, "internal/") { // see releasedLeaks
					offered = append(offered, shortPath(pkg)+": "+line)
				}
			}
		}
	}
	require.NoError(t, Check("testdata/go.txt", offered))
}

func shortPath(pkg *types.Package) string {
	return strings.TrimPrefix(strings.TrimPrefix(pkg.Path(), "github.com/tidaldb/"), "tidal/")
}

// spell leaves the names of parameters out, since callers do not depend on them.
func spell(typ types.Type) string {
	signature, isFunction := typ.(*types.Signature)
	if !isFunction {
		return types.TypeString(types.Unalias(typ), shortPath)
	}
	list := func(tuple *types.Tuple) string {
		var parts []string
		for variable := range tuple.Variables() {
			parts = append(parts, spell(variable.Type()))
		}
		return strings.Join(parts, ", ")
	}
	variadic := map[bool]string{true: "..."}[signature.Variadic()]
	return fmt.Sprintf("func(%s%s) (%s)", list(signature.Params()), variadic, list(signature.Results()))
}

func describe(object types.Object) []string {
	if !object.Exported() {
		return nil
	}
	switch object := object.(type) {
	case *types.Const:
		if strings.HasPrefix(object.Name(), "Max") { // a limit may rise
			return []string{fmt.Sprintf("const %s %s", object.Name(), spell(object.Type()))}
		}
		return []string{fmt.Sprintf("const %s %s = %s", object.Name(), spell(object.Type()), object.Val().ExactString())}
	case *types.TypeName:
		if !object.IsAlias() {
			return describeType(object.Name(), object.Type())
		}
		return []string{fmt.Sprintf("type %s = %s", object.Name(), spell(object.Type()))}
	}
	return []string{object.Name() + " " + spell(object.Type())}
}

func describeType(name string, typ types.Type) (lines []string) {
	switch underlying := typ.Underlying().(type) {
	case *types.Struct:
		lines = append(lines, "type "+name+" struct")
		if types.Comparable(typ) {
			lines = append(lines, "type "+name+" is comparable")
		}
		for field := range underlying.Fields() {
			if field.Exported() {
				lines = append(lines, fmt.Sprintf("field %s.%s %s", name, field.Name(), spell(field.Type())))
			}
		}
	case *types.Interface: // the count is promised too: one more method would break an implementation
		lines = append(lines, fmt.Sprintf("type %s interface of %d methods", name, underlying.NumMethods()))
	default:
		lines = append(lines, "type "+name+" "+spell(underlying))
	}
	for receiver, of := range map[string]types.Type{name: typ, "*" + name: types.NewPointer(typ)} {
		for method := range types.NewMethodSet(of).Methods() {
			onValue := receiver != name && types.NewMethodSet(typ).Lookup(nil, method.Obj().Name()) != nil
			if method.Obj().Exported() && !onValue {
				lines = append(lines, fmt.Sprintf("method (%s).%s %s", receiver, method.Obj().Name(), spell(method.Type())))
			}
		}
	}
	return lines
}
