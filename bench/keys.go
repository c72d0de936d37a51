package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/google/orderedcode"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/storage/keys/ordered"
)

// tuple is a key of three columns.
type tuple struct {
	text   string
	whole  int64
	number float64
}

type keyCodec struct {
	name   string
	encode func(buffer []byte, t tuple) ([]byte, error)
	decode func(key []byte, keyText string) (tuple, error)
}

// Each decoder is given the key in the form that it takes, so that neither pays for a conversion.
var keyCodecs = []keyCodec{{
	name: "Tidal",
	encode: func(buffer []byte, t tuple) ([]byte, error) {
		return ordered.AppendFloat(ordered.AppendInt(ordered.AppendText(buffer, t.text), t.whole), t.number), nil
	},
	decode: func(key []byte, _ string) (t tuple, err error) {
		if t.text, key, err = ordered.DecodeText(key); err != nil {
			return t, err
		}
		if t.whole, key, err = ordered.DecodeInt(key); err != nil {
			return t, err
		}
		t.number, _, err = ordered.DecodeFloat(key)
		return t, err
	},
}, {
	name: "orderedcode",
	encode: func(buffer []byte, t tuple) ([]byte, error) {
		return orderedcode.Append(buffer, t.text, t.whole, t.number)
	},
	decode: func(_ []byte, key string) (t tuple, err error) {
		_, err = orderedcode.Parse(key, &t.text, &t.whole, &t.number)
		return t, err
	},
}}

func (b *bench) keys() error {
	tuples := sortedTuples(b.size.keys)
	var encoders, decoders []contender
	var lengths []report.Figure
	for _, codec := range keyCodecs {
		keys, err := checkedKeys(codec, tuples)
		if err != nil {
			return fmt.Errorf("%s: %w", codec.name, err)
		}
		texts, length := make([]string, len(keys)), 0
		for i, key := range keys {
			texts[i], length = string(key), length+len(key)
		}
		lengths = append(lengths, report.Figure{Name: codec.name, Value: float64(length) / float64(len(keys))})
		buffer := make([]byte, 0, 64)
		encoders = append(encoders, perCall(codec.name, len(keys), func(i int) error {
			_, err := codec.encode(buffer, tuples[i])
			return err
		}))
		decoders = append(decoders, perCall(codec.name, len(keys), func(i int) error {
			_, err := codec.decode(keys[i], texts[i])
			return err
		}))
	}
	encoding, encodeErr := b.race(encoders...)
	decoding, decodeErr := b.race(decoders...)
	if err := errors.Join(encodeErr, decodeErr); err != nil {
		return err
	}
	b.compare(report.Row{Measure: "Encode a key of a text, an integer and a float", Unit: report.Seconds}, encoding...)
	b.compare(report.Row{Measure: "Decode such a key", Unit: report.Seconds}, decoding...)
	b.compare(report.Row{Measure: "Length of such a key", Unit: report.Bytes}, lengths...)
	return nil
}

// perCall is a contender whose figure is the mean time of calls too short to be timed one by one.
func perCall(name string, count int, call func(i int) error) contender {
	return contender{name, func(string) (float64, error) {
		elapsed, err := cleanSeconds(func() (err error) {
			for i := 0; i < count && err == nil; i++ {
				err = call(i)
			}
			return err
		})
		return elapsed / float64(count), err
	}}
}

func sortedTuples(count int) []tuple {
	random := rand.New(rand.NewPCG(5, 6))
	tuples := make([]tuple, count)
	for i := range tuples {
		// Integers of every length and both signs.
		tuples[i] = tuple{fmt.Sprint("category-", random.IntN(1000)), int64(random.Uint64()) >> random.IntN(64), random.NormFloat64()}
	}
	slices.SortFunc(tuples, func(a, b tuple) int {
		return cmp.Or(cmp.Compare(a.text, b.text), cmp.Compare(a.whole, b.whole), cmp.Compare(a.number, b.number))
	})
	return tuples
}

// checkedKeys encodes sorted tuples, and checks that the keys decode to them and are sorted too.
func checkedKeys(codec keyCodec, tuples []tuple) (keys [][]byte, err error) {
	keys = make([][]byte, len(tuples))
	for i, want := range tuples {
		if keys[i], err = codec.encode(nil, want); err != nil {
			return nil, err
		}
		if got, err := codec.decode(keys[i], string(keys[i])); err != nil || got != want {
			return nil, errors.Join(fmt.Errorf("%v was decoded as %v", want, got), err)
		}
	}
	if !slices.IsSortedFunc(keys, bytes.Compare) {
		return nil, errors.New("the keys do not sort as their values do")
	}
	return keys, nil
}
