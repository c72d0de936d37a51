package history

import (
	"context"
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Each AsEntity chunk has a Sig record with its totals. One record per entity
// and signal would cost a checkpoint a read for every entity that it touches.

func appendTotals(dst []byte, events []signal.Event, anchor int64) []byte {
	var totals signal.Totals
	for i := range events {
		totals.Add(&events[i])
	}
	dst = codec.AppendNumber(binary.AppendUvarint(dst, uint64(totals.Count)), totals.Sum)
	dst = binary.AppendUvarint(dst, uint64(anchor-totals.Last))
	return binary.AppendUvarint(dst, uint64(totals.Last-totals.First))
}

func decodeTotals(key, value []byte) (signalID uint32, totals signal.Totals, err error) {
	const what = "a signal's totals"
	suffix := codec.NewReader(key[keyPrefixBytes:])
	signalID = readSignal(suffix)
	anchor := readAnchor(suffix)
	if err := suffix.Err(what); err != nil {
		return 0, totals, err
	}
	in := codec.NewReader(value)
	totals = signal.Totals{Count: int64(in.Uvarint()), Sum: in.Number(), Last: anchor - int64(in.Uvarint())}
	totals.First = totals.Last - int64(in.Uvarint())
	return signalID, totals, in.Done(what)
}

// Totals sums up the events on an entity, by signal.
func (v *View) Totals(ctx context.Context, entity keys.EntityID) (map[uint32]signal.Totals, error) {
	bySignal := map[uint32]signal.Totals{}
	scan := v.newScan(ctx, On(entity, 0, signal.Always), func(events []signal.Event) {
		for i := range events {
			totals := bySignal[events[i].Signal]
			totals.Add(&events[i])
			bySignal[events[i].Signal] = totals
		}
	})
	if !scan.filter.isEmpty() { // the stored totals may count removed events
		return bySignal, scan.run()
	}
	prefix := keys.EntityTagPrefix(entity, keys.Sig)
	err := visitKeys(v.disk, prefix, keys.PrefixEnd(prefix), func(key, value []byte) error {
		signalID, part, err := decodeTotals(key, value)
		totals := bySignal[signalID]
		totals.Merge(part)
		bySignal[signalID] = totals
		return err
	})
	if err != nil {
		return nil, err
	}
	scan.readTails()
	return bySignal, nil
}
