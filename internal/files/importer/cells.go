package importer

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/csvform"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// presence says whether an empty cell spoils its row.
type presence bool

const (
	required presence = true
	optional presence = false
)

// unlessExported is the presence of a cell that a mapping requires and that an export may leave out.
func (f *file) unlessExported() presence { return presence(!f.shape.exported) }

var errEmpty = errors.New("the cell is empty")

// cell returns the row's cell in a column, which may be nil, and whether it holds anything.
func (f *file) cell(c *column, need presence) (table.Cell, bool) {
	if c == nil {
		return table.Cell{}, false
	}
	cell := f.usable(c, false)
	if f.shape.exported && cell.Type == table.Untyped {
		cell.Text = csvform.DecodeText(cell.Text)
	}
	if cell.Text == "" && need == required {
		f.fail(c, f.emptiness(c))
	}
	return cell, cell.Text != ""
}

// usable returns the row's cell, or an empty one if it is null or unreadable. numeric is as for isNull.
func (f *file) usable(c *column, numeric bool) table.Cell {
	cell := f.row.Cell(c.index)
	if cell.Type == table.Unreadable {
		f.fail(c, errors.New(cell.Text))
		return table.Cell{}
	}
	if f.isNull(c, cell, numeric) {
		return table.Cell{}
	}
	return cell
}

func (f *file) emptiness(c *column) error {
	if cell := f.row.Cell(c.index); cell.Text != "" && cell.Origin != table.Stored {
		return fmt.Errorf("the cell is %.60s, which stands for an empty one (see --null)", cell.Text)
	}
	return errEmpty
}

// identifier reads a name, an id or a mask. It is empty if the cell is empty or bad.
func (f *file) identifier(c *column, need presence) string {
	cell, ok := f.cell(c, need)
	if !ok {
		return ""
	}
	text, err := c.names.Read(cell)
	f.fail(c, err)
	return text
}

// entity returns a function that reads an entity from the current row.
func (f *file) entity(ref Ref, need presence) func() string {
	c, nameType, prefix := f.column(ref.Column), f.kinds[ref.Kind].NameType, ref.Kind+":"
	if ref.Name != "" {
		_, err := name.Canonical(nameType, ref.Name)
		constant := prefix + ref.Name
		return func() string {
			f.fail(nil, err)
			return constant
		}
	}
	return func() string {
		text := f.identifier(c, need)
		if text == "" {
			return ""
		}
		if ref.Kind == "" {
			f.fail(c, f.checkEntity(text))
			return f.arena.join("", text)
		}
		_, err := name.Canonical(nameType, text)
		f.fail(c, err)
		return f.arena.join(prefix, text)
	}
}

func (j *job) checkEntity(ref string) error {
	kind, entityName, err := name.Split(ref)
	if err == nil {
		_, err = name.Canonical(j.kinds[kind].NameType, entityName)
	}
	return err
}

// label returns a function that reads a label from the current row.
func (f *file) label(label Label) func() string {
	c := f.column(label.Column)
	if c == nil {
		return func() string { return label.Name }
	}
	return func() string {
		if text := f.identifier(c, required); text != "" && text != c.label {
			if err := name.CheckLabel(text); err != nil {
				f.fail(c, err)
				return ""
			}
			c.label = strings.Clone(text)
		}
		return c.label
	}
}

// amount reads an event's value or an edge's weight: the product of columns, or nil if there are none.
func (f *file) amount(factors ...*column) *float64 {
	product, found := 1.0, false
	for _, c := range factors {
		cell, ok := f.cell(c, f.unlessExported())
		if !ok {
			continue
		}
		number, err := c.numbers.Read(cell)
		if math.Abs(number) > api.MaxMagnitude {
			err = fmt.Errorf("%.60q is beyond the limit of ±%g", cell.Text, api.MaxMagnitude)
		}
		f.fail(c, err)
		product, found = product*number, true
	}
	if !found {
		return nil
	}
	if math.IsNaN(product) || math.Abs(product) > api.MaxMagnitude {
		f.fail(nil, fmt.Errorf("the product %g is beyond the limit of ±%g", product, api.MaxMagnitude))
	}
	return f.arena.number(product)
}

// earliest is the first time that is not the zero Time, which stands for the time of arrival.
var earliest = time.Time{}.Add(time.Microsecond)

// eventTime reads the time in c, or if there is a clock column, the date in c at that time of day.
func (f *file) eventTime(c, clock *column) time.Time {
	cell, ok := f.cell(c, f.unlessExported())
	if !ok {
		return time.Time{}
	}
	if timeOfDay, ok := f.cell(clock, required); ok {
		// A workbook has no dates without a time, and gives them midnight.
		cell = table.Cell{Text: strings.TrimSuffix(cell.Text, "T00:00:00") + " " + timeOfDay.Text}
	}
	at, err := c.times.Read(cell)
	switch at = at.UTC(); {
	case err != nil:
		f.fail(c, err)
	case at.After(f.latest):
		f.fail(c, fmt.Errorf("%.60q is %s, more than 10 minutes in the future (see --tz and --time-format)", cell.Text, at.Format(time.RFC3339)))
	case at.Before(earliest):
		f.fail(c, fmt.Errorf("%.60q is not after the start of the year 1", cell.Text))
	}
	return at.Add(-time.Duration(at.Nanosecond() % 1000))
}

// mask reads a grant's or a role's mask.
func (f *file) mask(c *column, need presence) *api.Mask {
	text := f.identifier(c, need)
	if text == "" {
		return nil
	}
	mask, err := api.ParseMask(text)
	f.fail(c, err)
	return &mask
}

// arena allocates the small parts of rows in blocks, apart from the file's
// text, so that a batch keeps alive only what it uses.
type arena struct {
	text    strings.Builder
	numbers []float64
	// discarding is set while rows are only counted, and makes the arena's results worthless.
	discarding bool
}

func (a *arena) join(prefix, text string) string {
	if a.discarding {
		return text
	}
	if need := len(prefix) + len(text); a.text.Cap()-a.text.Len() < need {
		a.text.Reset()
		a.text.Grow(max(need, 32<<10))
	}
	start := a.text.Len()
	a.text.WriteString(prefix)
	a.text.WriteString(text)
	return a.text.String()[start:]
}

func (a *arena) number(number float64) *float64 {
	if a.discarding {
		return nil
	}
	if len(a.numbers) == cap(a.numbers) {
		a.numbers = make([]float64, 0, 4096)
	}
	a.numbers = append(a.numbers, number)
	return &a.numbers[len(a.numbers)-1]
}
