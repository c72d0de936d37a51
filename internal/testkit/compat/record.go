// Package compat holds the tests that keep a release's two promises: programs
// written against it keep working, and data stored by it keeps opening.
//
// What was promised is recorded under testdata, a line for each name, flag or
// route. A line may be added but never removed or changed.
package compat

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// Check compares what is offered now with the record in a file. It fails for a
// line that is gone, and for one that is not recorded yet. With TIDAL_RECORD=1
// it adds the new ones.
func Check(path string, offered []string) error {
	content, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	recorded := strings.FieldsFunc(string(content), func(r rune) bool { return r == '\n' })
	offered = slices.Compact(slices.Sorted(slices.Values(offered)))
	if gone := without(recorded, offered); len(gone) > 0 {
		return fmt.Errorf("these were promised in %s, and are gone or changed:\n%s", path, strings.Join(gone, "\n"))
	}
	added := without(offered, recorded)
	switch {
	case len(added) == 0:
		return nil
	case os.Getenv("TIDAL_RECORD") == "1":
		return os.WriteFile(path, []byte(strings.Join(offered, "\n")+"\n"), 0o644)
	}
	return fmt.Errorf("these are new; to promise them for good, run the test with TIDAL_RECORD=1:\n%s", strings.Join(added, "\n"))
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}
