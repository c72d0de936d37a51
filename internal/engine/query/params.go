package query

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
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
