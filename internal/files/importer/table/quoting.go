package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// NoQuote is the Quote of a file in which no character quotes a cell.
const NoQuote = "none"

// quoting is what a whole tab-separated file says about its quotes. Databases
// write such files without any quoting, and spreadsheets with.
type quoting struct {
	// stray is the first line with a quote that does not wrap a whole cell.
	stray int
	// spanning is the first line with a quoted tab or line end, where the two readings give different rows.
	spanning int
	// notQuoted and notLiteral report that such a row lacks the header's width under that reading.
	notQuoted, notLiteral bool
}

// decideQuoting reads the file once more, when its first cell that starts with a quote is met.
func (t *Table) decideQuoting(header []Cell) (quoted bool, err error) {
	if t.memo.quote == "" {
		// A quoted heading shows that the writer quotes, even if it does so badly.
		writerQuotes := strings.Contains(t.header, `"`) && !slices.ContainsFunc(header, hasStrayQuote)
		found, err := t.surveyQuotes(len(header), writerQuotes)
		switch {
		case err != nil:
			return false, err
		case found.stray > 0, found.notQuoted && !found.notLiteral:
			t.memo.quote = NoQuote
		case found.spanning > 0 && !found.notLiteral:
			return false, fmt.Errorf(`the quote on line %d may start a cell that holds tabs or line ends, or be part of the text; pass --quote '"' or --quote none`, found.spanning)
		default:
			t.memo.quote = `"`
		}
	}
	t.revised = t.revised || t.memo.quote == NoQuote
	return t.memo.quote != NoQuote, nil
}

func hasStrayQuote(cell Cell) bool {
	return cell.Origin == Unquoted && strings.Contains(cell.Text, `"`)
}

func (t *Table) surveyQuotes(width int, writerQuotes bool) (found quoting, err error) {
	options := t.options
	options.Quote, options.keepTotals = `"`, true
	again, err := t.source.Open(options)
	if err != nil {
		return found, err
	}
	defer again.Close()
	fits := func(row *Row) bool { return row.width() <= width && len(row.Cells) >= width }
	for row := new(Row); found.stray == 0; {
		if err := again.lines.next(row); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return found, err
		}
		switch {
		case !strings.Contains(row.raw, `"`):
		case !writerQuotes && slices.ContainsFunc(row.Cells, hasStrayQuote):
			found.stray = row.Line
		case row.LastLine() > row.Line || strings.Count(row.raw, "\t") >= len(row.Cells):
			if found.spanning == 0 {
				found.spanning = row.Line
			}
			found.notQuoted = found.notQuoted || !fits(row)
			literal := newDelimited(&window{data: row.raw, complete: true}, "\t", NoQuote, false)
			for line := new(Row); literal.next(line) == nil; {
				found.notLiteral = found.notLiteral || line.width() > 0 && !fits(line)
			}
		}
	}
	return found, nil
}
