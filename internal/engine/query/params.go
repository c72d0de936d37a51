package query

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"sync"
	"time"
	_ "time/tzdata" // zones work also where the system has no files for them

	"github.com/tidaldb/tidal/api"
)

// zones spares a query the reading of its zone. Only known names get in, and only in their usual spelling.
var zones sync.Map

func loadZone(tz string) (*time.Location, error) {
	if tz == "" {
		return time.UTC, nil
	}
	if zone, ok := zones.Load(tz); ok {
		return zone.(*time.Location), nil
	}
	zone, err := time.LoadLocation(tz)
	// The machine's own zone would give each node of a cluster another answer.
	if err != nil || tz == "Local" || tz == "localtime" || path.Clean(tz) != tz {
		return nil, api.Errorf(api.ErrInvalid, "tz", "%.80q is not a time zone; give an IANA name, such as Europe/Berlin or UTC", tz)
	}
	zones.Store(tz, zone)
	return zone, nil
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
