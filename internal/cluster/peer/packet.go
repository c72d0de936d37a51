package peer

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/format/codec"
)

// verb says what a packet is. The numbers are part of the protocol.
type verb byte

const (
	// From the caller:
	verbPiece  verb = iota + 1 // a piece of the request
	verbStart                  // its last piece, which starts the handler
	verbNext                   // asks for more of the answer
	verbCancel                 // gives the call up
	// From the callee:
	verbMore    // a piece of the answer, empty if the handler is still at work
	verbDone    // its last piece
	verbRefused // the call is unknown or one too many; the data says which
)

// packet is one NATS message of a call. An answer repeats the call and step of its question.
type packet struct {
	verb       verb
	call, step uint64
	data       []byte
}

func (p packet) seal(key Key, address string) []byte {
	out := append(make([]byte, 0, 64+len(p.data)), byte(p.verb))
	out = binary.AppendUvarint(binary.AppendUvarint(out, p.call), p.step)
	return key.Seal(address, append(out, p.data...))
}

func openPacket(key Key, address string, sealed []byte) (packet, bool) {
	message, authentic := key.Open(address, sealed)
	in := codec.NewReader(message)
	p := packet{verb: verb(in.Byte()), call: in.Uvarint(), step: in.Uvarint()}
	p.data = in.Take(in.Len())
	return p, authentic && in.Err("a packet") == nil
}
