package system

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// ratioScript scores the items that have likes, and keeps the best ARGV[2] in order.
var ratioScript = redis.NewScript(`
	local likes, prior, size = redis.call('HGETALL', KEYS[1]), tonumber(ARGV[1]), tonumber(ARGV[2])
	local best = {}
	for i = 1, #likes, 2 do
		local floor, liked = best[size] and best[size][2] or 0, tonumber(likes[i + 1])
		if liked / prior > floor then
			local score = liked / ((tonumber(redis.call('HGET', KEYS[2], likes[i])) or 0) + prior)
			if score > floor then
				best[math.min(#best + 1, size)] = {likes[i], score}
				table.sort(best, function(a, b) return a[2] > b[2] end)
			end
		end
	end
	local reply = {}
	for _, line in ipairs(best) do
		reply[#reply + 1] = line[1]
		reply[#reply + 1] = string.format('%.17g', line[2])
	end
	return reply`)

// writeScript stores a batch unless it knows one of its ids. A transaction cannot decide that, and a
// look beforehand would race with other clients. Its arguments are the number of events, their ids,
// the events, and then a key, an amount and an item for each score to add to.
var writeScript = redis.NewScript(`
	local call, count = redis.call, tonumber(ARGV[1])
	for _, known in ipairs(call('SMISMEMBER', 'ids', unpack(ARGV, 2, count + 1))) do
		if known == 1 then return redis.error_reply('an id is known') end
	end
	call('SADD', 'ids', unpack(ARGV, 2, count + 1))
	for i = count + 2, 2 * count + 1 do call('XADD', 'events', '*', 'e', ARGV[i]) end
	for i = 2 * count + 2, #ARGV, 3 do call('ZINCRBY', ARGV[i], ARGV[i + 1], ARGV[i + 2]) end
	return {}`)

// Redis keeps the raw events in a stream, their ids in a set, and a sorted set for each decayed score and each bucket.
type Redis struct {
	// ForQueries makes writes also keep totals, and a sorted set for each category, but not the raw
	// events, which no query reads. It is for a workload without ids.
	ForQueries bool

	workload *workload.Workload
	server   process
	address  string
	client   *redis.Client
	writer   *Connection
}

// StartRedis starts a server that syncs every write, and is spared snapshots and the rewriting of its log.
func StartRedis(ctx context.Context, dir string, w *workload.Workload) (*Redis, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &Redis{workload: w, address: listener.Addr().String()}
	port := strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	if err := listener.Close(); err != nil {
		return nil, err
	}
	command := exec.CommandContext(ctx, "redis-server", "--bind", "127.0.0.1", "--port", port, "--dir", dir,
		"--appendonly", "yes", "--appendfsync", "always", "--save", "", "--auto-aof-rewrite-percentage", "0")
	if r.server, _, err = startProcess(command, "Ready to accept connections"); err != nil {
		return nil, err
	}
	if r.writer, err = r.Dial(); err != nil {
		return nil, errors.Join(err, r.server.Close())
	}
	r.client = redis.NewClient(&redis.Options{Addr: r.address, Protocol: 2, ReadTimeout: -1})
	if err := writeScript.Load(ctx, r.client).Err(); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// CreateItems stores each item's five fields in a hash.
func (r *Redis) CreateItems() error {
	for numbers := range slices.Chunk(r.workload.Shuffled(), 10_000) {
		request := redisCommand(nil, "MULTI")
		for _, number := range numbers {
			item := r.workload.Item(number)
			request = redisCommand(request, "HSET", "item:"+workload.Name(number), "category", categoryName(item.Category),
				"author", workload.Name(item.Author), "price", fmt.Sprint(item.Price), "posted", fmt.Sprint(item.Posted), "title", item.Title())
		}
		if err := r.writer.Exchange(redisCommand(request, "EXEC")); err != nil {
			return err
		}
	}
	return nil
}

// Client returns a client of the server.
func (r *Redis) Client() *redis.Client { return r.client }

// Name implements System.
func (r *Redis) Name() string { return "Redis" }

// Bucketed implements System.
func (r *Redis) Bucketed() bool { return true }

// Dial implements Server.
func (r *Redis) Dial() (*Connection, error) { return dial(r.address, readRedisReply) }

func redisCommand(request []byte, words ...string) []byte {
	request = fmt.Appendf(request, "*%d\r\n", len(words))
	for _, word := range words {
		request = strconv.AppendInt(append(request, '$'), int64(len(word)), 10)
		request = append(append(append(request, "\r\n"...), word...), "\r\n"...)
	}
	return request
}

// Encode implements Server: as one call of a script if the events have ids, and else as one pipelined transaction.
func (r *Redis) Encode(events []workload.Event) []byte {
	var ids, raw, additions []string
	for _, e := range events {
		if !r.ForQueries {
			id := e.ID()
			ids, raw = append(ids, string(id[:])), append(raw, fmt.Sprintf("%s,%d,%d,%g,%d", e.Signal, e.Item, e.User, e.Value, e.Time))
		}
	}
	request := redisCommand(nil, "MULTI")
	changes, buckets := fold(r.workload, events)
	for _, c := range changes {
		item := workload.Name(c.item)
		for _, signal := range workload.Signals {
			if c.count[signal] == 0 {
				continue
			}
			fast := fmt.Sprint(c.fast[signal])
			additions = append(additions, "fast:"+signal.String(), fast, item, "slow:"+signal.String(), fmt.Sprint(c.slow[signal]), item)
			if r.ForQueries {
				additions = append(additions, categorySet(signal, r.workload.Item(c.item).Category), fast, item)
				request = redisCommand(request, "HINCRBY", "count:"+signal.String(), item, fmt.Sprint(c.count[signal]))
			}
		}
	}
	for _, b := range buckets {
		additions = append(additions, bucketSet(b.signal, b.bucket), fmt.Sprint(b.count), workload.Name(b.item))
	}
	if r.workload.IDs {
		return redisCommand(nil, slices.Concat([]string{"EVALSHA", writeScript.Hash(), "0", strconv.Itoa(len(events))}, ids, raw, additions)...)
	}
	for _, event := range raw {
		request = redisCommand(request, "XADD", "events", "*", "e", event)
	}
	for words := range slices.Chunk(additions, 3) {
		request = redisCommand(request, "ZINCRBY", words[0], words[1], words[2])
	}
	return redisCommand(request, "EXEC")
}

func bucketSet(signal workload.Signal, bucket int64) string {
	return fmt.Sprintf("bucket:%s:%d", signal, bucket)
}

func categorySet(signal workload.Signal, category int32) string {
	return fmt.Sprintf("fast:%s:%d", signal, category)
}

// Write implements System.
func (r *Redis) Write(events []workload.Event) func() error {
	prepare := func(events []workload.Event) func() error {
		request := r.Encode(events)
		return func() error { return r.writer.Exchange(request) }
	}
	if !r.workload.IDs {
		return prepare(events)
	}
	return writeOnce(events, prepare, func(e workload.Event) (bool, error) {
		id := e.ID()
		return r.client.SIsMember(context.Background(), "ids", id[:]).Result()
	})
}

// Top implements System.
func (r *Redis) Top(q workload.Question) Query {
	viewWeight, likeWeight := blendWeights(r.workload, q.At)
	switch q.Ranking {
	case workload.Decay:
		return r.topOf("fast:view", viewWeight)
	case workload.InCategory:
		return r.topOf(categorySet(workload.View, workload.ChosenCategory), viewWeight)
	case workload.Window:
		var sets []string
		for bucket := r.workload.FirstBucket(q.At); bucket <= r.workload.BucketOf(q.At); bucket++ {
			sets = append(sets, bucketSet(workload.View, bucket))
		}
		return r.topOfUnion(&redis.ZStore{Keys: sets})
	case workload.Blend:
		return r.topOfUnion(&redis.ZStore{Keys: []string{"fast:view", "slow:like"}, Weights: []float64{viewWeight, likeWeight}})
	case workload.Ratio:
		return r.topRatios
	default:
		return nil
	}
}

func (r *Redis) topOf(set string, weight float64) Query {
	return func() ([]workload.Ranked, error) {
		members, err := r.client.ZRevRangeWithScores(context.Background(), set, 0, workload.TopSize-1).Result()
		lines := make([]workload.Ranked, len(members))
		for i, member := range members {
			lines[i] = workload.Ranked{Name: member.Member.(string), Score: member.Score * weight}
		}
		return lines, err
	}
}

func (r *Redis) topOfUnion(union *redis.ZStore) Query {
	top := r.topOf("union", 1)
	return func() ([]workload.Ranked, error) {
		_, err := r.client.Pipelined(context.Background(), func(pipe redis.Pipeliner) error {
			pipe.Unlink(context.Background(), "union") // frees the last one in the background
			pipe.ZUnionStore(context.Background(), "union", union)
			return nil
		})
		if err != nil {
			return nil, err
		}
		return top()
	}
}

func (r *Redis) topRatios() ([]workload.Ranked, error) {
	keys := []string{"count:like", "count:view"}
	reply, err := ratioScript.Run(context.Background(), r.client, keys, workload.RatioPrior, workload.TopSize).StringSlice()
	lines := make([]workload.Ranked, len(reply)/2)
	for i := 0; i < len(lines) && err == nil; i++ {
		lines[i].Name = reply[2*i]
		lines[i].Score, err = strconv.ParseFloat(reply[2*i+1], 64)
	}
	return lines, err
}

// Settle implements System.
func (r *Redis) Settle() error { return nil }

// Events implements System.
func (r *Redis) Events() (int, error) {
	count, err := r.client.XLen(context.Background(), "events").Result()
	return int(count), err
}

// Close implements System.
func (r *Redis) Close() error {
	return errors.Join(r.client.Close(), r.writer.Close(), r.server.Close())
}
