package stream

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The snapshots lie in a bucket of JetStream's object store, in its format. They do not pass through the library's
// client for it, which sends chunks without waiting for each, and so stores them out of order or not at all when the
// leader changes, and which reads with a consumer that cannot be interrupted.
//
// Invariants, which hold however long any writer is held up:
//   - An upload begins by taking its log's turn: it replaces the turn's record, whose sequence is then its number.
//   - Its own record, which makes it a snapshot, is stored only after its chunks were read back, and only while
//     it still has the turn. So an upload that has lost the turn and has no record never will, and can be deleted.
//   - A snapshot is deleted only when a later one of that kind exists, and its record goes before its chunks.

const (
	// turnName follows a log's name in that of its turn's record, which is marked as a deleted object.
	turnName = "upload"
	// barrierLog is no log. Taking its turn shows where the bucket ends.
	barrierLog = "barrier"
)

// Bucket returns the name of the object store that holds a cluster's snapshots.
func Bucket(cluster string) string { return cluster + "_snapshots" }

// BucketStream returns the name of that object store's stream.
func (c *Client) BucketStream() string { return "OBJ_" + Bucket(c.Cluster) }

func (c *Client) bucketPrefix() string            { return "$O." + Bucket(c.Cluster) + "." }
func (c *Client) chunkSubject(nuid string) string { return c.bucketPrefix() + "C." + nuid }

func (c *Client) recordSubject(name string) string {
	return c.bucketPrefix() + "M." + base64.URLEncoding.EncodeToString([]byte(name))
}

func (c *Client) turnSubject(log string) string { return c.recordSubject(log + "." + turnName) }

// Upload names the chunks that were sent under one turn.
type Upload struct {
	Log  string
	Turn uint64
}

func (u Upload) nuid() string { return u.Log + "_" + strconv.FormatUint(u.Turn, 10) }

// parseUpload reports false for chunks that the library's client sent, as protocol 1 had it do.
func parseUpload(nuid string) (u Upload, ok bool) {
	log, turn, _ := strings.Cut(nuid, "_")
	number, err := strconv.ParseUint(turn, 10, 64)
	return Upload{Log: log, Turn: number}, err == nil
}

func (c *Client) putRecord(ctx context.Context, info *jetstream.ObjectInfo, header nats.Header) (uint64, error) {
	info.Bucket = Bucket(c.Cluster)
	record, err := json.Marshal(info)
	if err != nil {
		return 0, err
	}
	header.Set(jetstream.MsgRollup, jetstream.MsgRollupSubject)
	return c.publish(ctx, c.recordSubject(info.Name), header, record)
}

// takeTurn ends every upload of a log that is under way.
func (c *Client) takeTurn(ctx context.Context, log string) (u Upload, err error) {
	u.Log = log
	err = c.persist(ctx, "beginning a snapshot of "+log, func(ctx context.Context) (err error) {
		u.Turn, err = c.putRecord(ctx, &jetstream.ObjectInfo{ObjectMeta: jetstream.ObjectMeta{Name: log + "." + turnName}, Deleted: true}, nats.Header{})
		return err
	})
	return u, err
}

// Inventory is what the bucket held at one time.
type Inventory struct {
	last uint64
	// snapshots are by log, from the oldest on.
	snapshots map[string][]jetstream.ObjectInfo
	turns     map[string]uint64
	// chunks counts them by their upload's NUID.
	chunks map[string]uint64
	// deleted are the names that protocol 1 left a record for when it deleted their snapshots.
	deleted []string
}

var errBehind = errors.New("the server that answered is behind")

// Inventory lists the bucket as it was when a record with a sequence was stored, or later.
func (c *Client) Inventory(ctx context.Context, sequence uint64) (in *Inventory, err error) {
	err = c.persist(ctx, "listing the snapshots", func(ctx context.Context) error {
		state, err := c.state(ctx, c.BucketStream(), c.bucketPrefix()+">")
		if err != nil {
			return err
		} else if state.LastSeq < sequence {
			return errBehind
		}
		in = &Inventory{last: state.LastSeq, snapshots: map[string][]jetstream.ObjectInfo{}, turns: map[string]uint64{}, chunks: map[string]uint64{}}
		records, read, err := c.readRecords(ctx)
		if err != nil {
			return err
		} else if read < sequence {
			return errBehind
		}
		// Only what the leader has listed counts: a later turn must not be seen without the records before it.
		for _, subject := range slices.Sorted(maps.Keys(state.Subjects)) {
			if nuid, isChunk := strings.CutPrefix(subject, c.chunkSubject("")); isChunk {
				in.chunks[nuid] = state.Subjects[subject]
			} else if record, found := records[subject]; !found || record.Sequence > in.last {
				return errBehind
			} else {
				in.add(record)
			}
		}
		return nil
	})
	return in, err
}

// CurrentInventory lists the bucket with all that was stored before the call. It needs a quorum, and a little room.
func (c *Client) CurrentInventory(ctx context.Context) (*Inventory, error) {
	barrier, err := c.takeTurn(ctx, barrierLog)
	if err != nil {
		return nil, err
	}
	return c.Inventory(ctx, barrier.Turn)
}

// readRecords returns the records by subject, and the sequence of the last.
func (c *Client) readRecords(ctx context.Context) (records map[string]Message, after uint64, err error) {
	for records = (map[string]Message{}); ; {
		messages, err := c.fetch(ctx, c.BucketStream(), after, c.bucketPrefix()+"M.>", fetchMessages)
		if err != nil || len(messages) == 0 {
			return records, after, err
		}
		for _, message := range messages {
			records[message.subject], after = message, message.Sequence
		}
	}
}

func (in *Inventory) add(record Message) {
	var info jetstream.ObjectInfo
	_ = json.Unmarshal(record.Data, &info) // one that is malformed belongs to no log, which then lacks its snapshot
	switch log, rest, _ := strings.Cut(info.Name, "."); {
	case rest == turnName:
		in.turns[log] = record.Sequence
	case info.Deleted:
		in.deleted = append(in.deleted, info.Name)
	default:
		in.snapshots[log] = append(in.snapshots[log], info)
		slices.SortFunc(in.snapshots[log], func(a, b jetstream.ObjectInfo) int { return strings.Compare(a.Name, b.Name) })
	}
}

func (in *Inventory) isSnapshot(nuid string) bool {
	for _, snapshots := range in.snapshots {
		if slices.ContainsFunc(snapshots, func(info jetstream.ObjectInfo) bool { return info.NUID == nuid }) {
			return true
		}
	}
	return false
}

// Bytes returns the size of a log's snapshots.
func (in *Inventory) Bytes(log string) (bytes int64) {
	for i := range in.snapshots[log] {
		bytes += int64(in.snapshots[log][i].Size)
	}
	return bytes
}

// Unfinished returns the uploads that have chunks and the turn, and are no snapshots yet.
func (in *Inventory) Unfinished() (uploads []Upload) {
	for nuid := range in.chunks {
		if u, ok := parseUpload(nuid); ok && u.Turn == in.turns[u.Log] && !in.isSnapshot(nuid) {
			uploads = append(uploads, u)
		}
	}
	return uploads
}

// Collect ends some uploads. It then deletes the snapshots that have been replaced, and the chunks that can never be part of one.
func (c *Client) Collect(ctx context.Context, in *Inventory, abandoned []Upload) error {
	for _, u := range abandoned {
		next, err := c.takeTurn(ctx, u.Log)
		if err == nil {
			in, err = c.Inventory(ctx, next.Turn)
		}
		if err != nil {
			return err
		}
	}
	var records, chunks []string
	for _, name := range in.deleted {
		records = append(records, c.recordSubject(name))
	}
	for _, snapshots := range in.snapshots {
		replaced := false
		for _, info := range slices.Backward(snapshots) {
			if replaced {
				records, chunks = append(records, c.recordSubject(info.Name)), append(chunks, c.chunkSubject(info.NUID))
			} else {
				_, replaced = parseUpload(info.NUID) // nobody has read the library's uploads back
			}
		}
	}
	for nuid := range in.chunks {
		if u, ok := parseUpload(nuid); (!ok || u.Turn < in.turns[u.Log]) && !in.isSnapshot(nuid) {
			chunks = append(chunks, c.chunkSubject(nuid))
		}
	}
	for _, subject := range append(records, chunks...) {
		if err := c.drop(ctx, c.BucketStream(), subject, in.last+1); err != nil {
			return fmt.Errorf("collecting old snapshots: %w", err)
		}
	}
	return nil
}
