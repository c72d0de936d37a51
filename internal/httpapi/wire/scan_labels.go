package wire

import (
	"slices"

	"github.com/tidaldb/tidal/api"
)

type label struct{ name, value string }

// labels reads an object of texts straight into the form of api.Labels.
func (s *eventScanner) labels() (api.Labels, bool) {
	if !s.take('{') {
		return "", false
	}
	var room [api.MaxEventLabels]label
	sorted := room[:0]
	for more := true; more; more = s.take(',') {
		name, ok := s.text()
		if !ok || !s.take(':') || len(sorted) == len(room) || len(name) > api.MaxLabelNameBytes {
			return "", false
		}
		value, ok := s.text()
		if !ok || value == "" || len(value) > api.MaxLabelValueBytes {
			return "", false
		}
		at := len(sorted)
		for at > 0 && sorted[at-1].name > name {
			at--
		}
		sorted = slices.Insert(sorted, at, label{name, value})
	}
	start := s.packed.Len()
	for _, l := range sorted {
		s.packed.WriteByte(byte(len(l.name)))
		s.packed.WriteString(l.name)
		s.packed.WriteByte(byte(len(l.value) - 1))
		s.packed.WriteString(l.value)
	}
	labels := api.Labels(s.packed.String()[start:])
	return labels, s.take('}') && labels.Err() == nil
}
