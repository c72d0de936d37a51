package table

import (
	"errors"
	"io"
	"strings"
)

// delimited reads CSV and its relatives. Unlike encoding/csv it takes any line
// end, spaces around quotes and delimiters of several characters, bounds a
// row's length, and resumes on the line after a broken row.
type delimited struct {
	text      *window
	delimiter string
	exact     bool
	// quote wraps a cell, and is doubled inside it or follows a backslash. Without quoting it is empty.
	quote   string
	escapes [2]string
	// isQuoted, unless nil, is asked once a cell starts with a quote whether the file has quoting at all.
	isQuoted func() (bool, error)
	// stops marks the bytes that may end an unquoted cell.
	stops [256]bool
}

var (
	errNeedMore  = errors.New("the row goes on past the loaded text")
	errUndecided = errors.New("it is not known yet whether quotes wrap cells")
	errUnclosed  = errors.New("a quote is opened and not closed")
)

func newDelimited(text *window, delimiter, quote string, exact bool) *delimited {
	d := &delimited{text: text, delimiter: delimiter, exact: exact}
	if quote != NoQuote {
		d.quote, d.escapes = quote, [2]string{quote + quote, `\` + quote}
	}
	d.stops['\n'], d.stops['\r'], d.stops[delimiter[0]] = true, true, true
	return d
}

func (d *delimited) next(row *Row) error {
	for {
		if d.text.data == "" && d.text.complete {
			return io.EOF
		}
		row.reset(d.text.line)
		err := d.split(row)
		if err == nil {
			return nil
		}
		if errors.Is(err, errUndecided) {
			if err := d.decide(); err != nil {
				return err
			}
			continue
		}
		if errors.Is(err, errNeedMore) {
			if err = d.text.extend(); err == nil {
				continue
			}
			if !errors.Is(err, errRowTooLong) {
				return err
			}
		}
		n, err := d.text.peekLine()
		if err != nil {
			return err
		}
		row.Fault = errUnclosed.Error()
		if n > MaxRowBytes {
			row.Fault = errRowTooLong.Error()
		}
		d.text.takeLine(row, n)
		return nil
	}
}

func (d *delimited) decide() error {
	quoted, err := d.isQuoted()
	if d.isQuoted = nil; !quoted {
		d.quote = ""
	}
	return err
}

// split consumes one row, or nothing if it fails.
func (d *delimited) split(row *Row) error {
	data, at, innerLines := d.text.data, 0, 0
	for {
		end := d.cellEnd(data, at)
		cell, origin := Trim(data[at:end]), Unquoted
		switch {
		case cell == "":
		case d.quote != "" && cell[0] == d.quote[0]:
			if d.isQuoted != nil {
				return errUndecided
			}
			open := at + strings.IndexByte(data[at:], cell[0])
			content, after, err := d.quoted(data, open)
			if err != nil {
				return err
			}
			if after > 0 {
				innerLines += countLineEnds(data[open:after])
				cell, end, origin = content, after, Stored
			}
		case cell[0] == '=' && !d.exact:
			if content := unwrapFormula(cell); content != cell {
				cell, origin = content, Stored
			}
		}
		if end == len(data) && !d.text.complete {
			return errNeedMore
		}
		if len(row.Cells) <= MaxColumns {
			row.Cells = append(row.Cells, Cell{Text: cell, Origin: origin})
		}
		if end == len(data) || data[end] == '\n' || data[end] == '\r' {
			d.text.line += innerLines
			d.text.takeLine(row, end)
			return nil
		}
		at = end + len(d.delimiter)
	}
}

func (d *delimited) cellEnd(data string, at int) int {
	for ; at < len(data); at++ {
		if b := data[at]; d.stops[b] && (len(d.delimiter) == 1 || b == '\n' || b == '\r' || strings.HasPrefix(data[at:], d.delimiter)) {
			break
		}
	}
	return at
}

// quoted reads the cell whose opening quote is at open. An end of 0 means that
// the quote is part of the text, as in: "Weird Al" Yankovic.
func (d *delimited) quoted(data string, open int) (content string, end int, err error) {
	firstClose := -1
	for _, escape := range d.escapes {
		closing := closingQuote(data, open+1, escape)
		if escape == d.escapes[0] {
			firstClose = closing
		}
		if closing < 0 {
			if !d.text.complete && len(data) <= MaxRowBytes {
				return "", 0, errNeedMore
			}
			break
		}
		if end = d.cellEnd(data, closing+1); Trim(data[closing+1:end]) == "" {
			content = strings.ReplaceAll(data[open+1:closing], escape, d.quote)
			if !d.exact {
				content = unwrapFormula(Trim(strings.ReplaceAll(content, "\r\n", "\n")))
			}
			return content, end, nil
		}
		if data[closing-1] != '\\' {
			break
		}
	}
	// Tab-separated files are mostly written without any quoting.
	if d.delimiter == "\t" || firstClose >= 0 && countLineEnds(data[open:firstClose]) == 0 {
		return "", 0, nil
	}
	return "", 0, errUnclosed
}

func closingQuote(data string, at int, escape string) int {
	for {
		i := strings.IndexByte(data[at:], escape[1])
		if i < 0 {
			return -1
		}
		at += i
		switch {
		case strings.HasPrefix(data[at:], escape):
			at += 2
		case escape[0] == '\\' && data[at-1] == '\\':
			at++
		default:
			return at
		}
	}
}

// unwrapFormula reads ="007", which reports write to stop a spreadsheet from dropping the zeros.
func unwrapFormula(cell string) string {
	if len(cell) >= 3 && strings.HasPrefix(cell, `="`) && strings.IndexByte(cell[2:], '"') == len(cell)-3 {
		return Trim(cell[2 : len(cell)-1])
	}
	return cell
}
