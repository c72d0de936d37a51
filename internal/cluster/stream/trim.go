package stream

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"
)

// keptBarriers are those that readers may still be waiting to see.
const keptBarriers = 256

// Size is what a stream holds.
type Size struct {
	Bytes int64
	// First and Last are sequences.
	First, Last uint64
	Barriers    uint64
}

// Size asks the stream's leader.
func (s *Stream) Size(ctx context.Context) (Size, error) {
	stored, err := s.js.Stream(ctx, s.Name)
	if err != nil {
		return Size{}, err
	}
	info, err := stored.Info(ctx, jetstream.WithSubjectFilter(s.barriers()))
	if err != nil {
		return Size{}, err
	}
	state := info.State
	return Size{Bytes: int64(state.Bytes), First: state.FirstSeq, Last: state.LastSeq, Barriers: state.Subjects[s.barriers()]}, nil
}

// Trim drops what a state that includes the entries up to an index does not need.
// The stream then starts with a frame, so a reader that was left behind meets a broken chain.
func (s *Stream) Trim(ctx context.Context, index uint64) error {
	base, err := s.Seek(ctx, index)
	if errors.Is(err, ErrTrimmed) {
		return nil
	} else if err != nil || base == 0 {
		return err
	}
	first, err := s.FrameAfter(ctx, base)
	if err != nil || first.Sequence == 0 || first.Previous != base {
		return err
	}
	return s.purge(ctx, jetstream.WithPurgeSequence(first.Sequence))
}

// DropBarriers drops all but the latest barriers, if the stream has many.
func (s *Stream) DropBarriers(ctx context.Context, size Size) error {
	if size.Barriers < 4*keptBarriers {
		return nil
	}
	return s.purge(ctx, jetstream.WithPurgeSubject(s.barriers()), jetstream.WithPurgeKeep(keptBarriers))
}

func (s *Stream) purge(ctx context.Context, options ...jetstream.StreamPurgeOpt) error {
	stored, err := s.js.Stream(ctx, s.Name)
	if err != nil {
		return err
	}
	return stored.Purge(ctx, options...)
}
