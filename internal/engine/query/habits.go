package query

import (
	"maps"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/suggest"
)

const forNow = "age(posted) gives the hours from a time to the query time, and a window such as 24h ends there"

// habits has what to write for the functions that people know from elsewhere.
var habits = byEachName(map[string]string{
	"pow power":                          "write x^y",
	"now current_timestamp current_date": forNow,
	"rand shuffle":                       `write random("seed"), which gives the same order for the same seed`,
	"log":                                "write ln(x), log2(x) or log10(x)",
	"mean average":                       "write avg(rating)",
	"total":                              "write sum(vote)",
	"distinct unique count_distinct":     "uniq(view) counts different actors",
	"greatest":                           "write max(a, b), or highest(game) for the best of a signal's values",
	"least":                              "write min(a, b), or lowest(lap) for the least of a signal's values",
	"latest":                             "last(view) is the time of the newest event, and last_value(view) its value",
	"ifnull isnull nvl":                  "write coalesce(x, 0), or x is null",
	"countif count_if sumif":             `write the condition in braces, as in count(view{country = "DE"})`,
	"rate":                               "velocity(view, 1h) gives events per hour",
	"contains":                           `for a list write tags has "go"`,
	"startswith starts_with":             `write title starts "abc"`,
	"similar similarity cosine also recommend": `related(buy) scores what goes with the entities in "with", and kindred(like) what people like the viewer like`,
	"me user":   "write viewer()",
	"today":     "write day(), as in count(view, day())",
	"yesterday": "write day(-1), as in count(view, day(-1))",
})

func byEachName(advice map[string]string) map[string]string {
	each := map[string]string{}
	for names, text := range advice {
		for name := range strings.FieldsSeq(names) {
			each[name] = text
		}
	}
	return each
}

func (c *compiler) unknownFunction(call *syntax.Node) term {
	if _, isPeriod := periods[call.Text]; isPeriod || call.Text == "since" {
		return c.fail(call, "%s() is a window, so it goes in a signal function, as in count(view, %s)", call.Text, c.source.Text[call.Start:call.End])
	}
	if advice := habits[strings.ToLower(call.Text)]; advice != "" {
		return c.fail(call, "unknown function %q; %s", call.Text, advice)
	}
	known := slices.Sorted(maps.Keys(functions))
	if closest, ok := suggest.Closest(call.Text, known); ok {
		return c.fail(call, "unknown function %q; the closest is %s, as in %s", call.Text, closest, functions[closest].example)
	}
	return c.fail(call, "unknown function %q; the functions are %s", call.Text, strings.Join(known, ", "))
}
