// Package csvform is the form that text and fields take in an exported CSV
// file. No cell starts a formula in a spreadsheet, and every value reads back
// unchanged: each Encode function has a Decode that undoes it exactly.
package csvform

import (
	"encoding/json"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidaldb/tidal/api"
)

const (
	textMark    = "'"
	fieldPrefix = "fields."
)

// AliasesColumn is the heading of the entities' aliases. It is no plain word, and so no field's.
const AliasesColumn = "entity:aliases"

// EncodeText puts an apostrophe before text that a spreadsheet might run, or that starts with one.
func EncodeText(text string) string {
	if needsMark(text) {
		return textMark + text
	}
	return text
}

func needsMark(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	return text != "" && (strings.ContainsRune("=+-@'＝＋－＠", first) || unicode.IsSpace(first) || !unicode.IsGraphic(first))
}

// DecodeText undoes EncodeText.
func DecodeText(cell string) string { return strings.TrimPrefix(cell, textMark) }

// EncodeValue writes text as itself and any other value as JSON. Text is marked
// if it is empty or would pass for something else, as 007 and true do.
func EncodeValue(value api.Value) string {
	text, isText := value.Text()
	switch {
	case value.IsNull():
		return ""
	case !isText:
		return value.String()
	case text == "", needsMark(text), json.Valid([]byte(text)), text[0] == '0' && strings.Trim(text, "0123456789") == "":
		return textMark + text
	}
	return text
}

// DecodeValue undoes EncodeValue.
func DecodeValue(cell string) api.Value {
	if cell == "" {
		return api.Value{}
	}
	if json.Valid([]byte(cell)) {
		return api.JSON(cell)
	}
	return api.Text(DecodeText(cell))
}

// EncodeField returns the heading of a field's column. A name that is not a
// plain word, or is the heading of another column, gets "fields." before it.
func EncodeField(name string) string {
	plain := !strings.ContainsFunc(name, func(r rune) bool { return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	if plain && !strings.EqualFold(name, "entity") && !strings.EqualFold(name, "fields") {
		return name
	}
	return fieldPrefix + name
}

// DecodeField undoes EncodeField.
func DecodeField(heading string) string { return strings.TrimPrefix(heading, fieldPrefix) }

// PartColumn returns the heading of a fact's place, counted from 0.
func PartColumn(place int) string { return "part" + strconv.Itoa(place+1) }
