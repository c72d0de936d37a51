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
	number, err := tx.ensureLabel(layout.SignalLabels, signal)
	if _, freed := tx.view.freedSignals.Get(number); !freed || tx.revived[number] {
		return number, err
	}
	if err := tx.checkRoom(layout.SignalLabels, signal); err != nil {
		return 0, err
	}
	remember(tx, &tx.revived, number, true)
	tx.emit(op{code: opSignal, number: number, text: signal})
	return number, nil
}

// FreeSignal stops a signal from counting toward MaxLabels until it is written again. It keeps
// its number, so that an event which was dropped with it is still known as a retry. It is a structural write.
func (tx *Tx) FreeSignal(signal string) error {
	if err := tx.admitAlone(); err != nil {
		return err
	}
	number, known := tx.view.SignalID(signal)
	if _, freed := tx.view.freedSignals.Get(number); known && !freed {
		tx.emit(op{code: opFreeSignal, number: number})
		tx.seal()
	}
	return nil
}

func (s *Store) freeSignal(o op) error {
	if s.head.SignalName(o.number) == "" {
		return o.malformed()
	}
	s.head.freedSignals = with(s.head.freedSignals, o.number, struct{}{})
	s.head.keys.Put(layout.NumberedSchemaKey(layout.SectionFreedSignals, o.number), nil)
	return nil
}

func (tx *Tx) checkRoom(class layout.LabelClass, text string) error {
	count, remedy := len(tx.view.labels[class].texts)+len(tx.labels[class]), ""
	if class == layout.SignalLabels {
		count, remedy = count-tx.view.freedSignals.Len()+len(tx.revived), "; drop one whole"
	}
	if count >= MaxLabels {
		noun := opFormats[labelOps[class]].name
		return api.Errorf(api.ErrTooLarge, "", "cannot add the %s %q: the limit is %d %ss%s", noun, text, MaxLabels, noun, remedy)
	}
	return nil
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
	if err := tx.checkRoom(class, text); err != nil {
		return 0, err
	}
	number := uint32(len(tx.view.labels[class].texts) + len(tx.labels[class]) + 1)
	remember(tx, &tx.labels[class], text, number)
	tx.emit(op{code: labelOps[class], number: number, text: text})
	return number, nil
}

func (s *Store) addLabel(o op) error {
	class := layout.LabelClass(slices.Index(labelOps[:], o.code))
	if _, freed := s.head.freedSignals.Get(o.number); freed && o.code == opSignal && s.head.SignalName(o.number) == o.text {
		s.head.freedSignals = without(s.head.freedSignals, o.number)
		s.head.keys.Delete(layout.NumberedSchemaKey(layout.SectionFreedSignals, o.number))
		return nil
	}
	if !s.head.labels[class].add(o.number, o.text) {
		return o.malformed()
	}
	s.head.schemaVersion++
	s.head.keys.Put(layout.LabelKey(class, o.number), []byte(o.text))
	return nil
}
