package wire

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/tidaldb/tidal/api"
)

// A place repeats part of the input, so it is bounded.
const maxPlaceSteps = 6

// placeOf spells a JSON pointer below root, such as events[3].time for /3/time.
func placeOf(root string, pointer jsontext.Pointer) string {
	place, previous, steps := root, "", 0
	for token := range pointer.Tokens() {
		if steps++; steps > maxPlaceSteps {
			break
		}
		// Directly under "fields", digits are a field's name.
		_, err := strconv.ParseUint(token, 10, 32)
		switch {
		case err == nil && previous != "fields" && place != "":
			place += "[" + token + "]"
		case place == "":
			place = fmt.Sprintf("%.*s", api.MaxLabelBytes, token)
		default:
			place += fmt.Sprintf(".%.*s", api.MaxLabelBytes, token)
		}
		previous = token
	}
	return place
}

// mismatch says why well-formed JSON does not fit its Go type.
func mismatch(err *json.SemanticError) string {
	if cause, ok := errors.AsType[*api.Error](err.Err); ok {
		return cause.Message
	}
	switch {
	case err.GoType == nil:
		return fmt.Sprint(err.Err)
	case errors.Is(err.Err, json.ErrUnknownName):
		return "unknown key; the keys here are " + strings.Join(keysOf(err.GoType), ", ")
	case errors.Is(err.Err, strconv.ErrRange):
		return fmt.Sprintf("the number %.40s is out of range", string(err.JSONValue))
	}
	return fmt.Sprintf("must be %s, not %s", wanted(err.GoType), found(err))
}

func keysOf(object reflect.Type) []string {
	var keys []string
	for _, field := range reflect.VisibleFields(object) {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if key != "" && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

func wanted(target reflect.Type) string {
	switch target.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Float64:
		return "a number"
	case reflect.Int, reflect.Int64:
		return "a whole number"
	case reflect.Uint32:
		return "a whole number from 0"
	case reflect.Slice:
		return "an array"
	default:
		return "an object"
	}
}

func found(err *json.SemanticError) string {
	switch err.JSONKind {
	case '"':
		return "a string"
	case '{':
		return "an object"
	case '[':
		return "an array"
	case '0':
		if len(err.JSONValue) > 0 {
			return fmt.Sprintf("%.40s", string(err.JSONValue))
		}
		return "a number"
	default:
		return err.JSONKind.String()
	}
}
