package catalog

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/field"
)

const (
	// parseShare is the fewest entities that are worth a goroutine.
	parseShare = 256
	// parseAheadBytes is the size of values from which reading them would hold other writes up.
	parseAheadBytes = 16 << 10
)

// Parsed is entities whose values have been read, which is most of the work of a write
// and needs no Tx. It is only a head start: a Tx reads a value again if its field
// turns out to have another type, and to say what is wrong with it.
type Parsed []parsedEntity

type parsedEntity struct {
	*api.EntityFields
	// values are in the order of their fields' names.
	values []parsedValue
}

type parsedValue struct {
	// field is shared by values of one name that were read as one type.
	field *parsedField
	value field.Value
}

type parsedField struct {
	name string
	// readAs is empty if the value was not read.
	readAs api.FieldType
}

// WorthParsingAhead reports whether entities are too much to read while other writes wait.
func WorthParsingAhead(entities []api.EntityFields) bool {
	size := 0
	for _, e := range entities {
		for label, value := range e.Fields {
			if size += len(label) + len(value.String()); size >= parseAheadBytes {
				return true
			}
		}
	}
	return false
}

// Parse reads the values of entities, on all cores. It refuses only what no state could take.
func (v *View) Parse(entities []api.EntityFields) (Parsed, error) {
	if err := checkCount("entities", len(entities)); err != nil {
		return nil, err
	}
	parsed := make(Parsed, len(entities))
	share := max(parseShare, len(entities)/runtime.GOMAXPROCS(0)+1)
	parseFrom := func(start int) (err error) {
		p := parser{view: v, left: min(share, len(entities)-start)}
		for i := start; p.left > 0; i++ {
			if parsed[i], err = p.parse(&entities[i]); err != nil {
				return errclass.At(fmt.Sprintf("entities[%d]", i), err)
			}
		}
		return nil
	}
	var others errgroup.Group
	for start := share; start < len(entities); start += share {
		others.Go(func() error { return parseFrom(start) })
	}
	err := parseFrom(0)
	if later := others.Wait(); err == nil {
		err = later
	}
	return parsed, err
}

// parser reads entities one after another. Neighbours mostly have the same fields.
type parser struct {
	view *View
	// left counts the entities to come, for which room is made many at a time.
	left   int
	values []parsedValue
	items  []field.Scalar

	kind    string
	known   map[string]*parsedField
	fields  []*parsedField
	written []api.Value
}

func (p *parser) parse(e *api.EntityFields) (parsedEntity, error) {
	p.gather(e)
	items := 0
	for _, written := range p.written {
		items += field.Count(written)
	}
	if items > api.MaxFieldsBytes { // each takes a byte at least
		return parsedEntity{}, api.Errorf(api.ErrTooLarge, "fields", "the fields of %.80q hold %d values; the limit is 1 MiB (%d bytes) for one entity",
			e.Entity, items, api.MaxFieldsBytes)
	}
	values, room := take(&p.values, len(p.fields), p.left), take(&p.items, items, p.left)
	p.left--
	for i, f := range p.fields {
		value, t, err := field.ParseInto(room[:0], f.readAs, p.written[i])
		if err != nil {
			values[i].field = &parsedField{name: f.name}
			continue
		}
		if t != f.readAs { // the first value gives the type, as it will in the Tx
			f = &parsedField{name: f.name, readAs: t}
			p.fields[i], p.known[f.name] = f, f
		}
		values[i], room = parsedValue{f, value}, room[len(value.Items):]
	}
	return parsedEntity{e, values}, nil
}

// take cuts count elements from a slab, which it replaces when need be by one for several of the takers to come.
func take[T any](slab *[]T, count, takers int) []T {
	const slabElements = 1024
	if len(*slab) < count {
		*slab = make([]T, max(count, min(count*takers, slabElements)))
	}
	taken := (*slab)[:count:count]
	*slab = (*slab)[count:]
	return taken
}

// gather sets fields and written to an entity's, in the order of their names.
func (p *parser) gather(e *api.EntityFields) {
	kindName, _, _ := strings.Cut(e.Entity, ":")
	if kindName != p.kind || p.known == nil {
		p.kind, p.known, p.fields = kindName, map[string]*parsedField{}, nil
	}
	same := len(e.Fields) == len(p.fields)
	for i := 0; same && i < len(p.fields); i++ {
		p.written[i], same = e.Fields[p.fields[i].name]
	}
	if p.written = p.written[:len(p.fields)]; same {
		return
	}
	p.fields, p.written = p.fields[:0], p.written[:0]
	for _, label := range slices.Sorted(maps.Keys(e.Fields)) {
		if p.known[label] == nil {
			p.known[label] = &parsedField{name: label, readAs: p.view.fieldNamed(p.view.kindNamed(kindName), label).Type}
		}
		p.fields, p.written = append(p.fields, p.known[label]), append(p.written, e.Fields[label])
	}
}
