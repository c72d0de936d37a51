package column

import (
	"cmp"
	"context"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// fieldTables are a feature's own copies of the fields that decide which events count, and for whom.
// The column always agrees with them, so it can take an event out just as it put it in,
// whatever the catalog says by then.
type fieldTables struct {
	tables []*fieldTable
	// lazy tables read an entity from names when it is first asked for. One that never was decides nothing.
	lazy     bool
	names    *catalog.View
	sequence uint64
	// err is the first failure to read a lazy table.
	err error
}

// fieldTable is one field of every entity of its kind, in all shards.
type fieldTable struct {
	field catalog.Field
	// ofActor and ofEntity say in which roles an event's entities are looked up.
	ofActor, ofEntity bool

	codes   []uint32          // by ordinal
	met     map[uint32]uint32 // replaces codes in a lazy table
	values  []field.Value     // by code; code 0 is null
	singles map[field.Scalar]uint32
	// valueBytes includes the values that were replaced.
	valueBytes, replaced int
}

// reader adds a field if need be, and returns the way to read it.
func (f *fieldTables) reader(wanted catalog.Field, ofActor bool) func(ordinal uint32) field.Value {
	t := f.find(wanted.ID)
	if t == nil {
		t = &fieldTable{field: wanted, values: []field.Value{{}}, singles: map[field.Scalar]uint32{}}
		if f.tables = append(f.tables, t); f.lazy {
			t.met = map[uint32]uint32{}
		}
	}
	t.ofActor, t.ofEntity = t.ofActor || ofActor, t.ofEntity || !ofActor
	return func(ordinal uint32) field.Value {
		code, known := t.code(ordinal)
		if !known {
			value, err := f.names.FieldValue(keys.NewEntityID(wanted.Kind, ordinal), wanted)
			code, f.err = t.codeOf(value), cmp.Or(f.err, err)
			t.setCode(ordinal, code)
		}
		return t.values[code]
	}
}

func (f *fieldTables) find(fieldID uint32) *fieldTable {
	for _, t := range f.tables {
		if t.field.ID == fieldID {
			return t
		}
	}
	return nil
}

func (f *fieldTables) fill(ctx context.Context, names *catalog.View) error {
	if f.names, f.sequence = names, names.Sequence(); f.lazy {
		return nil
	}
	for _, t := range f.tables {
		t.codes = make([]uint32, names.Ordinals(t.field.Kind)+1)
		if err := names.FieldValues(ctx, t.field, func(ordinal uint32, value field.Value) { t.setCode(ordinal, t.codeOf(value)) }); err != nil {
			return err
		}
	}
	return nil
}

// fieldChange is a new value that a table has yet to take.
type fieldChange struct {
	table  *fieldTable
	entity keys.EntityID
	value  field.Value
}

// changes returns, in order, what leads from the tables to a later catalog.
func (f *fieldTables) changes(names *catalog.View) (relevant []fieldChange, err error) {
	if len(f.tables) == 0 || names.Sequence() == f.sequence {
		return nil, nil
	}
	changes, ok := names.Changes(f.sequence)
	if !ok {
		return nil, errRefill
	}
	f.sequence = names.Sequence()
	for i := range changes {
		switch change, t := &changes[i], f.find(changes[i].Field); {
		case t == nil:
		case change.Op == catalog.FieldReset || t.replaced > 1024+len(t.codes)+len(t.met):
			return nil, errRefill
		case change.Op == catalog.FieldSet:
			relevant = append(relevant, fieldChange{table: t, entity: change.A, value: change.Value})
		}
	}
	return relevant, nil
}

func (f *fieldTables) bytes() (bytes int64) {
	for _, t := range f.tables {
		bytes += int64(4*cap(t.codes) + 16*len(t.met) + t.valueBytes)
	}
	return bytes
}

func (t *fieldTable) code(ordinal uint32) (code uint32, known bool) {
	if int(ordinal) < len(t.codes) {
		return t.codes[ordinal], true
	}
	code, known = t.met[ordinal]
	return code, known || t.met == nil
}

func (t *fieldTable) setCode(ordinal, code uint32) {
	if t.met != nil {
		t.met[ordinal] = code
		return
	}
	t.codes = padded(t.codes, int(ordinal)+1, 0)
	t.codes[ordinal] = code
}

// codeOf lets equal single values share a code. A list loses its repeats, so that no ref is credited twice.
func (t *fieldTable) codeOf(value field.Value) uint32 {
	if len(value.Items) == 0 {
		return 0
	}
	code := uint32(len(t.values))
	if !value.List {
		if shared, ok := t.singles[value.Items[0]]; ok {
			return shared
		}
		t.singles[value.Items[0]] = code
	}
	value.Items = slices.Clone(value.Items)
	slices.SortFunc(value.Items, field.Compare)
	value.Items = slices.Compact(value.Items)
	t.values = append(t.values, value)
	for _, item := range value.Items {
		t.valueBytes += 112 + len(item.Text)
	}
	return code
}
