package table

import (
	"errors"
	"io"
	"regexp"
	"strings"
)

// Spaces is the Delimiter of columns that are aligned with spaces.
const Spaces = " "

var (
	separatorLine = regexp.MustCompile(`^(?i)"?sep=([^\r\n"])"?[,;\t]*(\r\n|\r|\n)`)
	jsonStart     = regexp.MustCompile("^(\\s*(//|#|```)[^\r\n]*[\r\n])*\\s*(\\{\\s*([\"'}]|//|\\w+\\s*:)|\\[\\s*([{\\[\"\\]]|//|-?[\\d.]+\\s*,))")
)

// openText finds out which text format the table is in.
func (t *Table) openText(stream io.Reader) error {
	text := &window{line: 1}
	text.stream, text.guessing = decode(stream, t.options.Encoding)
	t.text = text
	if err := text.extend(); err != nil {
		return err
	}
	text.data = strings.TrimLeft(text.data, "\ufeff")
	delimiter := t.options.Delimiter
	if delimiter == "" && jsonStart.MatchString(text.data) {
		t.openJSON()
		return nil
	}
	if _, err := text.peekLine(); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if line := separatorLine.FindStringSubmatch(text.data); line != nil {
		text.data, text.line = text.data[len(line[0]):], text.line+1
		if delimiter == "" {
			delimiter = line[1]
		}
	}
	chosen, found := t.chooseDialect(delimiter)
	t.Delimiter = chosen.delimiter
	source := chosen.reader(text, t.options.Exact)
	if err := t.openGrid(source, found, false); err != nil {
		return err
	}
	if spaced, ok := source.(*aligned); ok {
		spaced.width = len(found.names)
		if header := splitAtGaps(t.header, spaced.gap); len(header) == spaced.width {
			spaced.header = header
		}
	}
	return nil
}

// dialect is a way to split lines. gap is set for Spaces.
type dialect struct {
	delimiter string
	gap       int
}

func (d dialect) reader(text *window, exact bool) records {
	if d.delimiter == Spaces {
		return &aligned{text: text, gap: d.gap}
	}
	return newDelimited(text, d.delimiter, exact)
}

// chooseDialect tries each dialect on the first rows. On a tie the earlier
// wins: text is likelier to hold a comma than a semicolon or a tab.
func (t *Table) chooseDialect(delimiter string) (dialect, layout) {
	dialects := []dialect{{"\t", 0}, {";", 0}, {",", 0}, {"|", 0}, {"::", 0}, {Spaces, 2}, {Spaces, 1}}
	switch delimiter {
	case "":
	case Spaces:
		dialects = dialects[len(dialects)-2:]
	default:
		dialects = []dialect{{delimiter, 0}}
	}
	var chosen dialect
	var best layout
	for i, candidate := range dialects {
		sample, _ := readSample(candidate.reader(t.text.head(), t.options.Exact)) // the head is in memory
		found := findLayout(sample, t.options, false)
		order := found.compare(best)
		switch {
		case i == 0:
		case candidate.delimiter == Spaces && chosen.delimiter != Spaces:
			// Any prose splits at spaces, so a delimiter that explains the header is believed first.
			explained := len(best.names) > 1 && (best.hasHeader || best.fit >= 0.5) && found.matched <= best.matched
			if explained || order <= 0 || found.matched == best.matched && (!found.isTable() || best.hasHeader && best.matched > 0) {
				continue
			}
		case order > 0, order == 0 && len(found.names) > 1 && found.fit > best.fit:
		case order == 0 && len(found.names) == 1 && candidate.delimiter == ",":
		default:
			continue
		}
		chosen, best = candidate, found
	}
	return chosen, best
}
