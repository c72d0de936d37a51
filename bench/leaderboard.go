package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
	"github.com/tidaldb/tidal/client"
)

// aroundScript saves Redis the second round trip that ZREVRANK and then ZREVRANGE would take.
var aroundScript = redis.NewScript(`
	local rank, total, size = redis.call('ZREVRANK', KEYS[1], ARGV[1]), redis.call('ZCARD', KEYS[1]), tonumber(ARGV[2])
	local first = math.max(0, math.min(rank - math.floor(size / 2), total - size))
	return {first + 1, total, redis.call('ZREVRANGE', KEYS[1], first, first + size - 1, 'WITHSCORES')}`)

type game struct {
	player int32
	score  float64
}

// standing is the page around a player.
type standing struct {
	firstRank, total int
	lines            []workload.Ranked
}

// board is a server that ranks players by their best game.
type board interface {
	record(ctx context.Context, games []game) error
	around(ctx context.Context, player int32) (standing, error)
}

type tidalBoard struct{ client *client.Client }

func (t tidalBoard) record(ctx context.Context, games []game) error {
	events := make([]api.Event, len(games))
	for i, g := range games {
		events[i] = api.Event{Signal: "game", Entity: "player:" + workload.Name(g.player), Value: new(g.score)}
	}
	_, err := t.client.Send(ctx, events...)
	return err
}

func (t tidalBoard) around(ctx context.Context, player int32) (standing, error) {
	answer, err := t.client.Top(ctx, api.Query{Kind: "player", By: "highest(game)", Around: "player:" + workload.Name(player), Total: true})
	lines, err := system.Lines(answer, err)
	if err != nil || len(lines) == 0 || answer.Total == nil {
		return standing{}, err
	}
	return standing{answer.Items[0].Rank, *answer.Total, lines}, nil
}

type redisBoard struct{ client *redis.Client }

func (r redisBoard) record(ctx context.Context, games []game) error {
	members := make([]redis.Z, len(games))
	for i, g := range games {
		members[i] = redis.Z{Member: workload.Name(g.player), Score: g.score}
	}
	return r.client.ZAddGT(ctx, "board", members...).Err()
}

func (r redisBoard) around(ctx context.Context, player int32) (standing, error) {
	reply, err := aroundScript.Run(ctx, r.client, []string{"board"}, workload.Name(player), workload.TopSize).Slice()
	if err != nil {
		return standing{}, err
	}
	s := standing{firstRank: int(reply[0].(int64)), total: int(reply[1].(int64))}
	for pair := range slices.Chunk(reply[2].([]any), 2) {
		score, err := strconv.ParseFloat(pair[1].(string), 64)
		if err != nil {
			return s, err
		}
		s.lines = append(s.lines, workload.Ranked{Name: pair[0].(string), Score: score})
	}
	return s, nil
}

// league plays games, and knows each player's best. No two players have the same score.
type league struct {
	random *rand.Rand
	best   []float64
}

func (l *league) play(player int32) game {
	g := game{player, float64(l.random.IntN(1_000_000)*len(l.best) + int(player))}
	l.best[player] = max(l.best[player], g.score)
	return g
}

func (l *league) anyone() int32 { return l.random.Int32N(int32(len(l.best))) }

func (l *league) rank(player int) int {
	rank := 1
	for _, score := range l.best {
		if score > l.best[player] {
			rank++
		}
	}
	return rank
}

func (l *league) check(player int32, got standing) error {
	first := max(1, min(l.rank(int(player))-workload.TopSize/2, len(l.best)-workload.TopSize+1))
	if got.firstRank != first || got.total != len(l.best) || len(got.lines) != workload.TopSize {
		return fmt.Errorf("around player %d: got %+v, want a page from rank %d of %d", player, got, first, len(l.best))
	}
	for i, line := range got.lines {
		other, err := strconv.Atoi(line.Name)
		if err != nil || other < 0 || other >= len(l.best) || l.best[other] != line.Score || l.rank(other) != first+i {
			return fmt.Errorf("around player %d: %v does not have rank %d", player, line, first+i)
		}
	}
	return nil
}

// leaderboard asks over loopback for the page around a random player, and for the number of players.
func (b *bench) leaderboard() error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	w := b.generate(b.size.base)
	return b.inDir(func(dir string) (err error) {
		daemon, err := system.StartDaemon(b.ctx, program, filepath.Join(dir, "tidal"), w)
		if err != nil {
			return err
		}
		defer system.CloseInto(&err, daemon)
		server, err := system.StartRedis(b.ctx, dir, w)
		if err != nil {
			return err
		}
		defer system.CloseInto(&err, server)
		times, err := b.race(b.boardContender("Tidal", tidalBoard{daemon.Client()}, daemon.Settle), b.boardContender("Redis", redisBoard{server.Client()}, server.Settle))
		if err != nil {
			return err
		}
		b.compare(report.Row{
			Measure: fmt.Sprintf("`around` and `total` among %s players, over loopback", report.Count(b.size.players)),
			Unit:    report.Seconds, Target: 1.0 / 5, Chart: "A player's place among a million",
		}, times...)
		return nil
	})
}

// boardContender loads the board in its first turn. Ten games are recorded before each query.
func (b *bench) boardContender(name string, board board, settle func() error) contender {
	var l *league
	load := func() error {
		l = &league{rand.New(rand.NewPCG(11, 12)), make([]float64, b.size.players)}
		games := make([]game, len(l.best))
		for player := range games {
			games[player] = l.play(int32(player))
		}
		for some := range slices.Chunk(games, bulkEvents) {
			if err := board.record(b.ctx, some); err != nil {
				return err
			}
		}
		_, err := board.around(b.ctx, 0)
		return errors.Join(err, settle())
	}
	return contender{name, func(string) (float64, error) {
		if l == nil {
			if err := load(); err != nil {
				return 0, err
			}
		}
		var times []float64
		var player int32
		var got standing
		for range b.size.steps {
			games := make([]game, stepEvents)
			for i := range games {
				games[i] = l.play(l.anyone())
			}
			if err := board.record(b.ctx, games); err != nil {
				return 0, err
			}
			player = l.anyone()
			elapsed, err := seconds(func() (err error) { got, err = board.around(b.ctx, player); return err })
			if err != nil {
				return 0, err
			}
			times = append(times, elapsed)
		}
		return median(times), l.check(player, got)
	}}
}
