package chunk

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Each AsEntity chunk has a Sig record with its totals. One record per entity
// and signal would cost a checkpoint a read for every entity that it touches.

func AppendTotals(dst []byte, events []signal.Event, anchor int64) []byte {
	var totals signal.Totals
	for i := range events {
		totals.Add(&events[i])
	}
	dst = codec.AppendNumber(binary.AppendUvarint(dst, uint64(totals.Count)), totals.Sum)
	dst = binary.AppendUvarint(dst, uint64(anchor-totals.Last))
	return binary.AppendUvarint(dst, uint64(totals.Last-totals.First))
}

func DecodeTotals(key, value []byte) (signalID uint32, totals signal.Totals, err error) {
	const what = "a signal's totals"
	suffix := codec.NewReader(key[keys.EntityTagPrefixLen:])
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
