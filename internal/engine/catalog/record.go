package catalog

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// opcode starts each operation of a record. The numbers are part of the disk format.
type opcode byte

const (
	opKind opcode = iota + 1
	opNameType
	opEntity
	opRename
	opErase
	opSignal
	opRelation
	opRole
	opField
	opDropField
	opFields
	opEdge
	opDeleteEdge
	opGrant
	opDeleteGrant
	opRoleMask
	opFact
	opDeleteFact
	opRules
	opDocument
	opDeleteDocument
	opEventLabel
	opMerge
	opAlias
	opRemoveKind
	opFreeSignal
)

// op is one operation. Its opcode says which operands it has, and they are written in this order.
type op struct {
	code   opcode
	a, b   keys.EntityID
	kind   uint32
	number uint32 // of a label, a field or a shelf
	text   string
	data   []byte
}

type operands byte

const (
	hasA operands = 1 << iota
	hasB
	hasKind
	hasNumber
	hasText
	hasData
)

var opFormats = [...]struct {
	name     string
	operands operands
}{
	opKind:           {"kind", hasKind | hasText},
	opNameType:       {"name type", hasKind | hasText},
	opEntity:         {"entity", hasA | hasText},
	opRename:         {"rename", hasA | hasText},
	opErase:          {"erase", hasA},
	opSignal:         {"signal", hasNumber | hasText},
	opRelation:       {"relation", hasNumber | hasText},
	opRole:           {"role", hasNumber | hasText},
	opEventLabel:     {"label", hasNumber | hasText},
	opField:          {"field type", hasKind | hasNumber | hasText | hasData},
	opDropField:      {"drop field", hasNumber},
	opFields:         {"fields", hasA | hasData},
	opEdge:           {"edge", hasA | hasB | hasNumber | hasData},
	opDeleteEdge:     {"delete edge", hasA | hasB | hasNumber},
	opGrant:          {"grant", hasA | hasB | hasNumber | hasData},
	opDeleteGrant:    {"delete grant", hasA | hasB | hasNumber},
	opRoleMask:       {"role mask", hasA | hasNumber | hasData},
	opFact:           {"fact", hasData},
	opDeleteFact:     {"delete fact", hasData},
	opRules:          {"rules", hasData},
	opDocument:       {"document", hasNumber | hasText | hasData},
	opDeleteDocument: {"delete document", hasNumber | hasText},
	opMerge:          {"merge", hasA | hasB},
	opAlias:          {"alias", hasA | hasB},
	opRemoveKind:     {"remove kind", hasKind},
	opFreeSignal:     {"free signal", hasNumber},
}

func (o op) has(operand operands) bool { return opFormats[o.code].operands&operand != 0 }

func (o op) appendTo(record []byte) []byte {
	record = append(record, byte(o.code))
	if o.has(hasA) {
		record = appendCompactID(record, o.a)
	}
	if o.has(hasB) {
		record = appendCompactID(record, o.b)
	}
	if o.has(hasKind) {
		record = binary.AppendUvarint(record, uint64(o.kind))
	}
	if o.has(hasNumber) {
		record = binary.AppendUvarint(record, uint64(o.number))
	}
	if o.has(hasText) {
		record = codec.AppendText(record, o.text)
	}
	if o.has(hasData) {
		record = codec.AppendBytes(record, o.data)
	}
	return record
}

// eachOp decodes a record. An op's data shares the record's memory.
func eachOp(record []byte, visit func(op) error) error {
	for r := codec.NewReader(record); r.Len() > 0; {
		o := op{code: opcode(r.Byte())}
		if o.code == 0 || int(o.code) >= len(opFormats) {
			return layout.Damaged("a record has the unknown operation %d", o.code)
		}
		if o.has(hasA) {
			o.a = readCompactID(r)
		}
		if o.has(hasB) {
			o.b = readCompactID(r)
		}
		if o.has(hasKind) {
			o.kind = r.Uvarint32()
		}
		if o.has(hasNumber) {
			o.number = r.Uvarint32()
		}
		if o.has(hasText) {
			o.text = r.Text()
		}
		if o.has(hasData) {
			o.data = r.Bytes()
		}
		if err := r.Err("a catalog record"); err != nil {
			return err
		}
		if err := visit(o); err != nil {
			return err
		}
	}
	return nil
}

func (o op) malformed() error {
	return layout.Damaged("a record's %q operation is malformed or does not follow from the state", opFormats[o.code].name)
}

func appendCompactID(data []byte, id keys.EntityID) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(data, uint64(id.Type())), uint64(id.Ordinal()))
}

func readCompactID(r *codec.Reader) keys.EntityID {
	return keys.NewEntityID(r.Uvarint32(), r.Uvarint32())
}

// Describe sums a record up in one line: each operation that it holds, with
// its count or, if there is only one, its subject.
func Describe(record []byte) (string, error) {
	var firsts []op
	var counts [len(opFormats)]int
	err := eachOp(record, func(o op) error {
		if counts[o.code]++; counts[o.code] == 1 {
			firsts = append(firsts, o)
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	parts := make([]string, len(firsts))
	for i, o := range firsts {
		parts[i] = opFormats[o.code].name
		if counts[o.code] > 1 {
			parts[i] += fmt.Sprintf(" x%d", counts[o.code])
			continue
		}
		if o.has(hasA) {
			parts[i] += " " + layout.FormatID(o.a)
		}
		if o.has(hasB) {
			parts[i] += " " + layout.FormatID(o.b)
		}
		if o.has(hasText) {
			parts[i] += fmt.Sprintf(" %.64q", o.text)
		}
	}
	return strings.Join(parts, ", "), nil
}
