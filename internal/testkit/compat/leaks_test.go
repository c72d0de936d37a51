package compat

import (
	"go/types"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// releasedLeaks took internal types when they were released, and stay so that programs which mention them compile.
var releasedLeaks = []string{"storage.WithFileSystem", "tidal.OpenNode"}

func TestNoOtherExportMentionsAnInternalType(t *testing.T) {
	var leaks []string
	for _, pkg := range publicPackages(t) {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() && mentionsInternal(object.Type(), map[types.Type]bool{}) {
				leaks = append(leaks, shortPath(pkg)+"."+name)
			}
		}
	}
	assert.ElementsMatch(t, releasedLeaks, leaks)
}

// mentionsInternal follows everything that another module can reach from a type.
func mentionsInternal(typ types.Type, seen map[types.Type]bool) bool {
	if typ = types.Unalias(typ); seen[typ] {
		return false
	}
	seen[typ] = true
	var parts []types.Type
	switch typ := typ.(type) {
	case *types.Named:
		parts = slices.Collect(typ.TypeArgs().Types())
		if pkg := typ.Obj().Pkg(); pkg == nil || !strings.HasPrefix(pkg.Path(), module) {
			break
		} else if strings.Contains(pkg.Path(), "/internal/") {
			return true
		}
		parts = append(parts, typ.Underlying())
		for method := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
			if method.Obj().Exported() {
				parts = append(parts, method.Type())
			}
		}
	case *types.Struct:
		for field := range typ.Fields() {
			if field.Exported() {
				parts = append(parts, field.Type())
			}
		}
	case *types.Interface:
		for method := range typ.Methods() {
			parts = append(parts, method.Type())
		}
	case *types.Signature:
		for _, tuple := range []*types.Tuple{typ.Params(), typ.Results()} {
			for variable := range tuple.Variables() {
				parts = append(parts, variable.Type())
			}
		}
	case *types.Map:
		parts = []types.Type{typ.Key(), typ.Elem()}
	case interface{ Elem() types.Type }:
		parts = []types.Type{typ.Elem()}
	}
	return slices.ContainsFunc(parts, func(part types.Type) bool { return mentionsInternal(part, seen) })
}
