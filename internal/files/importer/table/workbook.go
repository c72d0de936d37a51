package table

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	workbookPart = "xl/workbook.xml"
	// maxPartBytes bounds the parts that are read whole, and maxSharedBytes the text that cells share.
	maxPartBytes   = 32 << 20
	maxSharedBytes = 256 << 20
)

// workbook is an xlsx file. Its sheets are read here and not by a library,
// because telling a date from a number takes each cell's style, and the
// libraries give that only after loading the whole sheet.
type workbook struct {
	archive *zip.Reader
	sheets  []sheetEntry
	epoch   time.Time
	// formats holds the number format of each style.
	formats []numberFormat
	shared  []string
}

type sheetEntry struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	ID    string `xml:"id,attr"`
	part  string
}

func (t *Table) openWorkbook(file *io.SectionReader) error {
	book, err := readWorkbook(file)
	if err != nil {
		return fmt.Errorf("the workbook cannot be read: %w", err)
	}
	chosen, found, err := t.chooseSheet(book)
	if err != nil {
		return err
	}
	rows, err := book.openSheet(chosen, t.options.Exact)
	if err != nil {
		return err
	}
	t.place, t.closers = "row", append(t.closers, rows)
	return t.openGrid(rows, found, true)
}

// chooseSheet returns the named sheet, or the one visible sheet that has the columns.
func (t *Table) chooseSheet(book *workbook) (chosen sheetEntry, best layout, err error) {
	var all, suitable []string
	for _, sheet := range book.sheets {
		all = append(all, strconv.Quote(sheet.Name))
		if named := t.options.Sheet; named != "" && !SameName(named, sheet.Name) || named == "" && strings.HasSuffix(sheet.State, "idden") {
			continue
		}
		rows, err := book.openSheet(sheet, t.options.Exact)
		if err != nil {
			return chosen, best, err
		}
		sample, err := readSample(rows)
		if err = errors.Join(err, rows.Close()); err != nil {
			return chosen, best, err
		}
		found := findLayout(sample, t.options, true)
		if len(found.data) > 0 && found.matched >= max(len(slices.DeleteFunc(slices.Clone(t.options.Required), t.isFolder)), 1) {
			suitable = append(suitable, strconv.Quote(sheet.Name))
		}
		if chosen.part == "" || found.matched > best.matched || found.matched == best.matched && len(best.data) == 0 {
			chosen, best = sheet, found
		}
	}
	switch {
	case chosen.part == "":
		err = fmt.Errorf("there is no sheet %q; pass --sheet with one of %s", t.options.Sheet, strings.Join(all, ", "))
	case len(suitable) > 1:
		err = fmt.Errorf("the sheets %s all have the columns; choose one with --sheet", strings.Join(suitable, ", "))
	case len(all) > 1 && t.options.Sheet == "":
		t.notef("read the sheet %q; --sheet chooses another", chosen.Name)
	}
	return chosen, best, err
}

func readWorkbook(file *io.SectionReader) (*workbook, error) {
	archive, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, err
	}
	book := &workbook{archive: archive, epoch: time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}
	var index struct {
		Properties struct {
			Date1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []sheetEntry `xml:"sheets>sheet"`
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if err := errors.Join(book.decode(workbookPart, &index), book.decode("xl/_rels/workbook.xml.rels", &links)); err != nil {
		return nil, err
	}
	if index.Properties.Date1904 {
		book.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	worksheets := map[string]string{}
	for _, link := range links.All {
		part, absolute := strings.CutPrefix(link.Target, "/")
		if !absolute {
			part = path.Join("xl", part)
		}
		switch path.Base(link.Type) {
		case "worksheet":
			worksheets[link.ID] = part
		case "styles":
			err = book.readStyles(part)
		case "sharedStrings":
			err = book.readShared(part)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	for _, sheet := range index.Sheets {
		if sheet.part = worksheets[sheet.ID]; sheet.part != "" {
			book.sheets = append(book.sheets, sheet)
		}
	}
	return book, nil
}

func (b *workbook) decode(part string, into any) error {
	file, err := b.archive.Open(part)
	if err != nil {
		return err
	}
	return errors.Join(xml.NewDecoder(io.LimitReader(file, maxPartBytes)).Decode(into), file.Close())
}

func (b *workbook) readStyles(part string) error {
	var styles struct {
		Formats []struct {
			ID   int    `xml:"numFmtId,attr"`
			Code string `xml:"formatCode,attr"`
		} `xml:"numFmts>numFmt"`
		Styles []struct {
			Format int `xml:"numFmtId,attr"`
		} `xml:"cellXfs>xf"`
	}
	if err := b.decode(part, &styles); err != nil {
		return err
	}
	codes := map[int]string{}
	for _, format := range styles.Formats {
		codes[format.ID] = format.Code
	}
	for _, style := range styles.Styles {
		b.formats = append(b.formats, classifyFormat(style.Format, codes[style.Format]))
	}
	return nil
}

// richText is a string item, whole or in runs. Phonetic hints are left out.
type richText struct {
	Whole string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

var escapedCharacter = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func (r richText) String() string {
	text := r.Whole + strings.Join(r.Runs, "")
	if !strings.Contains(text, "_x") {
		return text
	}
	return escapedCharacter.ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16) // the pattern has checked the digits
		return string(rune(code))
	})
}

func (b *workbook) readShared(part string) error {
	elements, err := b.openPart(part)
	if err != nil {
		return err
	}
	defer func() { _ = elements.Close() }()
	for size := 0; size <= maxSharedBytes; {
		var item richText
		if err := elements.decodeNext("si", &item); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		text := item.String()
		b.shared = append(b.shared, text)
		size += len(text) + 16
	}
	return fmt.Errorf("its text passes the limit of %d MiB; save it as CSV", maxSharedBytes>>20)
}

// partElements streams the elements of one part, each of at most MaxRowBytes.
type partElements struct {
	io.Closer
	limited *io.LimitedReader
	decoder *xml.Decoder
}

func (b *workbook) openPart(part string) (*partElements, error) {
	file, err := b.archive.Open(part)
	if err != nil {
		return nil, err
	}
	limited := &io.LimitedReader{R: file}
	return &partElements{file, limited, xml.NewDecoder(limited)}, nil
}

func (p *partElements) decodeNext(name string, into any) error {
	for {
		p.limited.N = MaxRowBytes
		token, err := p.decoder.Token()
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			if err = p.decoder.DecodeElement(into, &start); err == nil {
				return nil
			}
		}
		if err != nil && p.limited.N == 0 {
			return errRowTooLong
		} else if err != nil {
			return err
		}
	}
}
