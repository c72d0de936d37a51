package sorted

import (
	"errors"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
)

func letters(keys string, then error) Writes {
	return func(put func(key, value []byte) error) error {
		for i := range keys {
			if err := put([]byte{keys[i]}, nil); err != nil {
				return err
			}
		}
		return then
	}
}

func collect(writes Writes) (keys string, err error) {
	err = writes(func(key, _ []byte) error {
		keys += string(key)
		return nil
	})
	return keys, err
}

func TestMergeInterleaves(t *testing.T) {
	keys, err := collect(Merge(letters("cdg", nil), letters("", nil), letters("aeh", nil), letters("bfi", nil)))
	assert.NoError(t, err)
	assert.Equal(t, "abcdefghi", keys)
}

func TestMergeReportsAnyStreamsFailure(t *testing.T) {
	broken := errors.New("broken")
	for failing := range 3 {
		var errs [3]error
		errs[failing] = broken
		_, err := collect(Merge(letters("ad", errs[0]), letters("be", errs[1]), letters("cf", errs[2])))
		assert.ErrorIs(t, err, broken)
	}
}

func TestAheadKeepsOrderDeletionsAndFailures(t *testing.T) {
	const count = 500_000 // more than its batches hold
	values, broken := [][]byte{nil, {}, []byte("value")}, errors.New("broken")
	numbered := func(then error) Writes {
		return Ahead(func(put func(key, value []byte) error) error {
			for i := range count {
				if err := put(strconv.AppendInt(nil, int64(i), 10), values[i%3]); err != nil {
					return err
				}
			}
			return then
		})
	}
	taken := 0
	assert.NoError(t, numbered(nil)(func(key, value []byte) error {
		if want := values[taken%3]; string(key) != strconv.Itoa(taken) || string(value) != string(want) || (value == nil) != (want == nil) {
			return broken
		}
		taken++
		return nil
	}))
	assert.Equal(t, count, taken)
	assert.ErrorIs(t, numbered(broken)(func(_, _ []byte) error { return nil }), broken)
	assert.ErrorIs(t, numbered(nil)(func(_, _ []byte) error { return broken }), broken)
}
