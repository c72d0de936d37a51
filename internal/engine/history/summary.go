package history

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// The summary is all that opening reads: a header, then a record for each series.

type header struct {
	// checkpoint counts the checkpoints so far.
	checkpoint uint64
	// day is that of the last arrival.
	day int64
}

func summaryPrefix() []byte { return keys.EntityTagPrefix(system.Timeline, keys.Sig) }

func loadSummary(disk storage.Reader, visit func(series signal.Series, extent Extent, levels uint32)) (stored header, err error) {
	prefix := summaryPrefix()
	err = visitKeys(disk, prefix, keys.PrefixEnd(prefix), func(key, value []byte) error {
		in := codec.NewReader(value)
		switch suffix := key[len(prefix):]; len(suffix) {
		case 0:
			stored = header{checkpoint: in.Uvarint(), day: in.Varint()}
		case 8:
			extent := Extent{Count: in.Varint(), First: in.Varint(), Last: in.Varint()}
			visit(chunk.SeriesAt(binary.BigEndian.Uint64(suffix)), extent, in.Uvarint32())
		default:
			in.Fail()
		}
		return in.Done("the summary of the events")
	})
	return stored, err
}

func (f *Frozen) writeSummary(put func(key, value []byte) error) error {
	err := put(summaryPrefix(), binary.AppendVarint(binary.AppendUvarint(nil, f.checkpoint), f.day))
	f.view.extents.Scan(func(order uint64, extent Extent) bool {
		if err == nil {
			value := binary.AppendVarint(binary.AppendVarint(binary.AppendVarint(nil, extent.Count), extent.First), extent.Last)
			value = binary.AppendUvarint(value, uint64(f.levels[chunk.SeriesAt(order)]))
			err = put(chunk.AppendSeries(summaryPrefix(), chunk.SeriesAt(order)), value)
		}
		return err == nil
	})
	return err
}
