package history

import (
	"encoding/binary"
	"math/bits"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// A chunk's key is a run's prefix and then its place in the run. A run holds
// the chunks of one owner, role and signal, or of one series and level.
// docs/formats/events.md draws these keys.

const (
	keyPrefixBytes = 10 // entity ID, separator and tag
	longSignal     = 0xFF
)

func appendSignal(dst []byte, signalID uint32) []byte {
	if signalID < longSignal {
		return append(dst, byte(signalID))
	}
	return binary.BigEndian.AppendUint32(append(dst, longSignal), signalID)
}

func readSignal(in *codec.Reader) uint32 {
	if short := in.Byte(); short != longSignal {
		return uint32(short)
	}
	if long := in.Take(4); long != nil {
		return binary.BigEndian.Uint32(long)
	}
	return 0
}

// appendOwnerRun leaves the signal out if it is 0, which gives the prefix of all the role's runs.
func appendOwnerRun(dst []byte, owner keys.EntityID, role Role, signalID uint32) []byte {
	dst = append(keys.Append(dst, owner, keys.Evt, nil), byte(role))
	if signalID == 0 {
		return dst
	}
	return appendSignal(dst, signalID)
}

func appendSeries(dst []byte, series signal.Series) []byte {
	return binary.BigEndian.AppendUint64(dst, seriesOrder(series))
}

func seriesOrder(series signal.Series) uint64 { return uint64(series.Kind)<<32 | uint64(series.Signal) }

func seriesAt(order uint64) signal.Series {
	return signal.Series{Kind: uint32(order >> 32), Signal: uint32(order)}
}

func timelineRun(series signal.Series, level int) []byte {
	return append(appendSeries(keys.EntityTagPrefix(system.Timeline, keys.Evt), series), byte(level))
}

// levelOf classes a timeline chunk by the time that it covers. Late events make
// chunks overlap; knowing the most that one can cover bounds the keys to read.
func levelOf(covered int64) int { return (bits.Len64(uint64(covered)) + 1) / 2 }

func levelReach(level int) int64 { return 1 << (2 * level) }

// appendAnchor appends a time so that later ones sort first.
func appendAnchor(dst []byte, t int64) []byte {
	return binary.BigEndian.AppendUint64(dst, uint64(t)^(1<<63-1))
}

func readAnchor(in *codec.Reader) int64 { return int64(in.Uint64() ^ (1<<63 - 1)) }

// appendPlace ends a chunk's key. The checkpoint's number and the chunk's among
// those that it adds to the run make the key unique.
func appendPlace(dst []byte, anchor int64, checkpoint uint64, piece int) []byte {
	dst = binary.AppendUvarint(appendAnchor(dst, anchor), checkpoint)
	if piece == 0 {
		return dst
	}
	return binary.BigEndian.AppendUint32(dst, uint32(piece))
}

// anchorRange returns the keys of a run whose anchors lie in span.
func anchorRange(run []byte, span signal.Span) (start, end []byte) {
	run = run[:len(run):len(run)]
	return appendAnchor(run, span.Until), appendAnchor(run, span.After)
}

// appendTotalsKey appends the Sig key that goes with the key of an AsEntity chunk.
func appendTotalsKey(dst []byte, owner keys.EntityID, chunkKey []byte) []byte {
	return keys.Append(dst, owner, keys.Sig, chunkKey[keyPrefixBytes+1:])
}

// chunkHome is what a chunk's key says about its events.
type chunkHome struct {
	role   Role
	owner  keys.EntityID
	signal uint32
	// anchor is at or after every event's time.
	anchor int64
}

func parseChunkKey(key []byte) (chunkHome, error) {
	owner, _, suffix, err := keys.Parse(key)
	in := codec.NewReader(suffix)
	if err != nil {
		in.Fail()
	}
	home := chunkHome{role: inTimeline}
	if owner == system.Timeline {
		home.signal = seriesAt(in.Uint64()).Signal
		in.Byte()
	} else {
		home = chunkHome{role: Role(in.Byte()), owner: owner, signal: readSignal(in)}
		if home.role > AsActor {
			in.Fail()
		}
	}
	home.anchor = readAnchor(in)
	return home, in.Err("the key of a chunk of events")
}
