package cluster

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"sync"

	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

// maxSenders bounds the pools of decoders. Each run of each other node may number its types in its own way.
const maxSenders = 64

// coder carries values of one type in gob's encoding.
//
// Gob describes a type once for each stream, and making or reading that description costs more than a whole ranking.
// So each value travels behind a preamble, which is the start of a stream: the types, and a zero value. An encoder
// or decoder that has been through a preamble is kept, and serves every later value that comes with the same one.
// T must hold no interface, since the types within one are described later.
type coder[T any] struct {
	encoders sync.Pool

	mu       sync.Mutex
	decoders map[string]*sync.Pool // by preamble
}

// boxed lets a zero or nil value be sent.
type boxed[T any] struct{ Value T }

type primedEncoder struct {
	*gob.Encoder
	out      bytes.Buffer
	preamble []byte
}

type primedDecoder struct {
	*gob.Decoder
	in bytes.Reader
}

func (c *coder[T]) append(to []byte, value *T) ([]byte, error) {
	e, _ := c.encoders.Get().(*primedEncoder)
	if e == nil {
		e = &primedEncoder{}
		e.Encoder = gob.NewEncoder(&e.out)
		if err := e.Encode(&boxed[T]{}); err != nil {
			return nil, err
		}
		e.preamble = bytes.Clone(e.out.Bytes())
	}
	e.out.Reset()
	if err := e.Encode(&boxed[T]{*value}); err != nil {
		return nil, err
	}
	defer c.encoders.Put(e)
	return append(codec.AppendBytes(to, e.preamble), e.out.Bytes()...), nil
}

func (c *coder[T]) decode(data []byte) (T, error) {
	var box boxed[T]
	in := codec.NewReader(data)
	preamble, encoded := in.Bytes(), in.Take(in.Len())
	pool := c.decodersFor(preamble)
	d, _ := pool.Get().(*primedDecoder)
	if d == nil {
		d = &primedDecoder{}
		d.in.Reset(preamble)
		d.Decoder = gob.NewDecoder(&d.in)
		if err := d.Decode(&boxed[T]{}); err != nil {
			return box.Value, err
		}
	}
	d.in.Reset(encoded)
	err := d.Decode(&box)
	if err == nil {
		pool.Put(d)
	}
	return box.Value, err
}

func (c *coder[T]) decodersFor(preamble []byte) *sync.Pool {
	c.mu.Lock()
	defer c.mu.Unlock()
	pool := c.decoders[string(preamble)]
	if pool == nil {
		if pool = new(sync.Pool); c.decoders == nil || len(c.decoders) >= maxSenders {
			c.decoders = map[string]*sync.Pool{}
		}
		c.decoders[string(preamble)] = pool
	}
	return pool
}

// eventList travels in the form that the log uses, which is smaller and quicker than gob's.
type eventList []signal.Event

// GobEncode implements gob.GobEncoder.
func (l eventList) GobEncode() ([]byte, error) {
	return (&history.Record{Events: l}).Append(nil, 0), nil
}

// GobDecode implements gob.GobDecoder.
func (l *eventList) GobDecode(data []byte) error {
	record, err := history.DecodeRecord(data, 0)
	*l = record.Events
	return err
}

// asJSON travels as JSON, which unlike gob tells an empty list from none. It is decoded once for all partitions of a node.
type asJSON[T any] struct{ value T }

// GobEncode implements gob.GobEncoder.
func (j asJSON[T]) GobEncode() ([]byte, error) { return json.Marshal(j.value) }

// GobDecode implements gob.GobDecoder.
func (j *asJSON[T]) GobDecode(data []byte) error { return json.Unmarshal(data, &j.value) }
