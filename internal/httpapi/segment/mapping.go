package segment

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// Mapping says what messages become. Each part left zero takes its default.
type Mapping struct {
	// Actor is user: and the userId, or else the anonymousId, by default.
	Actor Actor `json:"actor,omitzero"`
	// Rules are tried in order, and the first that finds an entity in a message
	// is the last, unless it continues. By default a track call is an event on each of its products.
	Rules []Rule `json:"rules,omitzero"`
	// Traits, unless nil, lists the only traits that an identify call may set.
	Traits []string `json:"traits,omitzero"`
	// Merge keeps visitors apart from users, until a message names both.
	Merge bool `json:"merge,omitempty"`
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
	// Value holds paths to numbers. Their product is the event's value, which is 1 without them.
	Value Paths `json:"value,omitempty"`
	// Labels gives the path to each label of the event.
	Labels map[string]string `json:"labels,omitempty"`
	// Continue lets later rules apply too.
	Continue bool `json:"continue,omitempty"`
}

// Paths is one path, or a list of them.
type Paths []string

// UnmarshalJSON reads a string or an array. An empty string is no path.
func (p *Paths) UnmarshalJSON(data []byte) error {
	var one string
	if json.Unmarshal(data, &one) == nil {
		if one != "" {
			*p = Paths{one}
		}
	} else if json.Unmarshal(data, (*[]string)(p)) != nil {
		return api.Errorf(api.ErrInvalid, "", "must be a path, or an array of paths")
	}
	return nil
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
		m.Actor.Names = []string{"userId", anonymousID}
	}
	return m
}

// The default rules. Some SDKs, Go's among them, write id where others write product_id.
var (
	byProductID  = Rule{Kind: "product", Names: []string{"properties.product_id", "properties.products[].product_id"}}
	listRules    = []Rule{byProductID, {Kind: "product", Names: []string{"properties.products[].id"}}}
	productRules = []Rule{byProductID, {Kind: "product", Names: []string{"properties.id", "properties.products[].id"}}}
)

// productEvents are those of Segment's e-commerce events, in both of their versions, that are about one product.
// In any other, properties.id is an order's, a cart's or anything's.
var productEvents = []string{
	"Product Viewed", "Product Clicked", "Product Added", "Product Removed", "Product Shared", "Product Reviewed",
	"Product Added to Wishlist", "Product Removed from Wishlist", "Wishlist Product Added to Cart",
	"Viewed Product", "Clicked Product", "Added Product", "Removed Product",
}

func (m Mapping) rulesFor(event string) []Rule {
	switch {
	case m.Rules != nil:
		return m.Rules
	case slices.ContainsFunc(productEvents, func(known string) bool { return strings.EqualFold(known, event) }):
		return productRules
	}
	return listRules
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
	for i, path := range r.Names {
		faults = append(faults, checkPath(fmt.Sprintf("%s.names[%d]", place, i), path))
	}
	for _, path := range r.Value {
		faults = append(faults, r.checkBesideNames(place+".value", path))
	}
	var labels api.Labels
	for _, label := range slices.Sorted(maps.Keys(r.Labels)) {
		var err error
		labels, err = labels.With(label, "text")
		faults = append(faults, errclass.At(place+".labels", err), r.checkBesideNames(place+".labels."+label, r.Labels[label]))
	}
	return errors.Join(faults...)
}

// checkBesideNames checks a path that is read for each name: with [], in the same element.
func (r Rule) checkBesideNames(place, path string) error {
	list, _, perElement := strings.Cut(path, eachMark)
	for _, name := range r.Names {
		if perElement && !strings.HasPrefix(name, list+eachMark) {
			return api.Errorf(api.ErrInvalid, place, "it reads each element of %s, but the name %q does not; give that name its own rule", list, name)
		}
	}
	return checkPath(place, path)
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
