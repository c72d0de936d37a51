package spelling

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxDateBytes = 100

// scanDate takes a written time apart, whatever the order of its pieces.
func scanDate(text string) (parts dateParts, ok bool) {
	if len(text) > maxDateBytes || len(text) < len("1/1/24") || text[0] == '-' {
		return parts, false
	}
	if text[0] == '[' { // as in a web server's log
		text = strings.TrimSuffix(text[1:], "]")
	}
	for rest := text; rest != ""; {
		n := 1
		switch first := rest[0]; {
		case isDigit(first):
			n = parts.scanDigits(rest)
		case (first == '+' || first == '-') && parts.hasClock && !parts.hasOffset && len(rest) > 1 && isDigit(rest[1]):
			n = parts.scanOffset(rest)
		case (first == '(' || first == '[') && parts.hasOffset:
			n = len(rest) // the zone's long name adds nothing to its offset
		case first == '-', first == ' ', first == '/', first == '.', first == ',', first == ':' && parts.isComplete():
		case first == 'T' && len(rest) > 1 && isDigit(rest[1]):
		default:
			n = parts.scanWord(rest)
		}
		if n == 0 {
			return parts, false
		}
		rest = rest[n:]
	}
	// Groups of three digits make a number with separators, not a date.
	return parts, parts.isComplete() && parts.clockIsValid() && !slices.Contains(parts.lengths[:], 3) &&
		(parts.separator != 0 || parts.hasClock || parts.month != 0)
}

func (p *dateParts) isComplete() bool {
	return p.count == 3 && p.month == 0 || p.count == 2 && p.month != 0
}

// Each scan method returns how many bytes it has read, and 0 if they cannot be part of a time.

func (p *dateParts) scanDigits(text string) int {
	n := leadingDigits(text)
	if n <= 2 && !p.hasClock && n+1 < len(text) && isDigit(text[n+1]) && (text[n] == ':' || text[n] == '.' && p.isComplete()) {
		return p.scanClock(text, n)
	}
	if p.count == 0 && n < len(text) && n != 8 {
		p.separator = text[n]
	}
	if !p.addNumber(text[:n]) {
		return 0
	}
	if p.hasClock && n == 6 {
		n += p.scanFraction(text[n:])
	}
	return n
}

// addNumber takes a part of the date, or a whole date or clock without separators.
func (p *dateParts) addNumber(digits string) bool {
	number := int(atoi(digits[:min(len(digits), 8)]))
	switch {
	case len(digits) == 8 && p.count == 0 && p.month == 0:
		p.numbers, p.lengths, p.count = [3]int{number / 10000, number / 100 % 100, number % 100}, [3]int{4, 2, 2}, 3
	case len(digits) <= 4 && !p.isComplete() && p.count < len(p.numbers):
		p.numbers[p.count], p.lengths[p.count] = number, len(digits)
		p.count++
	case p.hasClock || !p.isComplete():
		return false
	case len(digits) == 6:
		p.hasClock, p.hour, p.minute, p.second = true, number/10000, number/100%100, number%100
	case len(digits) == 4:
		p.hasClock, p.hour, p.minute = true, number/100, number%100
	case len(digits) <= 2:
		p.hasClock, p.hour = true, number
	default:
		return false
	}
	return true
}

func (p *dateParts) scanClock(text string, n int) int {
	separator := text[n]
	p.hasClock, p.hour = true, int(atoi(text[:n]))
	for _, part := range [...]*int{&p.minute, &p.second} {
		if n+1 >= len(text) || text[n] != separator {
			return n
		}
		digits := leadingDigits(text[n+1:])
		if digits == 0 || digits > 2 {
			return 0
		}
		*part = int(atoi(text[n+1 : n+1+digits]))
		n += 1 + digits
	}
	return n + p.scanFraction(text[n:])
}

func (p *dateParts) scanFraction(text string) int {
	if len(text) < 2 || text[0] != '.' && text[0] != ',' || !isDigit(text[1]) {
		return 0
	}
	digits := leadingDigits(text[1:])
	p.nanos = int(atoi(text[1 : 1+min(digits, 9)]))
	for range 9 - digits {
		p.nanos *= 10
	}
	return 1 + digits
}

func (p *dateParts) scanOffset(text string) int {
	digits := leadingDigits(text[1:])
	n := 1 + digits
	if digits > 4 {
		return 0
	}
	hours, minutes := atoi(text[1:n]), int64(0)
	if digits > 2 {
		hours, minutes = hours/100, hours%100
	} else if strings.HasPrefix(text[n:], ":") && leadingDigits(text[n+1:]) == 2 {
		minutes, n = atoi(text[n+1:n+3]), n+3
	}
	if hours > 23 || minutes > 59 {
		return 0
	}
	p.hasOffset, p.offsetSeconds = true, int(hours*3600+minutes*60)
	if text[0] == '-' {
		p.offsetSeconds = -p.offsetSeconds
	}
	return n
}

// monthNames has each month in English, German, French and Spanish.
var monthNames = [12][]string{
	{"january", "januar", "jänner", "janvier", "enero"}, {"february", "februar", "février", "febrero"},
	{"march", "märz", "mrz", "mars", "marzo"}, {"april", "avril", "abril"}, {"may", "mai", "mayo"},
	{"june", "juni", "juin", "junio"}, {"july", "juli", "juillet", "julio"}, {"august", "août", "agosto"},
	{"september", "septembre", "septiembre"}, {"october", "oktober", "octobre", "octubre"},
	{"november", "novembre", "noviembre"}, {"december", "dezember", "décembre", "diciembre"},
}

// months maps every abbreviation of three bytes or more to its month.
var months = func() map[string]int {
	byPrefix := map[string]int{}
	for i, names := range monthNames {
		for _, name := range names {
			for end := 3; end <= len(name); end++ {
				byPrefix[name[:end]] = i + 1
			}
		}
	}
	delete(byPrefix, "jui") // juin or juillet
	return byPrefix
}()

var fillerWords = strings.Fields(`st nd rd th at of de um uhr t 年 月 日 년 월 일
	mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday sunday`)

func (p *dateParts) scanWord(text string) int {
	if text == "Z" && p.hasClock && !p.hasOffset {
		p.hasOffset = true
		return 1
	}
	n := strings.IndexFunc(text, func(r rune) bool { return !unicode.IsLetter(r) })
	if n < 0 {
		n = len(text)
	}
	if r, size := utf8.DecodeRuneInString(text); n == 0 && unicode.IsSpace(r) {
		return size
	}
	if len(text) >= 4 && strings.EqualFold(text[1:4], ".m.") {
		n = 4
	}
	switch word := strings.ToLower(text[:n]); {
	case (word == "am" || word == "pm" || word == "a.m." || word == "p.m.") && p.meridiem == 0:
		p.meridiem = word[0]
	case months[word] != 0 && p.month == 0:
		p.month = months[word]
	case slices.Contains(fillerWords, word):
	case p.hasClock && p.zoneName == "" && n <= 5:
		p.zoneName = text[:n]
	default:
		return 0
	}
	return n
}
