package signal

// Times that lie beyond every event, yet far enough from the ends of int64
// that adding or subtracting a duration cannot overflow.
const (
	Beginning int64 = -1 << 61
	End       int64 = 1 << 61
)

// MaxDuration is the longest window or half-life, about 36,000 years.
const MaxDuration int64 = 1 << 60

// Span is the times After < t ≤ Until.
type Span struct{ After, Until int64 }

// Always holds every event.
var Always = Span{After: Beginning, Until: End}

// Window returns the span of the given length that ends at until. Length 0 is all time up to then.
func Window(length, until int64) Span {
	if length == 0 {
		return Span{After: Beginning, Until: until}
	}
	return Span{After: until - length, Until: until}
}

// Instant returns the span that holds t alone.
func Instant(t int64) Span { return Span{After: t - 1, Until: t} }

// Contains reports whether t is in s.
func (s Span) Contains(t int64) bool { return s.After < t && t <= s.Until }

// Overlaps reports whether s and other share a time.
func (s Span) Overlaps(other Span) bool { return max(s.After, other.After) < min(s.Until, other.Until) }

// Hull returns the least span that holds s and other. The zero Span holds nothing.
func (s Span) Hull(other Span) Span {
	if s == (Span{}) {
		return other
	}
	return Span{After: min(s.After, other.After), Until: max(s.Until, other.Until)}
}
