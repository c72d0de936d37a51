package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// numberFormat is what a cell's style says about the meaning of its number.
type numberFormat struct {
	date, clock bool
	// digits is the width to which a format such as 00000 pads with zeros.
	digits int
}

var formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|(?i)general`)

func classifyFormat(id int, code string) numberFormat {
	if code == "" { // one of the formats that every workbook has
		return numberFormat{
			date:  id >= 14 && id <= 17 || id == 22 || id >= 27 && id <= 36 || id >= 50 && id <= 58,
			clock: id >= 18 && id <= 21 || id == 45 || id == 47,
		}
	}
	if strings.Trim(code, "0") == "" {
		return numberFormat{digits: len(code)}
	}
	bare := strings.ToLower(formatLiterals.ReplaceAllString(code, ""))
	return numberFormat{date: strings.ContainsAny(bare, "dy"), clock: strings.ContainsAny(bare, "hs")}
}

// sheetRows streams the rows of one worksheet.
type sheetRows struct {
	*partElements
	book  *workbook
	exact bool
	line  int
}

type sheetCell struct {
	Reference string    `xml:"r,attr"`
	Style     int       `xml:"s,attr"`
	Type      string    `xml:"t,attr"`
	Value     string    `xml:"v"`
	Inline    richText  `xml:"is"`
	Formula   *struct{} `xml:"f"`
}

func (b *workbook) openSheet(sheet sheetEntry, exact bool) (*sheetRows, error) {
	elements, err := b.openPart(sheet.part)
	if err != nil {
		return nil, fmt.Errorf("the sheet %q cannot be read: %w", sheet.Name, err)
	}
	return &sheetRows{partElements: elements, book: b, exact: exact}, nil
}

func (s *sheetRows) next(row *Row) error {
	var stored struct {
		Number int         `xml:"r,attr"`
		Cells  []sheetCell `xml:"c"`
	}
	if err := s.decodeNext("row", &stored); errors.Is(err, io.EOF) {
		return io.EOF
	} else if err != nil {
		return fmt.Errorf("the sheet cannot be read: %w", err)
	}
	s.line = max(s.line+1, stored.Number)
	row.reset(s.line)
	column := -1
	for _, stored := range stored.Cells {
		if column = max(column+1, columnIndex(stored.Reference)); column >= MaxColumns {
			row.Fault = fmt.Sprintf("the row has more than the limit of %d columns", MaxColumns)
			break
		}
		cell, err := s.book.cell(stored)
		if err != nil {
			row.Fault = fmt.Sprintf("cell %s %v", stored.Reference, err)
		}
		if !s.exact {
			cell.Text = Trim(cell.Text)
		}
		row.set(column, cell)
	}
	return nil
}

// columnIndex returns 27 for AB12, and -1 without a reference.
func columnIndex(reference string) int {
	number := 0
	for _, letter := range reference {
		if letter < 'A' || letter > 'Z' || number > MaxColumns {
			break
		}
		number = number*26 + int(letter-'A') + 1
	}
	return number - 1
}

// cell leaves text Untyped, since people keep numbers and dates as text in sheets.
func (b *workbook) cell(stored sheetCell) (Cell, error) {
	switch {
	case stored.Type == "inlineStr":
		return Cell{Text: stored.Inline.String()}, nil
	case stored.Type == "str", stored.Type == "e":
		return Cell{Text: stored.Value}, nil
	case stored.Value == "" && stored.Formula != nil:
		return Cell{}, errors.New("has a formula without a stored result; open the workbook in a spreadsheet and save it")
	case stored.Value == "":
		return Cell{}, nil
	case stored.Type == "s":
		index, err := strconv.Atoi(stored.Value)
		if err != nil || index < 0 || index >= len(b.shared) {
			return Cell{}, errors.New("refers to text that the workbook lacks")
		}
		return Cell{Text: b.shared[index]}, nil
	case stored.Type == "b":
		return Cell{Text: strconv.FormatBool(stored.Value == "1" || stored.Value == "true"), Type: Bool}, nil
	case stored.Type == "d":
		return Cell{Text: stored.Value, Type: Time}, nil
	}
	var format numberFormat
	if stored.Style >= 0 && stored.Style < len(b.formats) {
		format = b.formats[stored.Style]
	}
	return b.numberCell(stored.Value, format), nil
}

func (b *workbook) numberCell(text string, format numberFormat) Cell {
	const lastSerial = 2_958_465 // 31 December 9999
	number, err := strconv.ParseFloat(text, 64)
	switch {
	case err != nil || math.IsNaN(number):
		return Cell{Text: text}
	case (format.date || format.clock) && number >= 0 && number <= lastSerial:
		// A serial number is not precise below a millisecond.
		at := time.UnixMilli(b.epoch.UnixMilli() + int64(math.Round(number*secondsPerDay*1000))).UTC()
		if format.date || number >= 366 {
			return Cell{Text: at.Format(localTimeLayout), Type: Time}
		} else if number < 1 {
			return Cell{Text: at.Format("15:04:05.999"), Type: String}
		}
	case strings.Trim(text, "0123456789") == "":
		if len(text) < format.digits {
			return Cell{Text: strings.Repeat("0", format.digits-len(text)) + text, Type: String}
		}
		if text[0] != '0' {
			return Cell{Text: text, Type: Number}
		}
	}
	return floatCell(number, 64)
}
