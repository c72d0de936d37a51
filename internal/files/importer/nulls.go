package importer

import (
	"slices"
	"strings"

	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// content is what a column holds apart from empty cells and words that may stand for them. The greater prevails.
type content uint8

const (
	nothingElse content = iota
	numbersOrTimes
	otherText
)

// isNullWord knows what databases write for no value.
func isNullWord(text string) bool { return text == `\N` || text == "NULL" }

// mayBeNullWord knows what data frames write for none. In a column of text they are text: NA is also Namibia.
func mayBeNullWord(text string) bool {
	return text == "NA" || text == "N/A" || text == "NaN" || text == "null"
}

// isNull reports whether a cell stands for an empty one. numeric is set if its column is known to be for numbers or times.
func (f *file) isNull(c *column, cell table.Cell, numeric bool) bool {
	if f.Nulls != nil {
		inSheet := cell.Type == table.Untyped && f.table.Delimiter == ""
		return (cell.Origin != table.Stored || inSheet) && slices.Contains(f.Nulls, cell.Text)
	}
	if len(cell.Text) > len("NULL") || cell.Origin == table.Stored || f.shape.exported {
		return false
	}
	if !isNullWord(cell.Text) && (!mayBeNullWord(cell.Text) || !numeric && f.contentOf(c) != numbersOrTimes) {
		return false
	}
	if !slices.Contains(f.nullsSeen, cell.Text) {
		f.nullsSeen = append(f.nullsSeen, strings.Clone(cell.Text))
	}
	return true
}

// contentOf asks the other files about a column for which this one has nothing to go by.
func (f *file) contentOf(c *column) content {
	if f.contents == nil {
		f.contents, _ = f.scanContents()
	}
	if c.index < len(f.contents) && f.contents[c.index] != nothingElse {
		return f.contents[c.index]
	}
	if f.contentByName == nil {
		f.contentByName = map[string]content{}
		for _, other := range f.files {
			contents, names := other.scanContents()
			for i, found := range contents {
				name := strings.ToLower(names[i])
				f.contentByName[strings.Clone(name)] = max(f.contentByName[name], found)
			}
		}
	}
	return f.contentByName[strings.ToLower(c.name)]
}

// scanContents reads the whole file beside the pass that is under way. What stops it also stops the file's own pass, which reports it.
func (f *file) scanContents() (contents []content, names []string) {
	t, err := f.source.Open(f.tableOptions())
	if err != nil {
		return []content{}, nil
	}
	defer t.Close()
	contents, times := []content{}, spelling.Times{Format: f.TimeFormat, Zone: f.Zone}
	for f.stopped() == nil {
		row, err := t.Next()
		if err != nil {
			break
		}
		if row.Fault != "" {
			continue
		}
		for len(contents) < len(row.Cells) {
			contents = append(contents, nothingElse)
		}
		for i, cell := range row.Cells {
			switch {
			case contents[i] == otherText, cell.Text == "":
			case cell.Origin != table.Stored && (isNullWord(cell.Text) || mayBeNullWord(cell.Text)):
			case spelling.IsNumber(cell), times.Observe(cell):
				contents[i] = numbersOrTimes
			default:
				contents[i] = otherText
			}
		}
	}
	return contents, t.Columns()
}
