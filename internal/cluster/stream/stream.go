// Package stream keeps each log as checksummed frames in one JetStream stream, and its snapshots in a bucket.
//
// A frame is stored only if the frame that it names as its predecessor is still
// the last, so the frames form one chain whoever writes them, and a reader
// notices any that is missing. Between them lie barriers: empty messages whose
// acknowledgement proves where the stream ended while it had a quorum.
//
// Reading uses no consumers, which would need JetStream's meta leader to come
// back after a failure. Any server with a copy may answer a read, so a read can
// be behind, but never wrong.
package stream

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	maxFrameBytes = 512 << 10
	// frameOverhead leaves room for a frame's header and for those of NATS.
	frameOverhead = 1 << 10
)

// Stream is one log. It is safe for concurrent use.
type Stream struct {
	// Log is its name within the cluster, such as "catalog" or "events-3".
	Log string
	// Name is its name in JetStream.
	Name string

	client  *Client
	subject string
}

// Log returns one of the cluster's logs, which need not exist yet.
func (c *Client) Log(log string) *Stream {
	return &Stream{Log: log, Name: c.Cluster + "_" + log, client: c, subject: c.Cluster + ".log." + log}
}

func (s *Stream) frames() string   { return s.subject + ".frame" }
func (s *Stream) barriers() string { return s.subject + ".barrier" }

// Config returns the settings to create the stream with. Only an announced stream can be watched.
func (s *Stream) Config(replicas int, announced bool) jetstream.StreamConfig {
	config := jetstream.StreamConfig{
		Name: s.Name, Subjects: []string{s.subject + ".*"}, Storage: jetstream.FileStorage, Replicas: replicas,
		Discard: jetstream.DiscardNew, AllowDirect: true, DenyDelete: true,
	}
	if announced {
		config.RePublish = &jetstream.RePublish{Source: s.subject + ".*", Destination: s.subject + ".stored.{{wildcard(1)}}"}
	}
	return config
}

// MaxData is the most data that one frame can hold.
func (s *Stream) MaxData() int { return s.client.maxData() }

// Disconnected returns why NATS cannot be reached at the moment, or nil.
func (s *Stream) Disconnected() error { return s.client.Link.Err() }

// Message is a frame as it is stored, or a barrier.
type Message struct {
	Sequence uint64
	// Data is empty for a barrier.
	Data []byte

	subject string
}

// IsBarrier reports whether m is no frame.
func (m Message) IsBarrier() bool { return len(m.Data) == 0 }

// Decode returns the frame in a message, or an error that says where the damage is.
func (s *Stream) Decode(m Message) (Frame, error) {
	frame, err := DecodeFrame(m.Data)
	if err != nil {
		return frame, fmt.Errorf("message %d of the stream %s: %w", m.Sequence, s.Name, err)
	}
	return frame, nil
}

// Publish stores a frame. After any error but ErrNotLast and ErrFull it may have been stored all the same.
func (s *Stream) Publish(ctx context.Context, frame *Frame) (m Message, err error) {
	m.Data = frame.Encode()
	m.Sequence, err = s.client.publish(ctx, s.frames(), following(frame.Previous), m.Data)
	return m, err
}

// Begin stores the first frame of a stream that nobody else writes yet.
func (s *Stream) Begin(ctx context.Context, frame *Frame) error {
	return s.client.persist(ctx, "beginning the stream "+s.Name, func(ctx context.Context) error {
		_, err := s.Publish(ctx, frame)
		if errors.Is(err, ErrNotLast) { // an earlier attempt may have got through
			if stored, _ := s.client.fetch(ctx, s.Name, 0, s.frames(), 1); len(stored) > 0 {
				return nil
			}
		}
		return err
	})
}

// Barrier returns a sequence that lies after every frame stored before the call.
// Asking the leader would not do: a deposed one goes on answering for some seconds.
func (s *Stream) Barrier(ctx context.Context) (uint64, error) {
	return s.client.publish(ctx, s.barriers(), nil, nil)
}

// Watch passes on the messages of an announced stream as they are stored. It may miss any.
func (s *Stream) Watch(stored func(Message)) (cancel func(), err error) {
	return s.client.Link.Subscribe(s.subject+".stored.*", func(announcement *nats.Msg) {
		if message, err := messageOf(announcement); err == nil {
			stored(message)
		}
	})
}

func messageOf(delivered *nats.Msg) (Message, error) {
	sequence, err := strconv.ParseUint(delivered.Header.Get(jetstream.SequenceHeader), 10, 64)
	return Message{Sequence: sequence, Data: delivered.Data, subject: delivered.Header.Get(jetstream.SubjectHeader)}, err
}
