package node

import (
	"context"
	"sync/atomic"
	"time"
)

// A node of a cluster catches up through a quorum before each call, which is most of what a small call costs.
// A request must only see what was acknowledged before it began. So the reads that prepare it,
// such as those of its token and of a saved ranking, share one catching up with the call that follows them.

// The stages of a request.
const (
	requestBegun int32 = iota
	requestCaughtUp
	requestUnderWay // from here on every call catches up, since the request may be a long one
)

type (
	requestKey   struct{}
	preparingKey struct{}
	removingKey  struct{}
	watchingKey  struct{}
)

// BeginRequest returns the context for the calls of one request, which has just arrived.
func BeginRequest(ctx context.Context) context.Context {
	return context.WithValue(ctx, requestKey{}, new(atomic.Int32))
}

// Preparing returns the context for a read that only prepares its request.
func Preparing(ctx context.Context) context.Context {
	return context.WithValue(ctx, preparingKey{}, true)
}

// Removing returns the context for a Write that only takes something away.
func Removing(ctx context.Context) context.Context {
	return context.WithValue(ctx, removingKey{}, true)
}

// IsRemoving reports whether a context is from Removing.
func IsRemoving(ctx context.Context) bool { return ctx.Value(removingKey{}) != nil }

// watchPatience leaves a scraper time for the figures themselves.
const watchPatience = time.Second

// Watching returns the context for a request that only watches a node, and matters most when that
// cannot catch up. Its reads then make do with what the node has, such as the tokens that it last saw.
func Watching(ctx context.Context) context.Context {
	return context.WithValue(ctx, watchingKey{}, true)
}

// CatchUp calls catchUp, unless a read that prepared the same request has.
func CatchUp(ctx context.Context, catchUp func(context.Context) error) error {
	if ctx.Value(watchingKey{}) == nil {
		return catchUpOnce(ctx, catchUp)
	}
	return catchUpOnce(ctx, func(ctx context.Context) error {
		brief, cancel := context.WithTimeout(ctx, watchPatience)
		defer cancel()
		_ = catchUp(brief) // the figures say what is wrong
		return ctx.Err()
	})
}

func catchUpOnce(ctx context.Context, catchUp func(context.Context) error) error {
	stage, _ := ctx.Value(requestKey{}).(*atomic.Int32)
	switch {
	case stage == nil:
	case ctx.Value(preparingKey{}) == nil:
		if stage.Swap(requestUnderWay) == requestCaughtUp {
			return nil
		}
	case stage.Load() == requestCaughtUp:
		return nil
	default:
		err := catchUp(ctx)
		if err == nil {
			stage.CompareAndSwap(requestBegun, requestCaughtUp)
		}
		return err
	}
	return catchUp(ctx)
}
