package cluster

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

func TestABacktestGivesWhatOneNodeGivesAndLeavesNoColumns(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 3, Replicas: 1})
	f.start("a", "b")
	single, err := tidal.OpenMemory(tidal.Options{})
	require.NoError(t, err)
	defer func() { assert.NoError(t, single.Close()) }()
	random, start := rand.New(rand.NewPCG(1, 1)), time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC)
	var events []api.Event
	for hour := range 96 {
		events = append(events, api.Event{
			Signal: "buy", Entity: fmt.Sprint("item:", random.IntN(20)), Actor: fmt.Sprint("user:", random.IntN(8)), Time: start.Add(time.Duration(hour) * time.Hour),
		})
	}
	f.send(events...)
	_, err = single.Send(t.Context(), events...)
	require.NoError(t, err)

	b := api.Backtest{Kind: "item", Signal: "buy", From: api.At(start), By: []string{"count(buy, 1d)", "together(buy)", "kindred(buy)"}, Limit: 3}
	want, err := single.Backtest(t.Context(), b)
	require.NoError(t, err)
	require.Positive(t, want.Results[2].NDCG)
	got, err := f.next().Backtest(t.Context(), b)
	require.NoError(t, err)
	assert.Equal(t, want, got)
	for _, m := range f.members {
		for number := range m.node.Partitions {
			if p := m.node.copyOf(number); p != nil {
				assert.Zero(t, p.Columns().Stats().Columns)
			}
		}
	}
}
