package importer

import (
	"fmt"
	"strings"
)

// A directory may have thousands of files, with the same to be said about each.
const (
	mostNotes      = 100
	mostNotesAlike = 3
)

// notes passes on what is said about files, within the limits above.
type notes struct {
	said           map[string]int
	given, omitted int
}

// note says something about the file, or about one of its columns.
func (f *file) note(c *column, text string) {
	if c != nil {
		text = fmt.Sprintf(", column %q: %s", c.name, text)
	} else {
		text = ": " + text
	}
	n := &f.notes
	if n.given == mostNotes || n.said[text] == mostNotesAlike {
		n.omitted++
		return
	}
	n.given++
	n.said[text]++
	f.Note(f.source.Name + text)
}

func (j *job) countOmittedNotes() {
	if j.notes.omitted > 0 {
		j.Note(fmt.Sprintf("… and %d more notes like these", j.notes.omitted))
	}
}

// noteGuesses says in one line what was detected. An export leaves nothing to guess.
func (f *file) noteGuesses(ofColumns []string) {
	guesses := f.table.Guesses()
	if len(f.nullsSeen) > 0 {
		guesses = append(guesses, strings.Join(f.nullsSeen, " and ")+" as empty (--null)")
	}
	if guesses = append(guesses, ofColumns...); len(guesses) > 0 && !f.shape.exported {
		f.note(nil, "detected "+strings.Join(guesses, "; "))
	}
}
