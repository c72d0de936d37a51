package chunk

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

// Role names one of the three copies of an event. The first two are stored in keys.
type Role byte

const (
	// AsEntity is the copy under the entity that the event happened to.
	AsEntity Role = iota
	// AsActor is the copy under the entity that did it.
	AsActor
	InTimeline
)

const (
	longSignal = 0xFF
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

// AppendOwnerRun leaves the signal out if it is 0, which gives the prefix of all the role's runs.
func AppendOwnerRun(dst []byte, owner keys.EntityID, role Role, signalID uint32) []byte {
	dst = append(keys.Append(dst, owner, keys.Evt, nil), byte(role))
	if signalID == 0 {
		return dst
	}
	return appendSignal(dst, signalID)
}

func AppendSeries(dst []byte, series signal.Series) []byte {
	return binary.BigEndian.AppendUint64(dst, SeriesOrder(series))
}

func SeriesOrder(series signal.Series) uint64 { return uint64(series.Kind)<<32 | uint64(series.Signal) }

func SeriesAt(order uint64) signal.Series {
	return signal.Series{Kind: uint32(order >> 32), Signal: uint32(order)}
}

func TimelineRun(series signal.Series, level int) []byte {
	return append(AppendSeries(keys.EntityTagPrefix(system.Timeline, keys.Evt), series), byte(level))
}

// LevelOf classes a timeline chunk by the time that it covers. Late events make
// chunks overlap; knowing the most that one can cover bounds the keys to read.
func LevelOf(covered int64) int { return (bits.Len64(uint64(covered)) + 1) / 2 }

func LevelReach(level int) int64 { return 1 << (2 * level) }

// appendAnchor appends a time so that later ones sort first.
func appendAnchor(dst []byte, t int64) []byte {
	return binary.BigEndian.AppendUint64(dst, uint64(t)^(1<<63-1))
}

func readAnchor(in *codec.Reader) int64 { return int64(in.Uint64() ^ (1<<63 - 1)) }

// AppendPlace ends a chunk's key. The checkpoint's number and the chunk's among
// those that it adds to the run make the key unique.
func AppendPlace(dst []byte, anchor int64, checkpoint uint64, piece int) []byte {
	dst = binary.AppendUvarint(appendAnchor(dst, anchor), checkpoint)
	if piece == 0 {
		return dst
	}
	return binary.BigEndian.AppendUint32(dst, uint32(piece))
}

// AnchorRange returns the keys of a run whose anchors lie in span.
func AnchorRange(run []byte, span signal.Span) (start, end []byte) {
	run = run[:len(run):len(run)]
	return appendAnchor(run, span.Until), appendAnchor(run, span.After)
}

// AppendTotalsKey appends the Sig key that goes with the key of an AsEntity chunk.
func AppendTotalsKey(dst []byte, owner keys.EntityID, chunkKey []byte) []byte {
	return keys.Append(dst, owner, keys.Sig, chunkKey[keys.EntityTagPrefixLen+1:])
}

// Home is what a chunk's key says about its events.
type Home struct {
	Role Role
	// Owner has only the kind in the timeline.
	Owner  keys.EntityID
	Signal uint32
	// Anchor is at or after every event's time.
	Anchor int64
}

func ParseKey(key []byte) (Home, error) {
	owner, _, suffix, err := keys.Parse(key)
	in := codec.NewReader(suffix)
	if err != nil {
		in.Fail()
	}
	home := Home{Role: InTimeline}
	if owner == system.Timeline {
		series := SeriesAt(in.Uint64())
		home.Owner, home.Signal = keys.NewEntityID(series.Kind, 0), series.Signal
		in.Byte()
	} else {
		home = Home{Role: Role(in.Byte()), Owner: owner, Signal: readSignal(in)}
		if home.Role > AsActor {
			in.Fail()
		}
	}
	home.Anchor = readAnchor(in)
	return home, in.Err("the key of a chunk of events")
}

// OwnerOf returns the entity under which this copy of e lies.
func (r Role) OwnerOf(e *signal.Event) keys.EntityID {
	if r == AsActor {
		return e.Actor
	}
	return e.Entity
}
