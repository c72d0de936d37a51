package importer

import (
	"fmt"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// typeGuess counts the values of one column that would fit each type.
type typeGuess struct {
	numbers spelling.Numbers
	times   spelling.Times

	values int64
	fits   [len(guessable)]int64
	// misfit is the first value that does not fit each type, and line its place.
	misfit [len(guessable)]string
	line   [len(guessable)]int
	// quotedNumbers counts strings of a typed format that spell a number.
	quotedNumbers int64
}

// guessable lists the types that a column can turn out to have, other than text.
var guessable = [...]api.FieldType{api.TypeNumber, api.TypeBool, api.TypeTime, api.TypeJSON}

func (g *typeGuess) observe(cell table.Cell, line int) {
	// Past this many misfits a type is not even worth a note, and so not worth testing.
	const patience = 1000
	for i, fieldType := range guessable {
		if g.values-g.fits[i] < patience && g.holds(fieldType, cell) {
			g.fits[i]++
		} else if g.misfit[i] == "" {
			g.misfit[i], g.line[i] = fmt.Sprintf("%.60q", cell.Text), line
		}
	}
	if cell.Type == table.String && g.quotedNumbers == g.values && g.numbers.Observe(table.Cell{Text: cell.Text}) {
		g.quotedNumbers++
	}
	g.values++
}

func (g *typeGuess) holds(fieldType api.FieldType, cell table.Cell) bool {
	untyped := cell.Type == table.Untyped
	switch fieldType {
	case api.TypeNumber:
		return (untyped || cell.Type == table.Number) && g.numbers.Observe(cell)
	case api.TypeBool:
		return cell.Type == table.Bool || untyped && (strings.EqualFold(cell.Text, "true") || strings.EqualFold(cell.Text, "false"))
	case api.TypeTime:
		return g.times.Observe(cell)
	default:
		return cell.Type == table.Object || cell.Type == table.List
	}
}

// chooseType returns the type that all values of a field fit, in all files. It is empty without values.
func (fc *fieldColumns) chooseType(columns []*fieldColumn) api.FieldType {
	var values, quotedNumbers int64
	var fits [len(guessable)]int64
	for _, c := range columns {
		values, quotedNumbers = values+c.guess.values, quotedNumbers+c.guess.quotedNumbers
		for i := range fits {
			fits[i] += c.guess.fits[i]
		}
	}
	if values == 0 {
		return ""
	}
	for i, fieldType := range guessable {
		for _, c := range columns {
			switch {
			case fits[i] == values && fieldType == api.TypeNumber && !c.guess.numbers.Consistent() && fc.Decimal == 0:
				return fc.keepAsText(c, c.file.source.Name, "its numbers differ in decimal mark or currency", fieldType)
			case fits[i] < values && fits[i]*2 >= values && c.guess.misfit[i] != "":
				return fc.keepAsText(c, c.file.table.Place(c.guess.line[i]), fmt.Sprintf("%s does not fit the type %s", c.guess.misfit[i], fieldType), fieldType)
			}
		}
		if fits[i] == values {
			return fieldType
		}
	}
	if quotedNumbers == values {
		return fc.keepAsText(columns[0], columns[0].file.source.Name, "its numbers are stored as text", api.TypeNumber)
	}
	return api.TypeText
}

func (fc *fieldColumns) keepAsText(c *fieldColumn, place, why string, instead api.FieldType) api.FieldType {
	fc.Note(fmt.Sprintf("%s, column %q: the field is text, since %s; --type '%s=%s' says otherwise", place, c.name, why, c.name, instead))
	return api.TypeText
}
