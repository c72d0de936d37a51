package segment

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// Mapping says what messages become. Each part left zero takes its default.
type Mapping struct {
	// Actor is user: and the userId, or else the anonymousId, by default.
	Actor Actor `json:"actor,omitzero"`
	// Rules are tried in order, and the first that finds an entity in a message
	// is used. By default a track call is an event on each of its products.
	Rules []Rule `json:"rules,omitzero"`
	// Traits, unless nil, lists the only traits that an identify call may set.
	Traits []string `json:"traits,omitzero"`
}

// Actor says who sent a message.
type Actor struct {
	Kind string `json:"kind,omitempty"`
	// Names are paths into the message. The first that holds a name is used.
	Names []string `json:"names,omitzero"`
}

// Rule turns a message into one event for each entity that it names.
type Rule struct {
	// Type is track, page or screen. It is track when empty.
	Type string `json:"type,omitempty"`
	// Event, unless empty, limits the rule to this event, or this name of a page or screen.
	Event string `json:"event,omitempty"`
	// Signal is the event of a track call, or the word page or screen, when empty.
	Signal string `json:"signal,omitempty"`
	Kind   string `json:"kind"`
	// Names are paths into the message, such as properties.products[].product_id.
	Names []string `json:"names"`
	// Value is a path to the event's value, which is 1 without it.
	Value string `json:"value,omitempty"`
}

// eachMark in a path steps into every element of an array.
const eachMark = "[]"

// keyPattern leaves out every character that has a meaning in a gjson path.
const keyPattern = `[\pL\pN_$ :/-]+`

var (
	kindPattern = regexp.MustCompile(`^[a-z][a-z0-9_]{0,63}$`)
	pathPattern = regexp.MustCompile(`^` + keyPattern + `(\.` + keyPattern + `)*(\[\](\.` + keyPattern + `)*)?$`)
)

func (m Mapping) withDefaults() Mapping {
	if m.Actor.Kind == "" {
		m.Actor.Kind = "user"
	}
	if m.Actor.Names == nil {
		m.Actor.Names = []string{"userId", "anonymousId"}
	}
	if m.Rules == nil {
		m.Rules = []Rule{{Kind: "product", Names: []string{"properties.product_id", "properties.products[].product_id"}}}
	}
	return m
}

// LoadMapping reads and checks a JSON file.
func LoadMapping(path string) (Mapping, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return Mapping{}, fmt.Errorf("reading the Segment mapping: %w", err)
	}
	mapping, err := parseMapping(content)
	if err != nil {
		return Mapping{}, fmt.Errorf("%s: %w", path, err)
	}
	return mapping, nil
}

func parseMapping(content []byte) (Mapping, error) {
	var mapping Mapping
	if err := wire.Decode(wire.TrimBOM(content), &mapping); err != nil {
		return Mapping{}, err
	}
	complete := mapping.withDefaults()
	faults := []error{checkKind("actor.kind", complete.Actor.Kind)}
	for i, path := range complete.Actor.Names {
		place := fmt.Sprintf("actor.names[%d]", i)
		if strings.Contains(path, eachMark) {
			faults = append(faults, api.Errorf(api.ErrInvalid, place, "a message has one actor, so the path cannot hold []"))
		}
		faults = append(faults, checkPath(place, path))
	}
	for i, rule := range complete.Rules {
		faults = append(faults, rule.check(fmt.Sprintf("rules[%d]", i)))
	}
	return mapping, errors.Join(faults...)
}

func (r Rule) check(place string) error {
	switch {
	case r.Type != "" && r.Type != Track && r.Type != Page && r.Type != Screen:
		return api.Errorf(api.ErrInvalid, place+".type", "%q is not track, page or screen", r.Type)
	case len(r.Signal) > api.MaxLabelBytes:
		return api.Errorf(api.ErrInvalid, place+".signal", "longer than the limit of %d bytes", api.MaxLabelBytes)
	case len(r.Names) == 0:
		return api.Errorf(api.ErrInvalid, place+".names", `give a path to the entity's name, such as ["properties.product_id"]`)
	}
	faults := []error{checkKind(place+".kind", r.Kind)}
	if r.Value != "" {
		faults = append(faults, checkPath(place+".value", r.Value))
	}
	valueList, _, valuePerElement := strings.Cut(r.Value, eachMark)
	for i, path := range r.Names {
		faults = append(faults, checkPath(fmt.Sprintf("%s.names[%d]", place, i), path))
		if valuePerElement && !strings.HasPrefix(path, valueList+eachMark) {
			faults = append(faults, api.Errorf(api.ErrInvalid, place+".value",
				"it reads each element of %s, but the name %q does not; give that name its own rule", valueList, path))
		}
	}
	return errors.Join(faults...)
}

func checkKind(place, kind string) error {
	if kindPattern.MatchString(kind) {
		return nil
	}
	return api.Errorf(api.ErrInvalid, place, "%q is not a kind; use up to 64 of a-z, 0-9 and _, starting with a letter", kind)
}

func checkPath(place, path string) error {
	if pathPattern.MatchString(path) {
		return nil
	}
	return api.Errorf(api.ErrInvalid, place, "%q is not a path; join keys with dots, with one [] at most, as in properties.products[].sku", path)
}
