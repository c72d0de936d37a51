package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

const senders = 4

// load is the same requests whatever the number of nodes, which take them in turn.
type load struct{ events, batch, rankEvery, posts, users int }

// run follows some batches with a ranking, and fails unless the leading posts end with the counts that were sent.
func (l load) run(ctx context.Context, nodes []*rig.Process) error {
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // the load must repeat
	popular, counts := rand.NewZipf(random, 1.05, 50, uint64(l.posts-1)), map[string]float64{}
	start := time.Now().Add(-7 * 24 * time.Hour)
	group, sending := errgroup.WithContext(ctx)
	group.SetLimit(senders)
	for sent := 0; sent < l.events && sending.Err() == nil; sent += l.batch {
		events, node := make([]api.Event, min(l.batch, l.events-sent)), nodes[sent/l.batch%len(nodes)]
		for i := range events {
			events[i] = api.Event{
				Signal: "view", Entity: "post:" + strconv.FormatUint(popular.Uint64(), 10), Actor: "user:" + strconv.Itoa(random.IntN(l.users)),
				Time: start.Add(7 * 24 * time.Hour / time.Duration(l.events) * time.Duration(sent+i)),
			}
			counts[events[i].Entity]++
		}
		group.Go(func() error {
			_, err := node.Send(sending, events...)
			if err == nil && sent/l.batch%l.rankEvery == 0 {
				_, err = node.Top(sending, api.Query{Kind: "post", By: "decay(view, 6h) + count(view, 24h)"})
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	answer, err := nodes[0].Top(ctx, api.Query{Kind: "post", By: "count(view)", Limit: api.MaxPageItems})
	if err == nil && len(answer.Items) != min(len(counts), api.MaxPageItems) {
		return fmt.Errorf("%d of %d posts are ranked", len(answer.Items), len(counts))
	}
	for _, item := range answer.Items {
		if item.Score != counts[item.Entity] {
			return fmt.Errorf("%s counts %v views, and %v were sent", item.Entity, item.Score, counts[item.Entity])
		}
	}
	return err
}
