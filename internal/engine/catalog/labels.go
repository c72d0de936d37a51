package catalog

import (
	"slices"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/name"
)

var labelOps = [layout.LabelClasses]opcode{layout.SignalLabels: opSignal, layout.RelationLabels: opRelation, layout.RoleLabels: opRole, layout.EventLabels: opEventLabel}

// labelTable numbers the labels of one class from 1. Copies share the memory
// of texts, which only grows.
type labelTable struct {
	numbers btree.Map[string, uint32]
	texts   []string
}

// add reports whether text is a new label and number the next one.
func (t *labelTable) add(number uint32, text string) bool {
	if _, taken := t.numbers.Get(text); taken || uint64(number) != uint64(len(t.texts))+1 || name.CheckLabel(text) != nil {
		return false
	}
	t.numbers, t.texts = with(t.numbers, text, number), append(t.texts, text)
	return true
}

// text returns "" if there is no such label.
func (t *labelTable) text(number uint32) string {
	if number == 0 || uint64(number) > uint64(len(t.texts)) {
		return ""
	}
	return t.texts[number-1]
}

// SignalID returns a signal's number.
func (v *View) SignalID(signal string) (uint32, bool) {
	return v.labels[layout.SignalLabels].numbers.Get(signal)
}

// SignalName returns the signal with a number, or "".
func (v *View) SignalName(id uint32) string { return v.labels[layout.SignalLabels].text(id) }

// Signals returns the names of all signals ever written, sorted.
func (v *View) Signals() []string { return v.labels[layout.SignalLabels].numbers.Keys() }

// Relations returns the names of all edge relations ever written, sorted.
func (v *View) Relations() []string { return v.labels[layout.RelationLabels].numbers.Keys() }

// HasRelation reports whether an edge of the relation was ever written.
func (v *View) HasRelation(relation string) bool {
	_, ok := v.labels[layout.RelationLabels].numbers.Get(relation)
	return ok
}

// Signal finds or creates a signal's number. Its errors have no place.
func (tx *Tx) Signal(signal string) (uint32, error) {
	if err := tx.admit(); err != nil {
		return 0, err
	}
	return tx.ensureLabel(layout.SignalLabels, signal)
}

// label validates text and returns its number, or 0 if it has none.
func (tx *Tx) label(class layout.LabelClass, text string) (uint32, error) {
	if number, ok := tx.view.labels[class].numbers.Get(text); ok {
		return number, nil
	}
	return tx.labels[class][text], name.CheckLabel(text)
}

func (tx *Tx) ensureLabel(class layout.LabelClass, text string) (uint32, error) {
	if number, err := tx.label(class, text); number != 0 || err != nil {
		return number, err
	}
	count := len(tx.view.labels[class].texts) + len(tx.labels[class])
	if count >= MaxLabels {
		noun := opFormats[labelOps[class]].name
		return 0, api.Errorf(api.ErrTooLarge, "", "cannot add the %s %q: the limit is %d %ss", noun, text, MaxLabels, noun)
	}
	number := uint32(count + 1)
	remember(tx, &tx.labels[class], text, number)
	tx.emit(op{code: labelOps[class], number: number, text: text})
	return number, nil
}

func (s *Store) addLabel(o op) error {
	class := layout.LabelClass(slices.Index(labelOps[:], o.code))
	if !s.head.labels[class].add(o.number, o.text) {
		return o.malformed()
	}
	s.head.schemaVersion++
	s.head.keys.Put(layout.LabelKey(class, o.number), []byte(o.text))
	return nil
}
