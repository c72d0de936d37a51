package table

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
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
	start := bufio.NewReader(stream)
	signature, _ := start.Peek(signatureBytes) // a failure shows again on the first read
	if refusal := unsupportedFormat(string(signature)); refusal != "" {
		return errors.New(refusal)
	}
	text := &window{line: 1}
	text.stream, text.guessing = decode(start, t.options.Encoding)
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
	if delimiter == "" && len(t.options.Columns) == 0 && isWebLog(text.head()) {
		t.openWebLog()
		return nil
	}
	if line := separatorLine.FindStringSubmatch(text.data); line != nil {
		text.data, text.line = text.data[len(line[0]):], text.line+1
		if delimiter == "" {
			delimiter = line[1]
		}
	}
	chosen, found := t.chooseDialect(delimiter)
	t.Delimiter, t.memo.dialect = chosen.delimiter, chosen
	if t.options.Delimiter == "" {
		t.format = chosen.describe(len(found.names))
	}
	source := chosen.reader(text, t.options)
	if err := t.openGrid(source, found, false); err != nil {
		return err
	}
	if lines, ok := source.(*delimited); ok && chosen.delimiter == "\t" && t.options.Quote == "" && !t.options.Exact && !t.options.FirstRelease {
		header := make([]Cell, len(found.names))
		if found.hasHeader {
			copy(header, found.above[len(found.above)-1].Cells)
		}
		lines.isQuoted = func() (bool, error) { return t.decideQuoting(header) }
	}
	if spaced, ok := source.(*aligned); ok {
		spaced.width = len(found.names)
		if header := spaced.splitAtGaps(t.header, spaced.gap); len(header) == spaced.width {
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

func (d dialect) reader(text *window, options Options) records {
	quote := cmp.Or(options.Quote, `"`)
	if d.delimiter == Spaces {
		return &aligned{text: text, gap: d.gap, quotes: quote == `"`}
	}
	return newDelimited(text, d.delimiter, quote, options.Exact)
}

func (d dialect) describe(columns int) string {
	if columns == 1 {
		return "one column"
	}
	known := map[string]string{"\t": "tabs between cells", ";": "semicolons between cells", ",": "commas between cells", Spaces: "columns aligned with spaces"}
	return cmp.Or(known[d.delimiter], fmt.Sprintf("%q between cells", d.delimiter))
}

// chooseDialect tries each dialect on the first rows. On a tie the earlier
// wins: text is likelier to hold a comma than a semicolon or a tab.
func (t *Table) chooseDialect(delimiter string) (dialect, layout) {
	dialects := []dialect{{"\t", 0}, {";", 0}, {",", 0}, {"|", 0}, {"::", 0}, {"\x01", 0}, {Spaces, 2}, {Spaces, 1}}
	switch delimiter {
	case "":
	case Spaces:
		dialects = dialects[len(dialects)-2:]
	default:
		dialects = []dialect{{delimiter, 0}}
	}
	if t.memo.dialect != (dialect{}) {
		dialects = []dialect{t.memo.dialect}
	}
	layouts := map[dialect]layout{}
	try := func(candidate dialect) layout {
		if _, tried := layouts[candidate]; !tried {
			sample, _ := readSample(candidate.reader(t.text.head(), t.options)) // the head is in memory
			layouts[candidate] = findLayout(sample, t.options, false)
		}
		return layouts[candidate]
	}
	// Mostly one delimiter explains everything. It would win below too, at many times the cost for a small file.
	for _, candidate := range dialects {
		if candidate.delimiter != Spaces && strings.Contains(t.text.data, candidate.delimiter) {
			if found := try(candidate); found.isComplete(t.options) && found.fit == 1 {
				return candidate, found
			}
		}
	}
	var chosen dialect
	var best layout
	for i, candidate := range dialects {
		found := try(candidate)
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
