package spelling

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
)

// earlyUnix is a Unix time in 1973. Real times are seldom earlier, and numbers that mean something else mostly are.
const earlyUnix = 100_000_000

var unitNames = [...]string{"seconds", "milliseconds", "microseconds", "nanoseconds"}

// unitOf returns the place in unitNames that api.ParseTime gives a number.
func unitOf(plain string) (unit int) {
	size, _ := strconv.ParseFloat(plain, 64) // it has been read as a time
	for limit := 1e11; unit < len(unitNames)-1 && math.Abs(size) >= limit; limit *= 1000 {
		unit++
	}
	return unit
}

// numericTimes is the evidence on a column's numbers.
type numericTimes struct {
	count int64
	// compact holds numbers such as 20101201, and notCompact counts the others.
	compact    witness
	notCompact int64
	// early holds the numbers below earlyUnix. Of them, serials could count days, and years be 2010 or 201012.
	early          witness
	serials, years int64
	// units marks those of unitNames that numbers have had.
	units [len(unitNames)]bool

	// asUnix reads even 20101201 as a Unix time, and onlyDates refuses small Unix times.
	asUnix, onlyDates bool
}

func unitNanos(format string) int64 {
	switch format {
	case "s":
		return 1e9
	case "ms":
		return 1e6
	case "us":
		return 1e3
	case "ns":
		return 1
	}
	return 0
}

// readNumber reads a time that is a number, given in Plain notation and as written.
func (t *Times) readNumber(plain, text string) (time.Time, error) {
	if !allDigits(plain) {
		if digits, length, ok := scientific(text); ok && len(digits) <= 6 && length >= shortenedDigits && strings.Contains(text, "E") {
			return time.Time{}, fmt.Errorf("%.60q is a time that a spreadsheet has cut short; save the column as text", text)
		}
		if whole, fraction, _ := strings.Cut(plain, "."); strings.Trim(fraction, "0") == "" {
			plain = whole
		}
	}
	switch t.Format {
	case Serial:
		return t.readSerial(plain, text)
	case "s", "ms", "us", "ns":
		return readInUnit(plain, text, unitNanos(t.Format))
	case Unix:
		return api.ParseTime(plain)
	}
	evidence := &t.numeric
	evidence.count++
	if at, ok := compactTime(plain, t.Zone); ok {
		if evidence.compact.add(text); !evidence.asUnix {
			return at, nil
		}
		return api.ParseTime(plain)
	}
	evidence.notCompact++
	at, err := api.ParseTime(plain)
	if err != nil {
		return at, err
	}
	evidence.units[unitOf(plain)] = true
	if seconds := at.Unix(); seconds >= 0 && seconds < earlyUnix {
		evidence.early.add(text)
		switch {
		case seconds >= 20_000 && seconds < 60_000:
			evidence.serials++
		case seconds >= 1900 && seconds < 2100, seconds >= 190_001 && seconds < 210_000 && seconds%100 >= 1 && seconds%100 <= 12:
			evidence.years++
		}
		if evidence.onlyDates {
			return at, fmt.Errorf("%.60q is not a date like the others in the column", text)
		}
	} else if evidence.onlyDates && evidence.compact.count > 0 && (len(plain) == 12 || len(plain) == 14) {
		return at, fmt.Errorf("%.60q is not a date like the others in the column", text)
	}
	return at, nil
}

// compactTime reads 20101201, 201012010826 and 20101201082600.
func compactTime(digits string, zone *time.Location) (time.Time, bool) {
	if len(digits) != 8 && len(digits) != 12 && len(digits) != 14 || digits[:2] != "19" && digits[:2] != "20" || !allDigits(digits) {
		return time.Time{}, false
	}
	var parts dateParts
	if !parts.addNumber(digits[:8]) || len(digits) > 8 && !parts.addNumber(digits[8:]) {
		return time.Time{}, false
	}
	day, ok := parts.date(YearFirst)
	if !ok || !parts.clockIsValid() {
		return time.Time{}, false
	}
	return parts.instant(day, zone)
}

func (t *Times) readSerial(plain, text string) (time.Time, error) {
	days, err := strconv.ParseFloat(plain, 64)
	if err != nil || days < 61 || days >= 2_958_466 {
		return time.Time{}, fmt.Errorf("%.60q is not a spreadsheet's serial date", text)
	}
	millis := int(math.Round(math.Mod(days, 1) * 86_400_000))
	return time.Date(1899, 12, 30+int(days), 0, 0, millis/1000, millis%1000*1e6, t.Zone), nil
}

func readInUnit(plain, text string, nanos int64) (time.Time, error) {
	perSecond := 1e9 / nanos
	if whole, err := strconv.ParseInt(plain, 10, 64); err == nil && whole/perSecond < 1e12 && whole/perSecond > -1e12 {
		return time.Unix(whole/perSecond, whole%perSecond*nanos).UTC(), nil
	}
	rough, err := strconv.ParseFloat(plain, 64)
	if err != nil || math.Abs(rough)/float64(perSecond) >= 1e12 || len(plain) > 80 {
		return time.Time{}, fmt.Errorf("%.60q is out of range for a time in this unit", text)
	}
	if math.Abs(rough) < 1e-9 { // a huge negative exponent would be costly below
		return time.Unix(0, 0).UTC(), nil
	}
	exact, _ := new(big.Rat).SetString(plain)
	exact.Mul(exact, big.NewRat(nanos, 1000))
	return time.UnixMicro(new(big.Int).Div(exact.Num(), exact.Denom()).Int64()).UTC(), nil
}

func (t *Times) settleNumbers(decision Decision) (Decision, error) {
	evidence := &t.numeric
	early := evidence.early
	var units []string
	for unit, seen := range evidence.units {
		if seen {
			units = append(units, unitNames[unit])
		}
	}
	decision.Units = strings.Join(units, " and ")
	switch {
	case evidence.serials > 0 && evidence.serials*2 > evidence.count && evidence.serials*10 >= early.count*9:
		return decision, fmt.Errorf("%s could be a spreadsheet's serial date or Unix seconds in 1970; pass --time-format excel or --time-format s", early.first)
	case evidence.years > 0 && evidence.years == evidence.count && t.written == 0:
		return decision, fmt.Errorf("%s could be a year or a month, or Unix seconds in 1970; pass --time-format with %%Y, %%Y%%m or s", early.first)
	case evidence.compact.count > 0 && evidence.compact.count >= evidence.notCompact:
		evidence.onlyDates = true
		decision.Changed = decision.Changed || evidence.notCompact > 0
	case evidence.compact.count > 0 && early.count > 0:
		evidence.asUnix, decision.Changed = true, true
		decision.Note = fmt.Sprintf("read %s as a Unix time, like most of the column; --time-format says otherwise", evidence.compact.first)
	case early.count > 0 && t.written >= early.count:
		evidence.onlyDates, decision.Changed = true, true
	case early.count > 0:
		decision.Note = fmt.Sprintf("read %s as Unix seconds, which is before 1974; --time-format says otherwise", early.first)
	}
	return decision, nil
}
