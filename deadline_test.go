package tidal

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAQueryObeysTheTimeLimitAndItsContext(t *testing.T) {
	db, err := OpenMemory(Options{QueryTimeout: time.Nanosecond})
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	_, err = db.Top(t.Context(), Query{Kind: "post", By: "1"})
	assert.ErrorIs(t, err, ErrQueryLimit)
	assert.ErrorContains(t, err, "--query-timeout")

	waitOnAChild := func(ctx context.Context) (int, error) {
		child, cancel := context.WithCancel(ctx)
		defer cancel()
		<-child.Done()
		return 0, child.Err()
	}
	_, err = limited(t.Context(), &DB{queryTimeout: time.Millisecond}, waitOnAChild)
	assert.ErrorIs(t, err, ErrQueryLimit)

	ctx, cancel := context.WithCancel(t.Context())
	go cancel()
	_, err = limited(ctx, &DB{queryTimeout: time.Hour}, waitOnAChild)
	assert.ErrorIs(t, err, context.Canceled)
}
