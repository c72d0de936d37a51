package syntax

import (
	"fmt"
	"strconv"
	"strings"
)

// What people type from habit, in SQL or another language, with what to write here instead.

const inBraces = `a condition on events goes in braces after the signal, as in count(view{country = "DE"}, 24h)`

var (
	habitualSymbols = map[rune]string{
		'!': "write not, or != to compare",
		'&': "write and",
		'|': "write or",
		'?': "write if(condition, a, b), or $name for a parameter",
		':': `compare with =, and put an entity in quotes, as in actor = "user:ann"`,
	}
	habitualWords = map[string]string{
		"where": inBraces, "filter": inBraces, "if": inBraces,
		"via":      `via follows the signal and comes before the braces, as in count(like via post.author {value > 0})`,
		"offset":   "offset follows a duration, as in 24h offset 7d; for an earlier calendar period write day(-1)",
		"ago":      "for an earlier window write 24h offset 7d",
		"between":  "write x >= 1 and x <= 5",
		"like":     `write title starts "abc"`,
		"contains": `for a list write tags has "go"`,
		"desc":     "a ranking is always highest first",
		"asc":      "for lowest first, put a minus before the score",
	}
	// habitualUnits gives each unit as a multiple of one that exists.
	habitualUnits = map[string]struct {
		times float64
		unit  string
	}{
		"s": {1, "s"}, "sec": {1, "s"}, "second": {1, "s"}, "m": {1, "m"}, "min": {1, "m"}, "minute": {1, "m"},
		"h": {1, "h"}, "hr": {1, "h"}, "hour": {1, "h"}, "d": {1, "d"}, "day": {1, "d"}, "w": {1, "w"}, "week": {1, "w"},
		"mo": {30, "d"}, "month": {30, "d"}, "y": {365, "d"}, "yr": {365, "d"}, "year": {365, "d"},
	}
)

// durationAdvice spells a number and a unit as a duration. It is empty if they are nothing of the sort.
func durationAdvice(digits, unit string) string {
	unit = strings.ToLower(unit)
	if len(unit) > 2 {
		unit = strings.TrimSuffix(unit, "s")
	}
	habit, known := habitualUnits[unit]
	number, err := strconv.ParseFloat(digits, 64)
	if !known || err != nil {
		return ""
	}
	return fmt.Sprintf("write %s%s", strconv.FormatFloat(number*habit.times, 'f', -1, 64), habit.unit)
}

// advice guesses what the writer meant by the token that the parser cannot use.
func (p *parser) advice(found string) string {
	before, word := p.Text[p.previous.Start:p.previous.End], strings.ToLower(found)
	switch {
	case p.previous.Kind == Number && durationAdvice(before, found) != "":
		return durationAdvice(before, found)
	case p.previous.Kind == Name && strings.EqualFold(before, "where"), p.previous.Kind == Name && found == "[":
		return inBraces
	case p.previous.Kind == Name && strings.EqualFold(before, "distinct"):
		return "uniq(view) counts different actors"
	case p.previous.Kind == Name && strings.EqualFold(before, "interval"):
		return "a duration is written like 24h or 7d"
	case before == "in" && found == "(":
		return "a list goes in square brackets, as in x in [1, 2]"
	case before == "(" && found == "*":
		return "name a signal, as in count(view)"
	case found == "{":
		return inBraces
	case p.token.Kind == Name && isReserved(word):
		return "write " + word + " in lower case"
	}
	return habitualWords[word]
}

func isReserved(word string) bool {
	var token Node
	classifyWord(&token, word)
	return token.Kind != Name
}
