package spelling

import (
	"fmt"
	"strings"
	"time"

	"github.com/itchyny/timefmt-go"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// The values of Times.Format other than units and strftime patterns.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
	YearFirst  = "ymd"
	// Serial counts days as spreadsheets do.
	Serial = "excel"
	// Unix takes the unit of each number from its size.
	Unix = "unix"
)

// CheckTimeFormat returns an error unless format can be a Times.Format.
func CheckTimeFormat(format string) error {
	switch format {
	case "", DayFirst, MonthFirst, YearFirst, Serial, Unix:
		return nil
	}
	if unitNanos(format) != 0 {
		return nil
	}
	example := time.Date(2024, 3, 14, 9, 30, 0, 0, time.UTC)
	if read, err := timefmt.Parse(timefmt.Format(example, format), format); err != nil || read.Year() != example.Year() {
		return fmt.Errorf("%q is not dmy, mdy, ymd, s, ms, us, ns, unix, excel, or a strftime pattern with a year, such as '%%d.%%m.%%Y %%H:%%M'", format)
	}
	return nil
}

// Times reads a column of times.
type Times struct {
	// Format is the user's choice. When it is empty the column decides.
	Format string
	// Zone is that of times without an offset. It must be set.
	Zone *time.Location
	// Numbers reads the times that are numbers.
	Numbers Numbers

	// order is the one that the column has been found to have.
	order                           string
	dayFirst, monthFirst, undecided witness
	// slashed counts the undecided dates that are not written with dots.
	slashed int64
	// shortISO holds dates such as 24-03-14, which may start with the year.
	shortISO witness
	written  int64
	numeric  numericTimes
}

// Read returns the time in a cell.
func (t *Times) Read(cell table.Cell) (time.Time, error) {
	text := cell.Text
	if t.isPattern() && cell.Type != table.Time {
		return t.readPattern(text)
	}
	if allDigits(text) {
		if len(text) == len("1700000000") && text[0] != '0' && t.Format == "" { // by far the commonest number, and no date
			t.numeric.count++
			t.numeric.notCompact++
			t.numeric.units[0] = true
			return time.Unix(atoi(text), 0).UTC(), nil
		}
		return t.readNumber(text, text)
	}
	parts, ok := scanDate(text)
	if ok {
		t.written++
		return t.readDate(parts, text)
	}
	if plain, err := t.Numbers.Plain(cell); err == nil {
		return t.readNumber(plain, text)
	}
	return time.Time{}, fmt.Errorf("%.60q is not a time in a known form (see --time-format)", text)
}

func (t *Times) isPattern() bool { return len(t.Format) > 1 && strings.Contains(t.Format, "%") }

func (t *Times) readPattern(text string) (time.Time, error) {
	at, err := timefmt.ParseInLocation(text, t.Format, t.Zone)
	// The parser carries 31 February into March, which writing the day back shows.
	if err == nil && (at.Day() > 3 || !strings.Contains(t.Format, "%d") || patternKeepsDay(text, t.Format, at)) {
		return at, nil
	}
	if at, err = time.Parse(time.RFC3339Nano, text); err != nil {
		return at, fmt.Errorf("%.60q is not a time of the form %s", text, t.Format)
	}
	return at, nil
}

// patternKeepsDay reads the day once more as a minute, where nothing carries.
func patternKeepsDay(text, pattern string, at time.Time) bool {
	probe, err := timefmt.Parse(text, strings.NewReplacer("%M", "%S", "%d", "%M").Replace(pattern))
	return err != nil || probe.Minute() == at.Day() || strings.Contains(pattern, "%T") || strings.Contains(pattern, "%R")
}

// Observe reports whether a cell is a time on its face, under either order of
// day and month. A number is not, nor is 1.2.10 or 2024-03-14-0001, which may be codes.
func (t *Times) Observe(cell table.Cell) bool {
	if cell.Type == table.Time {
		return true
	}
	if t.isPattern() {
		_, err := t.readPattern(cell.Text)
		return err == nil
	}
	parts, ok := scanDate(cell.Text)
	if !ok || parts.month == 0 && (parts.separator == ' ' || parts.separator == ',') || parts.zoneName != strings.ToUpper(parts.zoneName) {
		return false
	}
	if parts.hasClock && parts.meridiem == 0 && !strings.ContainsAny(cell.Text, ":T") {
		return false
	}
	if parts.month == 0 && parts.lengths[0] != 4 && parts.lengths[2] != 4 && parts.separator != '/' && !parts.hasClock && t.Format == "" {
		return false
	}
	for _, order := range [...]string{DayFirst, MonthFirst, t.Format} {
		if _, ok := parts.date(order); ok {
			return true
		}
	}
	return false
}

func (t *Times) readDate(parts dateParts, text string) (time.Time, error) {
	order := t.order
	if t.orderChosen() {
		order = t.Format
	} else if parts.needsOrder() {
		t.weigh(parts, text)
	}
	day, ok := parts.date(order)
	if !ok {
		return time.Time{}, fmt.Errorf("%.60q is not a date%s", text, map[string]string{
			DayFirst: " with the day first", MonthFirst: " with the month first", YearFirst: " with the year first"}[order])
	}
	at, ok := parts.instant(day, t.Zone)
	if !ok {
		return at, fmt.Errorf("%.60q has a time zone that is unknown or stands for several; name the zone with --tz", text)
	}
	return at, nil
}

func (t *Times) orderChosen() bool {
	return t.Format == DayFirst || t.Format == MonthFirst || t.Format == YearFirst
}

func (t *Times) weigh(parts dateParts, text string) {
	asDayFirst, dayFits := parts.date(DayFirst)
	asMonthFirst, monthFits := parts.date(MonthFirst)
	if _, yearFits := parts.date(YearFirst); yearFits && parts.separator == '-' && parts.lengths[2] <= 2 {
		t.shortISO.add(text)
	}
	switch {
	case dayFits && !monthFits:
		t.dayFirst.add(text)
	case monthFits && !dayFits:
		t.monthFirst.add(text)
	case dayFits && asDayFirst != asMonthFirst:
		t.undecided.add(text)
		if parts.separator != '.' {
			t.slashed++
		}
	}
}

// Settled is as for Numbers.
func (t *Times) Settled() Times {
	return Times{Format: t.Format, Zone: t.Zone, Numbers: t.Numbers.Settled(), order: t.order,
		numeric: numericTimes{asUnix: t.numeric.asUnix, onlyDates: t.numeric.onlyDates}}
}

// ParseTime reads one time, which has no column to settle a doubt.
func ParseTime(text string, zone *time.Location) (time.Time, error) {
	if at, ok := compactTime(text, zone); ok {
		return at, nil
	} else if at, err := api.ParseTime(text); err == nil {
		return at, nil
	}
	times, cell := Times{Zone: zone}, table.Cell{Text: table.Trim(text)}
	_, _ = times.Read(cell) // for the evidence
	if _, err := times.Settle(File{}); err != nil {
		return time.Time{}, fmt.Errorf("%.60q could be read in several ways; write it like 2024-03-14 or 2024-03-14T09:30:00Z", text)
	}
	at, err := times.Read(cell)
	if err != nil {
		return at, fmt.Errorf("%.60q is not a time; write it like 2024-03-14, 2024-03-14T09:30:00Z or a Unix number", text)
	}
	return at, nil
}

// Settle chooses the order of day and month, and what the column's numbers count.
func (t *Times) Settle(file File) (Decision, error) {
	const ask = "pass --time-format dmy or --time-format mdy"
	decision, err := t.Numbers.Settle(file)
	if err != nil {
		return decision, err
	}
	switch {
	case t.shortISO.count > 0:
		return decision, fmt.Errorf("%s could start with the year, the day or the month; pass --time-format ymd, dmy or mdy", t.shortISO.first)
	case t.dayFirst.count > 0 && t.monthFirst.count > 0:
		return decision, fmt.Errorf("%s has the day first and %s the month first; %s", t.dayFirst.first, t.monthFirst.first, ask)
	case t.monthFirst.count > 0:
		t.order, decision.Changed = MonthFirst, true
	case t.dayFirst.count > 0:
		t.order = DayFirst
	case t.slashed > 0:
		return decision, fmt.Errorf("no date shows whether the day or the month comes first, as in %s; %s", t.undecided.first, ask)
	case t.undecided.count > 0:
		decision.Note = fmt.Sprintf("read %s with the day first, as dates with dots are; --time-format mdy says otherwise", t.undecided.first)
	}
	return t.settleNumbers(decision)
}
