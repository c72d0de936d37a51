package column

import (
	"sync"
	"time"
	_ "time/tzdata" // zones work also where the system has no files for them

	"github.com/tidaldb/tidal/signal"
)

// Period is a unit of the calendar. The numbers are stored.
type Period byte

// The periods. A week starts on Monday.
const (
	Day Period = iota + 1
	Week
	Month
	Year
)

// Window gives, for each query time, the span of the events that count. The zero Window is all time up to then.
// Make one with Sliding, Calendar or Since.
type Window struct {
	// Length and Offset are a sliding window's.
	Length, Offset int64
	period         Period
	periodsBack    int
	zone           string
	// start is the time of Since, counted from signal.Beginning so that 0 is all time.
	start int64
}

// Sliding returns the window of a length that ends offset before the query time.
func Sliding(length, offset int64) Window { return Window{Length: length, Offset: offset} }

// Calendar returns the period that holds the query time, up to then, or the whole of an earlier one.
// The zone must be one that Zone knows.
func Calendar(period Period, periodsBack int, zone *time.Location) Window {
	return Window{period: period, periodsBack: periodsBack, zone: zone.String()}
}

// Since returns the window from a time, which it includes, to the query time.
func Since(t int64) Window { return Window{start: t - 1 - signal.Beginning} }

// IsFixed reports whether the window starts at the same time for every query.
func (w Window) IsFixed() bool { return w.Length == 0 && w.period == 0 }

// At returns the span at a query time. It is empty for a Since that lies later.
func (w Window) At(t int64) signal.Span {
	switch {
	case w.Length > 0:
		return signal.Span{After: max(t-w.Offset-w.Length, signal.Beginning), Until: t - w.Offset}
	case w.period == 0:
		return signal.Span{After: signal.Beginning + w.start, Until: t}
	}
	zone, _ := Zone(w.zone)
	local := time.UnixMicro(t).In(zone)
	span := signal.Span{After: w.period.start(local, -w.periodsBack) - 1, Until: t}
	if w.periodsBack > 0 {
		span.Until = w.period.start(local, 1-w.periodsBack) - 1
	}
	return span
}

// start returns when the period begins that lies some periods after the one that holds a time.
func (p Period) start(local time.Time, later int) int64 {
	year, month, day := local.Date()
	switch p {
	case Day:
		day += later
	case Week:
		day += 7*later - (int(local.Weekday())+6)%7
	case Month:
		month, day = month+time.Month(later), 1
	case Year:
		year, month, day = year+later, time.January, 1
	}
	return firstInstant(time.Date(year, month, day, 0, 0, 0, 0, time.UTC), local.Location()).UnixMicro()
}

// firstInstant returns when a zone's clocks first show a reading, or a later one.
// time.Date does not say which instant it gives where midnight is skipped or repeated.
func firstInstant(reading time.Time, zone *time.Location) time.Time {
	for from := reading.Add(-24 * time.Hour).In(zone); ; {
		_, offset := from.Zone()
		_, end := from.ZoneBounds()
		switch instant := reading.Add(-time.Duration(offset) * time.Second); {
		case instant.Before(from):
			return from
		case !end.After(from) || instant.Before(end):
			return instant
		}
		from = end
	}
}

var zones sync.Map

// Zone is time.LoadLocation, which reads each zone only once.
func Zone(name string) (*time.Location, error) {
	if zone, ok := zones.Load(name); ok {
		return zone.(*time.Location), nil
	}
	zone, err := time.LoadLocation(name)
	if err == nil {
		zones.Store(name, zone)
	}
	return zone, err
}
