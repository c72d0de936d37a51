package table

import (
	"regexp"
	"strings"
	"unicode/utf8"
)

// aligned reads columns that are set apart by spaces. A cell may hold single
// spaces, or be empty, wherever the header's positions leave no doubt.
type aligned struct {
	text *window
	// gap is the fewest spaces between two of the header's names: 1 or 2.
	gap int
	// quotes is set if a cell may be in double quotes.
	quotes bool
	// width is the number of columns, and 0 until the header has been found.
	width  int
	header []span
}

// span is a cell and the characters that it covers on its line.
type span struct {
	text       string
	start, end int
	quoted     bool
}

func (s span) origin() Origin {
	if s.quoted {
		return Stored
	}
	return Unquoted
}

var clockPart = regexp.MustCompile(`^(\d{1,2}:\d\d|[AaPp][Mm]$)`)

func (a *aligned) next(row *Row) error {
	n, err := a.text.peekLine()
	if err != nil {
		return err
	}
	row.reset(a.text.line)
	a.text.takeLine(row, n)
	for _, cell := range a.split(row.raw) {
		row.Cells = append(row.Cells, Cell{Text: Trim(cell.text), Origin: cell.origin()})
	}
	return nil
}

func (a *aligned) split(line string) []span {
	if a.width == 0 {
		return a.splitAtGaps(line, a.gap)
	}
	phrases := a.splitAtGaps(line, 2)
	if len(phrases) == a.width {
		return phrases
	}
	words := a.splitAtGaps(line, 1)
	if a.gap == 2 && (len(phrases) > 1 || len(words) != a.width) {
		if cells := a.place(phrases); cells != nil {
			return cells
		}
	}
	if len(words) > a.width {
		words = joinClocks(words)
	}
	if len(words) != a.width {
		if cells := a.cut(line); cells != nil {
			return cells
		}
	}
	return words
}

// place puts each phrase under the one name that it overlaps, or returns nil.
func (a *aligned) place(phrases []span) []span {
	cells := make([]span, len(a.header))
	for _, phrase := range phrases {
		overlaps := 0
		for i, name := range a.header {
			if phrase.start < name.end && name.start < phrase.end {
				if overlaps++; cells[i].text != "" {
					return nil
				}
				cells[i] = phrase
			}
		}
		if overlaps != 1 {
			return nil
		}
	}
	return cells
}

// cut splits a left-aligned line where the names start, or returns nil if a cell starts elsewhere.
func (a *aligned) cut(line string) []span {
	if len(a.header) == 0 {
		return nil
	}
	characters := []rune(line)
	if len(characters) <= a.header[len(a.header)-1].start {
		return nil
	}
	cells := make([]span, len(a.header))
	end := len(characters)
	for i := len(a.header) - 1; i >= 0; i-- {
		start := a.header[i].start
		cells[i].text = string(characters[start:end])
		if start > 0 && characters[start-1] != ' ' || characters[start] == ' ' && Trim(cells[i].text) != "" {
			return nil
		}
		end = start
	}
	if Trim(string(characters[:end])) != "" {
		return nil
	}
	return cells
}

// joinClocks puts a time of day back with the date before it.
func joinClocks(words []span) []span {
	var joined []span
	for _, word := range words {
		if last := len(joined) - 1; last >= 0 && clockPart.MatchString(word.text) && strings.ContainsAny(joined[last].text, "-/.") {
			joined[last].text += " " + word.text
			continue
		}
		joined = append(joined, word)
	}
	return joined
}

// splitAtGaps splits at tabs and at runs of at least gap spaces, except inside quotes.
func (a *aligned) splitAtGaps(line string, gap int) []span {
	var spans []span
	separator := "  "[:gap]
	for position := 0; len(spans) <= MaxColumns; {
		rest := strings.TrimLeft(line, " \t")
		if rest == "" {
			break
		}
		position += len(line) - len(rest)
		end := 0
		for end < len(rest) && rest[end] != '\t' && !strings.HasPrefix(rest[end:], separator) {
			end++
		}
		text := rest[:end]
		if a.quotes && rest[0] == '"' {
			if closing := closingQuote(rest, 1, `""`); closing > 0 && (closing+1 == len(rest) || rest[closing+1] <= ' ') {
				text, end = strings.ReplaceAll(rest[1:closing], `""`, `"`), closing+1
			}
		}
		length := utf8.RuneCountInString(rest[:end])
		spans = append(spans, span{text, position, position + length, len(text) < end})
		line, position = rest[end:], position+length
	}
	return spans
}
