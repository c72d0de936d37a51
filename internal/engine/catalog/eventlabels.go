package catalog

import "github.com/tidaldb/tidal/internal/format/layout"

// maxLabelNames bounds the names of events' labels that are listed. The list serves only
// warnings and completion, so more can be written, and nobody can use the limit up for others.
const maxLabelNames = 4096

// NoteLabel lists a name that an event has a label of.
func (tx *Tx) NoteLabel(name string) error {
	if err := tx.admit(); err != nil || len(tx.view.labels[layout.EventLabels].texts)+len(tx.labels[layout.EventLabels]) >= maxLabelNames {
		return err
	}
	_, err := tx.ensureLabel(layout.EventLabels, name)
	return err
}

// LabelNames returns the names of the labels that events have had, sorted.
func (v *View) LabelNames() []string { return v.labels[layout.EventLabels].numbers.Keys() }

// MayHaveLabel is false only for a name that no event has ever had a label of.
func (v *View) MayHaveLabel(name string) bool {
	_, listed := v.labels[layout.EventLabels].numbers.Get(name)
	return listed || len(v.labels[layout.EventLabels].texts) >= maxLabelNames
}
