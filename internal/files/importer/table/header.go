package table

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// sampleRows is how many rows that are not blank are searched for the header.
const sampleRows = 100

// layout is one way to read the start of a grid.
type layout struct {
	// above holds the rows before the data, ending with the header if there is one.
	above, data []Row
	names       []string
	hasHeader   bool
	// matched counts the columns asked for that are among names.
	matched int
	// fit is the share of data that has a cell for each name.
	fit float64
}

// isTable reports whether the rows bear the header out.
func (l layout) isTable() bool { return len(l.names) > 1 && l.fit >= 0.5 }

// isComplete reports whether the layout is a table with all the columns, so that no other can rank higher.
func (l layout) isComplete(options Options) bool {
	return l.isTable() && l.matched >= len(options.Required)+len(options.Optional)-options.fromFolders
}

func (l layout) compare(other layout) int {
	rank := func(l layout) int {
		switch {
		case l.isTable():
			return 2
		case len(l.names) > 1:
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(l.matched, other.matched), cmp.Compare(rank(l), rank(other)))
}

// readSample returns the first rows that are not blank.
func readSample(source records) ([]Row, error) {
	sample, width := make([]Row, 0, sampleRows), 0
	for len(sample) < sampleRows {
		row := Row{Cells: make([]Cell, 0, width)}
		if err := source.next(&row); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if row.width() > 0 || row.Fault != "" {
			sample, width = append(sample, row), len(row.Cells)
		}
	}
	return sample, nil
}

// findLayout takes as the header the first row with the most of the columns
// asked for. Rows are ragged in a format that leaves out empty cells.
func findLayout(sample []Row, options Options, ragged bool) layout {
	if len(options.Columns) > 0 {
		return namedLayout(sample, options, ragged)
	}
	var best layout
	for i, row := range sample {
		candidate := layout{above: sample[:i+1], data: sample[i+1:], hasHeader: true}
		for _, cell := range row.Cells[:row.width()] {
			candidate.names = append(candidate.names, cell.Text)
		}
		if len(candidate.names) > 0 {
			candidate.names[0] = uncomment(candidate.names[0], options)
		}
		candidate.measure(options, ragged)
		if strings.HasPrefix(row.raw, "# ") && len(candidate.names) > 1 && candidate.names[0] == "#" {
			candidate = candidate.withoutCommentMark(options, ragged)
		}
		if i == 0 || candidate.matched > best.matched || candidate.displaces(best) {
			best = candidate
		}
		if best.isComplete(options) {
			break
		}
	}
	return best
}

// displaces reports whether an earlier row that has the same columns was only a title.
// The last row never does so: it has nothing below it to contradict it.
func (l layout) displaces(earlier layout) bool {
	return len(l.data) > 0 && l.compare(earlier) > 0 && (len(l.names) > len(earlier.names) || earlier.fit == 0)
}

// uncomment drops the # before a header that doubles as a comment.
func uncomment(first string, options Options) string {
	bare := Trim(strings.TrimPrefix(first, "#"))
	if slices.ContainsFunc(options.asked(), func(name string) bool { return SameName(name, bare) }) {
		return bare
	}
	return first
}

// withoutCommentMark drops a lone # from a header that is split at spaces, unless the rows have a cell for it.
func (l layout) withoutCommentMark(options Options, ragged bool) layout {
	bare := layout{above: l.above, data: l.data, names: l.names[1:], hasHeader: true}
	if bare.measure(options, ragged); bare.fit > l.fit {
		return bare
	}
	return l
}

// namedLayout is the layout of a file whose columns the user has named.
func namedLayout(sample []Row, options Options, ragged bool) layout {
	l := layout{names: options.Columns}
	start := 0
	for start < len(sample) && isComment(&sample[start], len(l.names)) {
		start++
	}
	if start < len(sample) && isHeader(&sample[start], l.names) {
		start++
		l.hasHeader = true
	}
	l.above, l.data = sample[:start], sample[start:]
	l.measure(options, ragged)
	return l
}

// isComment tells a comment from a row that starts with, say, a hashtag.
func isComment(row *Row, width int) bool {
	line := row.raw
	return (strings.HasPrefix(line, "#") || strings.HasPrefix(line, "%")) &&
		(len(line) == 1 || line[1] == ' ' || len(row.Cells) != width)
}

// isHeader reports whether a row repeats the names. Single letters are as likely to be data.
func isHeader(row *Row, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return len(name) > 1 }) &&
		slices.EqualFunc(row.Cells[:row.width()], names, func(cell Cell, name string) bool { return SameName(cell.Text, name) })
}

func (l *layout) measure(options Options, ragged bool) {
	for _, name := range options.asked() {
		if options.offers(l.names, name) {
			l.matched++
		}
	}
	fitting := 0
	for _, row := range l.data {
		if row.width() <= len(l.names) && (ragged || len(row.Cells) >= len(l.names)) {
			fitting++
		}
	}
	if len(l.data) > 0 {
		l.fit = float64(fitting) / float64(len(l.data))
	} else if l.hasHeader {
		l.fit = 1
	}
}

// SameName reports whether two column names differ at most in case and in how accents and spaces are encoded.
func SameName(a, b string) bool {
	return strings.EqualFold(a, b) || strings.EqualFold(plainName(a), plainName(b))
}

func plainName(name string) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return name
	}
	return norm.NFC.String(strings.Join(strings.Fields(name), " "))
}

// lookup returns the columns with exactly this name, or failing that, with the SameName.
func lookup(names []string, name string) []int {
	var exact, alike []int
	for i, candidate := range names {
		if candidate == name {
			exact = append(exact, i)
		} else if SameName(candidate, name) {
			alike = append(alike, i)
		}
	}
	if exact != nil {
		return exact
	}
	return alike
}

// offers reports whether one of names is a column, or is where its path starts.
func (o Options) offers(names []string, column string) bool {
	return len(lookup(names, column)) > 0 ||
		slices.ContainsFunc(o.readings(column), func(path columnPath) bool { return len(lookup(names, path.column)) == 1 })
}
