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

// surveyedField sums up the typeGuess of one field's column in each file.
type surveyedField struct {
	name      string
	plan      *fieldPlan
	firstFile int

	values, quotedNumbers int64
	fits                  [len(guessable)]int64
	// first is where the field was met, misfit is the first value that does not fit each type, and mixed the first column of unlike numbers.
	first, mixed remark
	misfit       [len(guessable)]remark
}

// remark is why a field is text, and where that shows.
type remark struct{ place, column, why string }

func (s *surveyedField) add(f *file, c *fieldColumn) {
	s.values, s.quotedNumbers = s.values+c.guess.values, s.quotedNumbers+c.guess.quotedNumbers
	for i, fieldType := range guessable {
		if s.fits[i] += c.guess.fits[i]; s.misfit[i].why == "" && c.guess.misfit[i] != "" {
			s.misfit[i] = remark{f.table.Place(c.guess.line[i]), c.name, fmt.Sprintf("%s does not fit the type %s", c.guess.misfit[i], fieldType)}
		}
	}
	if s.mixed.why == "" && !c.guess.numbers.Consistent() {
		s.mixed = remark{f.source.Name, c.name, "its numbers differ in decimal mark or currency"}
	}
}

// chooseType returns the type that all values of a field fit, in all files. It is empty without values.
func (fc *fieldColumns) chooseType(s *surveyedField) api.FieldType {
	if s.values == 0 {
		return ""
	}
	for i, fieldType := range guessable {
		switch {
		case s.fits[i] == s.values && fieldType == api.TypeNumber && s.mixed.why != "" && fc.Decimal == 0:
			return fc.keepAsText(s.mixed, fieldType)
		case s.fits[i] == s.values:
			return fieldType
		case s.fits[i]*2 >= s.values:
			return fc.keepAsText(s.misfit[i], fieldType)
		}
	}
	if s.quotedNumbers == s.values {
		return fc.keepAsText(remark{s.first.place, s.first.column, "its numbers are stored as text"}, api.TypeNumber)
	}
	return api.TypeText
}

func (fc *fieldColumns) keepAsText(r remark, instead api.FieldType) api.FieldType {
	fc.Note(fmt.Sprintf("%s, column %q: the field is text, since %s; --type '%s=%s' says otherwise", r.place, r.column, r.why, r.column, instead))
	return api.TypeText
}
