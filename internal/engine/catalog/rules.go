package catalog

import (
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// Mapping makes tuples of a predicate from the facts that match a pattern.
// Mappings that share a Name give the union of their tuples.
type Mapping struct {
	Name    string
	Places  int
	Pattern []Part
}

// Part is one place of a pattern: a constant, or an entity of a kind.
type Part struct {
	Kind string
	// Constant, unless 0, is the one entity that matches.
	Constant keys.EntityID
	// Variable is 0 for any entity, 1 to Places for the predicate's places, and
	// higher for other variables. Parts with the same variable must match the same entity.
	Variable int
}

// rules is what the catalog knows of the program. It does not change.
type rules struct {
	mappings []Mapping
	defined  []api.Predicate
	// mapped has the mappings by predicate, and names all predicates.
	mapped map[string][]Mapping
	names  map[string]bool
}

func newRules(mappings []Mapping, defined []api.Predicate) (*rules, error) {
	r := &rules{mappings: mappings, defined: defined, mapped: map[string][]Mapping{}, names: map[string]bool{}}
	for _, m := range mappings {
		if err := m.check(); err != nil {
			return nil, err
		}
		if others := r.mapped[m.Name]; len(others) > 0 && others[0].Places != m.Places {
			return nil, api.Errorf(api.ErrInvalid, "", "%s is mapped with one place and with two; give them different names", m.Name)
		}
		r.mapped[m.Name], r.names[m.Name] = append(r.mapped[m.Name], m), true
	}
	for _, predicate := range defined {
		r.names[predicate.Name] = true
	}
	return r, nil
}

func (m Mapping) check() error {
	if err := name.CheckLabel(m.Name); err != nil {
		return api.Errorf(api.ErrInvalid, "", "a mapped predicate's name %v", err)
	}
	if m.Places < 1 || m.Places > 2 || len(m.Pattern) < minFactLength || len(m.Pattern) > api.MaxFactLength {
		return api.Errorf(api.ErrInvalid, "", "the mapping of %s needs 1 or 2 places and a pattern of %d to %d parts",
			m.Name, minFactLength, api.MaxFactLength)
	}
	for place := 1; place <= m.Places; place++ {
		if !slices.ContainsFunc(m.Pattern, func(p Part) bool { return p.Constant == 0 && p.Variable == place }) {
			return api.Errorf(api.ErrInvalid, "", "argument %d of %s is not in its pattern", place, m.Name)
		}
	}
	return nil
}

func (r *rules) defines(predicate string) bool { return r.names[predicate] }

func (r *rules) encode() []byte {
	data := binary.AppendUvarint(nil, uint64(len(r.mappings)))
	for _, m := range r.mappings {
		data = append(codec.AppendText(data, m.Name), byte(m.Places), byte(len(m.Pattern)))
		for _, part := range m.Pattern {
			data = binary.AppendUvarint(appendCompactID(codec.AppendText(data, part.Kind), part.Constant), uint64(uint32(part.Variable)))
		}
	}
	for _, predicate := range r.defined {
		data = append(codec.AppendText(data, predicate.Name), byte(predicate.Places))
	}
	return data
}

func decodeRules(data []byte) (*rules, bool) {
	var mappings []Mapping
	var defined []api.Predicate
	r := codec.NewReader(data)
	for range r.Count() {
		m := Mapping{Name: r.Text(), Places: int(r.Byte())}
		for range r.Byte() {
			m.Pattern = append(m.Pattern, Part{Kind: r.Text(), Constant: readCompactID(r), Variable: int(r.Uvarint32())})
		}
		mappings = append(mappings, m)
	}
	for r.Len() > 0 {
		defined = append(defined, api.Predicate{Name: r.Text(), Places: int(r.Byte())})
	}
	decoded, err := newRules(mappings, defined)
	return decoded, err == nil && r.Done("the rules") == nil
}

// Predicates returns the predicates that the rules define, as given to SetRules.
func (v *View) Predicates() []api.Predicate { return append([]api.Predicate{}, v.rules.defined...) }

// SetRules replaces the mappings, and the names that edges may not take. It is
// a structural write, which the entities that it names may share.
func (tx *Tx) SetRules(mappings []Mapping, defined []api.Predicate) error {
	if tx.grouped {
		return ErrWait
	}
	if err := tx.admit(); err != nil {
		return err
	}
	r, err := newRules(mappings, defined)
	if err != nil {
		return errclass.At("program", err)
	}
	for _, predicate := range slices.Sorted(maps.Keys(r.names)) {
		if taken, err := tx.view.HasEdges(predicate); err != nil {
			return err
		} else if taken {
			return api.Errorf(api.ErrInvalid, "program", "%s is an edge relation, so the rules may not define it; choose another name", predicate)
		}
	}
	tx.emit(op{code: opRules, data: r.encode()})
	tx.structural = true
	return nil
}

// HasEdges reports whether a relation has an edge now.
func (v *View) HasEdges(rel string) (found bool, err error) {
	if relation, ok := v.labels[layout.RelationLabels].numbers.Get(rel); ok {
		err = v.scan(layout.EdgeTuplesPrefix(relation), func(_, _ []byte) error {
			found = true
			return layer.ErrStop
		})
	}
	return found, err
}

// applyRules rebuilds only the predicates whose mappings differ.
func (s *Store) applyRules(o op) error {
	next, ok := decodeRules(o.data)
	if !ok {
		return o.malformed()
	}
	old := s.head.rules
	unchanged := func(predicate string) bool {
		return slices.EqualFunc(old.mapped[predicate], next.mapped[predicate], func(a, b Mapping) bool {
			return a.Places == b.Places && slices.Equal(a.Pattern, b.Pattern)
		})
	}
	for predicate := range old.mapped {
		if unchanged(predicate) {
			continue
		}
		err := errors.Join(s.deletePrefix(layout.PredicatePrefix(layout.SectionMappedTuples, predicate)),
			s.deletePrefix(layout.PredicatePrefix(layout.SectionSupport, predicate)))
		if err != nil {
			return err
		}
	}
	s.head.rules = next
	s.head.schemaVersion++
	s.head.feed.add(Change{Op: RulesReset})
	s.put(layout.SchemaKey(layout.SectionRules), o.data)
	return s.mapAllFacts(slices.DeleteFunc(slices.Clone(next.mappings), func(m Mapping) bool { return unchanged(m.Name) }))
}
