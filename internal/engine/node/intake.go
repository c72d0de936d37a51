package node

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// Names are looked up this many events at a time, so that the cache misses overlap.
	lookupEvents     = 256
	maxProgressBytes = 64 << 10
)

// Sink takes checked events. *fold.Tx is one.
type Sink interface {
	// Expect is told, in order, some of the events that IsRetry will be asked about: their entities, signals and ids.
	Expect([]signal.Event)
	// IsRetry is asked about an event that has an id, before its actor is created.
	IsRetry(*signal.Event) (bool, error)
	// Add reports false for an event that counts as a duplicate all the same.
	Add(*signal.Event) (stored bool, err error)
}

// Intake checks events and replaces their names by numbers. It keeps only
// buffers, so one can serve all the writes of a Writer.
type Intake struct {
	refs     [2 * lookupEvents]string
	ids      [2 * lookupEvents]keys.EntityID
	event    signal.Event
	expected [lookupEvents]signal.Event
	// signals remembers the numbers that this write has used.
	signals signalCache
	// labelNames does the same for the labels that it has noted.
	labelNames [2 * api.MaxEventLabels]string
	// text holds copies of the write's ids and labels, which may be parts of a whole request's body.
	text    strings.Builder
	restore bool
}

// signalCache holds signals' numbers by a cheap hash of their names.
type signalCache [16]knownSignal

type knownSignal struct {
	name string
	id   uint32
}

func (c *signalCache) placeOf(signalName string) *knownSignal {
	return &c[(len(signalName)+int(signalName[0]))%len(c)]
}

// Take hands events to a sink, and creates what they mention. After an error the write must be abandoned.
func (in *Intake) Take(tx *catalog.Tx, sent *api.ImportBatch, arrival int64, sink Sink) (receipt api.Receipt, err error) {
	events := sent.Events
	if len(events) > api.MaxItems {
		return receipt, api.Errorf(api.ErrTooLarge, "events", "%d events; the limit is %d a request", len(events), api.MaxItems)
	}
	textBytes := 0
	for i := range events {
		textBytes += min(len(events[i].ID), api.MaxLabelBytes) + len(events[i].Labels)
	}
	in.text.Grow(textBytes)
	in.restore = sent.Restore
	defer in.text.Reset()
	defer clear(in.labelNames[:])
	defer clear(in.signals[:])
	defer clear(in.refs[:2*min(len(events), lookupEvents)])
	for start := 0; start < len(events); start += lookupEvents {
		batch := events[start:min(start+lookupEvents, len(events))]
		for i := range batch { // entities, then actors, so that neighbours are mostly of one kind
			in.refs[i], in.refs[len(batch)+i] = batch[i].Entity, batch[i].Actor
		}
		tx.LookupAll(in.refs[:2*len(batch)], in.ids[:2*len(batch)])
		if !sent.Restore {
			in.expect(tx.View(), batch, sink)
		}
		for i := range batch {
			in.event = signal.Event{Entity: in.ids[i], Actor: in.ids[len(batch)+i]}
			isRetry, place, err := in.resolve(tx, &batch[i], arrival, sink)
			stored := false
			if err == nil && !isRetry {
				stored, err = sink.Add(&in.event)
			}
			switch {
			case err != nil:
				return api.Receipt{}, errclass.At(fmt.Sprintf("events[%d].%s", start+i, place), err)
			case stored:
				receipt.Accepted++
			default:
				receipt.Duplicates++
			}
		}
	}
	return receipt, nil
}

// expect leaves out the events whose entity or signal has no number yet.
func (in *Intake) expect(names *catalog.View, batch []api.Event, sink Sink) {
	var signals signalCache
	expected := in.expected[:0]
	for i := range batch {
		sent := &batch[i]
		if sent.ID == "" || len(sent.ID) > api.MaxLabelBytes || in.ids[i] == 0 || sent.Signal == "" {
			continue
		}
		known := signals.placeOf(sent.Signal)
		if known.name != sent.Signal {
			known.name = sent.Signal
			known.id, _ = names.SignalID(sent.Signal)
		}
		if known.id != 0 {
			expected = append(expected, signal.Event{Entity: in.ids[i], Signal: known.id, ID: sent.ID})
		}
	}
	sink.Expect(expected)
	clear(expected)
}

// resolve completes in.event. With an error it returns the key that is to blame.
func (in *Intake) resolve(tx *catalog.Tx, sent *api.Event, arrival int64, sink Sink) (isRetry bool, place string, err error) {
	e := &in.event
	if e.Signal, err = in.signal(tx, sent.Signal); err != nil {
		return false, "signal", err
	}
	if e.Entity == 0 {
		if e.Entity, err = tx.Entity(sent.Entity); err != nil {
			return false, "entity", err
		}
	}
	if e.Value, err = eventValue(sent.Value); err != nil {
		return false, "value", err
	}
	if e.Time, err = eventTime(sent.Time, arrival); err != nil {
		return false, "time", err
	}
	if e.Replace = sent.Replace; e.Replace && sent.Actor == "" {
		return false, "actor", api.Errorf(api.ErrInvalid, "", `"replace" needs an actor, whose earlier events it replaces`)
	}
	if sent.ID != "" {
		if err = name.CheckLabel(sent.ID); err == nil {
			if e.ID = in.keep(sent.ID); !in.restore {
				isRetry, err = sink.IsRetry(e)
			}
		}
		if err != nil {
			return false, "id", err
		}
	}
	if sent.Labels != "" {
		if err = sent.Labels.Err(); err == nil && !isRetry {
			e.Labels, err = api.Labels(in.keep(string(sent.Labels))), in.noteLabels(tx, sent.Labels)
		}
		if err != nil {
			return false, "labels", err
		}
	}
	switch {
	case e.Actor != 0 || sent.Actor == "":
	case isRetry: // it changes nothing, so it creates nobody
		_, err = tx.Lookup(sent.Actor)
	default:
		e.Actor, err = tx.Entity(sent.Actor)
	}
	return isRetry, "actor", err
}

func (in *Intake) keep(text string) string {
	in.text.WriteString(text)
	return in.text.String()[in.text.Len()-len(text):]
}

func (in *Intake) noteLabels(tx *catalog.Tx, labels api.Labels) error {
	for label := range labels.All() {
		if known := &in.labelNames[(len(label)+3*int(label[0])+int(label[len(label)-1]))%len(in.labelNames)]; *known != label {
			if err := tx.NoteLabel(label); err != nil {
				return err
			}
			*known = label
		}
	}
	return nil
}

func (in *Intake) signal(tx *catalog.Tx, signalName string) (id uint32, err error) {
	if signalName == "" {
		return tx.Signal(signalName)
	}
	known := in.signals.placeOf(signalName)
	if known.name != signalName {
		if known.id, err = tx.Signal(signalName); err != nil {
			return 0, err
		}
		known.name = signalName
	}
	return known.id, nil
}

func eventValue(sent *float64) (float64, error) {
	switch {
	case sent == nil:
		return 1, nil
	case *sent == 0: // also -0
		return 0, nil
	case math.Abs(*sent) <= api.MaxMagnitude:
		return *sent, nil
	}
	return 0, api.Errorf(api.ErrInvalid, "", "%v is not a number within the limit of ±1e100", *sent)
}

var yearOne = time.Time{}.Unix()

func eventTime(sent time.Time, arrival int64) (int64, error) {
	// Whole seconds first, since a time far off does not fit in microseconds.
	switch seconds := sent.Unix(); {
	case sent.IsZero():
		return arrival, nil
	case seconds < yearOne:
		return 0, api.Errorf(api.ErrInvalid, "", "%s is before the year 1", sent.UTC().Format(time.RFC3339))
	case seconds > arrival/1e6+3600 || sent.UnixMicro() > arrival+api.MaxClockSkew.Microseconds():
		return 0, api.Errorf(api.ErrInvalid, "", "%s is more than 10 minutes in the future; check the sender's clock and the time's unit",
			sent.UTC().Format(time.RFC3339))
	}
	return min(sent.UnixMicro(), arrival), nil
}

// Advance replaces an import's progress, provided it is still what the importer last saw.
func Advance(tx *catalog.Tx, batch *api.ImportBatch) error {
	if len(batch.Progress) > maxProgressBytes {
		return api.Errorf(api.ErrTooLarge, "progress", "%d bytes; the limit is %d", len(batch.Progress), maxProgressBytes)
	}
	stored, err := tx.Document(catalog.Imports, batch.Source)
	if err != nil {
		return err
	}
	if string(stored) != batch.Previous {
		return api.Errorf(api.ErrConflict, "previous", "another import of the same source has moved on; run this one again")
	}
	return tx.SetDocument(catalog.Imports, batch.Source, []byte(batch.Progress))
}
