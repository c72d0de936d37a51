package crash

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"unicode"
)

// harm is a data directory with one thing wrong.
type harm struct {
	story string
	file  string
	files files
}

// sortOf is a file's name without its numbers.
func sortOf(name string) string { return strings.Join(strings.FieldsFunc(name, unicode.IsDigit), "#") }

// namesake returns the file of that name, or else the last of its sort.
func (f files) namesake(name string) (content []byte, found bool) {
	if content, found = f[name]; found {
		return content, true
	}
	for _, other := range f.names() {
		if sortOf(other) == sortOf(name) {
			content, found = f[other], true
		}
	}
	return content, found
}

// harmsTo lists the ways to damage one file.
func (s specimen) harmsTo(name string, stranger files, flips int, random *rand.Rand) (harms []harm) {
	content := s.files[name]
	add := func(story string, change func(files)) {
		changed := maps.Clone(s.files)
		if change(changed); !maps.EqualFunc(changed, s.files, bytes.Equal) {
			harms = append(harms, harm{name + " " + story, name, changed})
		}
	}
	put := func(story string, content []byte) { add(story, func(f files) { f[name] = content }) }

	add("is missing", func(f files) { delete(f, name) })
	if older, found := s.older[name]; found {
		put("is an older copy", older)
	}
	if foreign, found := stranger.namesake(name); found {
		put("is another database's", foreign)
	}
	for _, other := range s.files.names() {
		if other > name && sortOf(other) == sortOf(name) {
			add("is swapped with "+other, func(f files) { f[name], f[other] = f[other], f[name] })
			break
		}
	}
	if len(content) == 0 {
		return harms
	}
	for _, length := range []int{0, random.IntN(len(content)), len(content) - 1} {
		put(fmt.Sprint("is cut to ", length), content[:length])
	}
	for i := range flips { // one in each stretch of the file
		offset, bit := (i*len(content)+random.IntN(len(content)))/flips, random.IntN(8)
		put(fmt.Sprintf("has bit %d of byte %d flipped", bit, offset), flipped(content, offset, bit))
	}
	return harms
}

func flipped(content []byte, offset, bit int) []byte {
	content = slices.Clone(content)
	content[offset] ^= 1 << bit
	return content
}

// withDirectory returns f with another's wal/ or state/.
func (f files) withDirectory(prefix string, from files) files {
	mixed := maps.Clone(f)
	maps.DeleteFunc(mixed, func(name string, _ []byte) bool { return strings.HasPrefix(name, prefix) })
	maps.Copy(mixed, from.under(prefix))
	return mixed
}

func (f files) under(prefix string) files {
	some := maps.Clone(f)
	maps.DeleteFunc(some, func(name string, _ []byte) bool { return !strings.HasPrefix(name, prefix) })
	return some
}
