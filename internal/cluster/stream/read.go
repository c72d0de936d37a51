package stream

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/tidaldb/tidal/api"
)

const (
	fetchMessages = 512
	// fetchBytes, and one message more, is all that a reader has on its way.
	fetchBytes = 1 << 20
	// readPatience is how long a server may stay silent in the middle of a read.
	readPatience = 2 * time.Second
)

// Fetch makes one attempt to read some of the messages after a sequence, in order and with none left out.
func (s *Stream) Fetch(ctx context.Context, after uint64) ([]Message, error) {
	return s.client.fetch(ctx, s.Name, after, s.subject+".*", fetchMessages)
}

func (c *Client) fetch(ctx context.Context, name string, after uint64, subject string, count int) (messages []Message, err error) {
	conn := c.Link.Conn()
	replies, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer replies.Unsubscribe() //nolint:errcheck // it fails only once the connection has closed
	request := fmt.Appendf(nil, `{"seq":%d,"next_by_subj":%q,"batch":%d,"max_bytes":%d}`, after+1, subject, count, fetchBytes)
	if err := conn.PublishRequest(jetstream.DefaultAPIPrefix+"DIRECT.GET."+name, replies.Subject, request); err != nil {
		return nil, err
	}
	for last := uint64(0); len(messages) < count; {
		waiting, cancel := context.WithTimeout(ctx, readPatience)
		reply, err := replies.NextMsgWithContext(waiting)
		cancel()
		if err != nil {
			return nil, err
		}
		switch status := reply.Header.Get("Status"); status {
		case "204", "404": // the end of the batch, or nothing to send
			return messages, nil
		case "":
		default:
			return nil, fmt.Errorf("reading the stream %s: %s %s", name, status, reply.Header.Get("Description"))
		}
		message, err := messageOf(reply)
		if err != nil || reply.Header.Get(jetstream.LastSequenceHeader) != strconv.FormatUint(last, 10) {
			return nil, fmt.Errorf("reading the stream %s: a reply was lost", name)
		}
		messages, last = append(messages, message), message.Sequence
	}
	return messages, nil
}

// Placed is a frame with its place in the stream. The zero Placed is none.
type Placed struct {
	Sequence uint64
	Frame
}

// FrameAfter returns the first frame after a sequence.
func (s *Stream) FrameAfter(ctx context.Context, sequence uint64) (Placed, error) {
	var messages []Message
	err := s.client.persist(ctx, "reading the stream "+s.Name, func(ctx context.Context) (err error) {
		messages, err = s.client.fetch(ctx, s.Name, sequence, s.frames(), 1)
		return err
	})
	if err != nil || len(messages) == 0 {
		return Placed{}, err
	}
	frame, err := s.Decode(messages[0])
	return Placed{Sequence: messages[0].Sequence, Frame: frame}, err
}

// ErrTrimmed says that the stream no longer holds the entries that are needed next.
var ErrTrimmed = errors.New("the stream has been trimmed")

// Seek returns the sequence after which to read, for a state that includes the
// entries up to an index: the Base of the last group that starts at or before the next entry.
func (s *Stream) Seek(ctx context.Context, index uint64) (uint64, error) {
	found, err := s.FrameAfter(ctx, 0)
	if err != nil || found.Sequence == 0 {
		return 0, err
	}
	if found.First > index+1 {
		return 0, ErrTrimmed
	}
	// Steps double until one goes too far, and then halve.
	for step, rising := uint64(1), true; step > 0; {
		next, err := s.FrameAfter(ctx, found.Sequence+step-1)
		if err != nil {
			return 0, err
		}
		if next.Sequence != 0 && next.First <= index+1 {
			found = next
		} else {
			rising = false
		}
		if rising {
			step *= 2
		} else {
			step /= 2
		}
	}
	return found.Base, nil
}

// Verify reads all that the stream holds, checks every frame and their chain, and returns the number of entries.
func (s *Stream) Verify(ctx context.Context) (entries int64, err error) {
	var end uint64
	err = s.client.persist(ctx, "finding the end of the stream "+s.Name, func(ctx context.Context) (err error) {
		end, err = s.Barrier(ctx)
		return err
	})
	if err != nil {
		return 0, err
	}
	var first, last Placed
	for seen := uint64(0); seen < end; {
		var messages []Message
		err := s.client.persist(ctx, "reading the stream "+s.Name, func(ctx context.Context) (err error) {
			if messages, err = s.Fetch(ctx, seen); err == nil && len(messages) == 0 {
				return errBehind
			}
			return err
		})
		if err != nil {
			return 0, err
		}
		for _, message := range messages {
			if seen = message.Sequence; message.IsBarrier() {
				continue
			}
			frame, err := s.Decode(message)
			if err == nil && last.Sequence != 0 && frame.Previous != last.Sequence {
				err = s.CheckTrimmed(ctx, frame.Previous)
			}
			if err != nil {
				return 0, err
			}
			if last = (Placed{Sequence: seen, Frame: frame}); first.Sequence == 0 {
				first = last
			}
		}
	}
	return int64(last.First - first.First), nil
}

// CheckTrimmed reports damage unless a frame that a later one names, and that a server did not have, was trimmed.
// Servers carry a trim out at different times, so only a leader that has seen a new barrier can say.
func (s *Stream) CheckTrimmed(ctx context.Context, sequence uint64) error {
	return s.client.persist(ctx, "finding the start of the stream "+s.Name, func(ctx context.Context) error {
		end, err := s.Barrier(ctx)
		if err != nil {
			return err
		}
		switch state, err := s.client.state(ctx, s.Name, s.barriers()); {
		case err != nil || state.FirstSeq > sequence:
			return err
		case state.LastSeq < end:
			return errBehind
		}
		return api.Errorf(api.ErrDamaged, "", "message %d of the stream %s is missing; JetStream has lost it, so start a new cluster from a backup", sequence, s.Name)
	})
}
