package spelling

import (
	"strings"
	"time"
)

// dateParts is a written time, taken apart but not yet put in order.
type dateParts struct {
	// numbers holds those of the date as they were written, with their lengths in digits.
	numbers, lengths [3]int
	count            int
	// separator is the character after the first number.
	separator byte
	// month is set if it was written as a name.
	month int

	hasClock                    bool
	hour, minute, second, nanos int
	// meridiem is 'a', 'p' or 0.
	meridiem byte

	hasOffset     bool
	offsetSeconds int
	zoneName      string
}

type calendarDay struct{ year, month, day int }

func (p *dateParts) needsOrder() bool { return p.month == 0 && p.lengths[0] != 4 }

// date returns the day in the given order, which is DayFirst if empty, where the parts leave it open.
func (p *dateParts) date(order string) (calendarDay, bool) {
	year, month, day := 2, 1, 0 // places in numbers
	yearFirst := p.lengths[0] == 4 || order == YearFirst
	switch {
	case p.month != 0 && yearFirst:
		year, day = 0, 1
	case p.month != 0:
		year = 1
	case yearFirst:
		year, day = 0, 2
	case order == MonthFirst:
		month, day = 0, 1
	}
	found := calendarDay{p.numbers[year], p.month, p.numbers[day]}
	if p.month == 0 && p.lengths[month] <= 2 {
		found.month = p.numbers[month]
	}
	if p.lengths[year] == 2 { // as POSIX does: 69 to 99 are in the last century
		found.year = 1969 + (found.year+31)%100
	} else if p.lengths[year] != 4 {
		return found, false
	}
	return found, p.lengths[day] <= 2 && found.month >= 1 && found.month <= 12 && found.day >= 1 &&
		(found.day <= 28 || found.day <= time.Date(found.year, time.Month(found.month+1), 0, 0, 0, 0, 0, time.UTC).Day())
}

func (p *dateParts) clockIsValid() bool {
	if p.meridiem != 0 && (!p.hasClock || p.hour > 12) {
		return false
	}
	return p.minute < 60 && p.second < 60 && (p.hour < 24 || p.hour == 24 && p.minute+p.second+p.nanos == 0)
}

// zoneHours holds the abbreviations that stand for one offset only. CST, IST and BST do not.
var zoneHours = map[string]int{
	"UTC": 0, "UT": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
	"JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}

// instant fails only on a zone name that neither it nor zone knows.
func (p *dateParts) instant(day calendarDay, zone *time.Location) (time.Time, bool) {
	hour := p.hour
	if p.meridiem != 0 {
		if hour %= 12; p.meridiem == 'p' {
			hour += 12
		}
	}
	in := func(zone *time.Location) time.Time {
		return time.Date(day.year, time.Month(day.month), day.day, hour, p.minute, p.second, p.nanos, zone)
	}
	switch {
	case p.hasOffset:
		return in(time.UTC).Add(-time.Duration(p.offsetSeconds) * time.Second), true
	case p.zoneName == "":
		return in(zone), true
	}
	name := strings.ToUpper(p.zoneName)
	if local, _ := in(zone).Zone(); local == name {
		return in(zone), true
	}
	hours, known := zoneHours[name]
	return in(time.UTC).Add(-time.Duration(hours) * time.Hour), known
}
