package api

import (
	"encoding/json"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var unixNumber = regexp.MustCompile(`^-?\d{1,30}(\.\d{1,40})?([eE][+-]?\d{1,2})?$`)

// ParseTime reads RFC 3339, or a Unix number whose size gives its unit: below
// 1e11 seconds, below 1e14 milliseconds, below 1e17 microseconds, else
// nanoseconds. The result is in UTC, rounded down to a microsecond.
func ParseTime(text string) (time.Time, error) {
	if len(text) > 10 && text[4] == '-' {
		if t, err := time.Parse(time.RFC3339Nano, strings.ToUpper(text)); err == nil {
			return t.UTC().Truncate(time.Microsecond), nil
		}
	} else if whole, err := strconv.ParseInt(text, 10, 64); err == nil && whole >= 0 {
		nanos := unitNanos(float64(whole - whole%1e9)) // exact at the thresholds, which are multiples of 1e9
		return time.Unix(whole/(1e9/nanos), whole%(1e9/nanos)*nanos).UTC().Truncate(time.Microsecond), nil
	} else if t, ok := parseUnixDecimal(text); ok {
		return t, nil
	}
	return time.Time{}, Errorf(ErrInvalid, "", "%.80q is not a time; write RFC 3339 (2024-03-14T09:30:00Z) or a Unix number", text)
}

func unitNanos(magnitude float64) int64 {
	switch {
	case magnitude < 1e11:
		return 1e9
	case magnitude < 1e14:
		return 1e6
	case magnitude < 1e17:
		return 1e3
	}
	return 1
}

// parseUnixDecimal works in rationals, since a float64 would move some times by a microsecond.
func parseUnixDecimal(text string) (time.Time, bool) {
	if !unixNumber.MatchString(text) {
		return time.Time{}, false
	}
	number, _ := new(big.Rat).SetString(text)
	magnitude, _ := new(big.Rat).Abs(number).Float64()
	number.Mul(number, big.NewRat(unitNanos(magnitude), 1000))
	micros := new(big.Int).Div(number.Num(), number.Denom())
	return time.UnixMicro(micros.Int64()).UTC(), magnitude < 1e20
}

// Moment is the time at which a ranking is evaluated. The zero Moment is now.
type Moment struct {
	time          time.Time
	fixed, latest bool
}

// At is the moment t. Events after it do not count.
func At(t time.Time) Moment { return Moment{time: t.UTC().Truncate(time.Microsecond), fixed: true} }

// Latest is the time of the newest event on the ranked kind.
func Latest() Moment { return Moment{latest: true} }

// ParseMoment reads "latest", what ParseTime reads, or "now" or "" for now.
func ParseMoment(text string) (Moment, error) {
	switch text {
	case "", "now":
		return Moment{}, nil
	case "latest":
		return Latest(), nil
	}
	t, err := ParseTime(text)
	if err != nil {
		return Moment{}, Errorf(ErrInvalid, "at", "%v, or latest", err)
	}
	return At(t), nil
}

// IsZero reports whether m is now.
func (m Moment) IsZero() bool { return !m.fixed && !m.latest }

// IsLatest reports whether m is Latest().
func (m Moment) IsLatest() bool { return m.latest }

// Time returns the time given to At, if m came from there.
func (m Moment) Time() (time.Time, bool) { return m.time, m.fixed }

// String returns what ParseMoment reads.
func (m Moment) String() string {
	switch {
	case m.latest:
		return "latest"
	case m.fixed:
		return m.time.Format(time.RFC3339Nano)
	}
	return "now"
}

// MarshalJSON writes String as a JSON string.
func (m Moment) MarshalJSON() ([]byte, error) { return json.Marshal(m.String()) }

// UnmarshalJSON reads a string or a number as ParseMoment does, and null as now.
func (m *Moment) UnmarshalJSON(data []byte) (err error) {
	text := string(data)
	if strings.HasPrefix(text, `"`) || text == "null" {
		text = ""
		if err := json.Unmarshal(data, &text); err != nil {
			return err
		}
	}
	*m, err = ParseMoment(text)
	return err
}
