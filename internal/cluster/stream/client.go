package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/link"
	"github.com/tidaldb/tidal/internal/errclass"
)

const (
	// StallPatience is how long a task waits for JetStream to carry out any one of its steps.
	StallPatience = 30 * time.Second
	// firstPatience is how long a step's first attempt waits. Later ones wait longer, in case it is only slow.
	firstPatience = 2 * time.Second
	retryPause    = 100 * time.Millisecond
)

var (
	// ErrNotLast says that a message was not stored, as another follows its predecessor or is about to.
	ErrNotLast = errors.New("another frame came first")
	// ErrFull says that JetStream has refused something for want of room. It comes with api.ErrUnavailable.
	ErrFull = errors.New("JetStream's storage is full")
)

// Client reaches the streams of one cluster. It is safe for concurrent use.
type Client struct {
	Link    *link.Link
	Cluster string
	// Refused, if set, is called with each ErrFull. It must not wait.
	Refused func(error)
}

// JetStream returns the library's client for the current connection, which is good for one request.
func (c *Client) JetStream() jetstream.JetStream {
	js, _ := jetstream.New(c.Link.Conn()) // only an option can fail
	return js
}

// maxData is the most data that one message can hold.
func (c *Client) maxData() int {
	return max(frameOverhead, min(maxFrameBytes, int(c.Link.Conn().MaxPayload()))-frameOverhead)
}

type progressKey struct{}

// WithProgress returns a context under which report learns how each attempt at a step has ended.
func WithProgress(ctx context.Context, report func(error)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

// persist repeats a step until it succeeds, gives an *api.Error, or has failed for StallPatience.
//
// JetStream answers nothing at all while a stream changes leaders, and a request that timed out may still
// be carried out, even after later ones. So every step must be harmless when repeated, and when late.
func (c *Client) persist(ctx context.Context, what string, step func(context.Context) error) error {
	report, _ := ctx.Value(progressKey{}).(func(error))
	for start := time.Now(); ; {
		attempt, cancel := context.WithTimeout(ctx, firstPatience+time.Since(start)/4)
		err := step(attempt)
		cancel()
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		_, final := errors.AsType[*api.Error](err)
		if err != nil && !final {
			err = api.Errorf(api.ErrUnavailable, "", "JetStream does not answer while %s (%v); retry shortly", what, cmp.Or(c.Link.Err(), err))
		}
		if report != nil {
			report(err)
		}
		if err == nil || final || time.Since(start) > StallPatience {
			return err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// The refusals of JetStream that the library has no names for.
const (
	codeAccountFull      jetstream.ErrorCode = 10002
	codeNoPeers          jetstream.ErrorCode = 10005
	codeServerFull       jetstream.ErrorCode = 10023
	codeNoRoomForStream  jetstream.ErrorCode = 10047
	codeStreamStoreFails jetstream.ErrorCode = 10077
)

// Classify turns the refusals that mean something here into ErrNotLast and ErrFull.
func (c *Client) Classify(err error) error {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	if !ok {
		return err
	}
	switch code := refusal.ErrorCode; {
	case code == jetstream.JSErrCodeStreamWrongLastSequence, code == jetstream.JSErrCodeStreamWrongLastSequenceConstant:
		return ErrNotLast
	case code == codeAccountFull, code == codeServerFull, code == codeNoRoomForStream,
		code == codeNoPeers && strings.Contains(refusal.Description, "insufficient storage"),
		code == codeStreamStoreFails && strings.HasPrefix(refusal.Description, "maximum"):
		if err = Full(refusal.Description); c.Refused != nil {
			c.Refused(err)
		}
	}
	return err
}

// Full returns ErrFull as a user should read it.
func Full(detail string) error {
	return errclass.Caused(api.ErrUnavailable, ErrFull, "%v (%s); give it more room, or drop or erase data, and then run tidald purge", ErrFull, detail)
}

// publish makes one attempt to store a message, and returns its sequence.
// After any error but ErrNotLast and ErrFull it may have been stored all the same.
func (c *Client) publish(ctx context.Context, subject string, header nats.Header, data []byte) (uint64, error) {
	ack, err := c.JetStream().PublishMsg(ctx, &nats.Msg{Subject: subject, Header: header, Data: data}, jetstream.WithRetryAttempts(0))
	if err != nil {
		return 0, c.Classify(err)
	}
	return ack.Sequence, nil
}

// following is the condition that the last message on the same subject has a sequence, or with 0 that there is none.
func following(sequence uint64) nats.Header {
	return nats.Header{jetstream.ExpectedLastSubjSeqHeader: {strconv.FormatUint(sequence, 10)}}
}

// state makes one attempt to ask a stream's leader, also for the number of messages on each subject that
// a filter matches. A deposed leader goes on answering for some seconds, so the answer can be behind.
func (c *Client) state(ctx context.Context, name, filter string) (jetstream.StreamState, error) {
	stored, err := c.JetStream().Stream(ctx, name)
	if err != nil {
		return jetstream.StreamState{}, err
	}
	info, err := stored.Info(ctx, jetstream.WithSubjectFilter(filter))
	if err != nil {
		return jetstream.StreamState{}, err
	}
	return info.State, nil
}

// drop deletes the messages on a subject that lie before a sequence. Without that bound, a late request could delete later ones.
func (c *Client) drop(ctx context.Context, name, subject string, before uint64) error {
	if before <= 1 { // to JetStream, 0 means all
		return nil
	}
	options := []jetstream.StreamPurgeOpt{jetstream.WithPurgeSequence(before), jetstream.WithPurgeSubject(subject)}
	return c.persist(ctx, fmt.Sprintf("deleting from the stream %s", name), func(ctx context.Context) error {
		stored, err := c.JetStream().Stream(ctx, name)
		if err != nil {
			return err
		}
		return stored.Purge(ctx, options...)
	})
}
