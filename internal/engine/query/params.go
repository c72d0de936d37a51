package query

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
)

func loadZone(tz string) (*time.Location, error) {
	// The machine's own zone would give each node of a cluster another answer.
	if tz != "Local" && tz != "localtime" && (tz == "" || path.Clean(tz) == tz) {
		if zone, err := column.Zone(tz); err == nil {
			return zone, nil
		}
	}
	return nil, api.Errorf(api.ErrInvalid, "tz", "%.80q is not a time zone; give an IANA name, such as Europe/Berlin or UTC", tz)
}

func checkParams(params api.Params) error {
	if len(params) == 0 {
		return nil
	}
	if len(params) > api.MaxParams {
		return api.Errorf(api.ErrInvalid, "params", "%d parameters; the limit is %d", len(params), api.MaxParams)
	}
	bytes := 0
	for _, paramName := range slices.Sorted(maps.Keys(params)) {
		value := params[paramName]
		if bytes += len(paramName) + len(value.String()); bytes > api.MaxParamsBytes {
			return api.Errorf(api.ErrTooLarge, "params", "the parameters come to over %d KiB, which is the limit", api.MaxParamsBytes>>10)
		}
		items, isList := value.List()
		if !isList {
			items = []api.Value{value}
		}
		if slices.ContainsFunc(items, func(item api.Value) bool { return typeOfParam(item) == "" }) {
			return api.Errorf(api.ErrInvalid, fmt.Sprintf("params.%.128s", paramName), "%v",
				cmp.Or(value.Err(), fmt.Errorf("must be a number, text, a bool or a list of those, not %.40s", value)))
		}
	}
	return nil
}

// typeOfParam is empty unless value is one number, text or bool.
func typeOfParam(value api.Value) api.FieldType {
	if _, ok := value.Text(); ok {
		return api.TypeText
	}
	if _, ok := value.Bool(); ok {
		return api.TypeBool
	}
	if _, ok := value.Number(); ok {
		return api.TypeNumber
	}
	return ""
}

// Fill puts into a saved ranking what its asker gives.
func (q *Request) Fill(asked *api.RankingQuery) {
	q.For, q.At, q.Around, q.After = asked.For, asked.At, asked.Around, asked.After
	q.Limit, q.TZ, q.Total = cmp.Or(asked.Limit, q.Limit), cmp.Or(asked.TZ, q.TZ), asked.Total || q.Total
	if asked.Offset != nil {
		q.Offset = *asked.Offset
	} else if asked.Around != "" || asked.After != "" {
		q.Offset = 0
	}
	if asked.With != nil {
		q.With = append([]string{}, *asked.With...)
	}
	if asked.Among != nil {
		q.Among = append([]string{}, *asked.Among...)
	}
	if asked.Params != nil {
		if q.Params == nil {
			q.Params = api.Params{}
		}
		maps.Copy(q.Params, *asked.Params)
	}
}

// ReadParam reads text as a value like the default, which may be null; else as JSON; else as text.
// Where the default is a list, a single value is a list of one.
func ReadParam(text string, byDefault api.Value) api.Value {
	value := api.JSON(text)
	if items, isList := byDefault.List(); isList {
		if _, isList = value.List(); isList {
			return value
		}
		return api.List(ReadParam(text, append(items, api.Value{})[0]))
	}
	switch typ := typeOfParam(byDefault); {
	case typ == api.TypeText:
	case value.Err() == nil:
		return value
	case typ == api.TypeNumber:
		if number, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil {
			return api.Number(number)
		}
	}
	return api.Text(text)
}
