package cluster

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/peer"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/cluster/workers"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/codec"
)

// method is something that one node asks of another: a question, and for each partition asked a stream of answers.
// Every method must be safe to repeat, since a caller that hears nothing asks again.
type method[Question, Answer any] struct {
	name string
	// serve gets a nil partition if the question is for the node as a whole. It must not modify the question.
	serve func(ctx context.Context, n *Node, p *partition, question *Question, answer func(Answer) error) error
	// kept says that the caller keeps the answers, and so is charged for them. Those of a stream are only lent.
	kept bool

	questions coder[Question]
	answers   coder[Answer]
}

type servable interface {
	serveRemote(ctx context.Context, n *Node, h heading, question []byte, write func([]byte) error)
}

// methods has them all by name. It is filled while the package is initialised.
var methods = map[string]servable{}

// streaming makes a method that has any number of answers.
func streaming[Question, Answer any](name string, serve func(context.Context, *Node, *partition, *Question, func(Answer) error) error) *method[Question, Answer] {
	if methods[name] != nil {
		panic("two methods are named " + name)
	}
	m := &method[Question, Answer]{name: name, serve: serve}
	methods[name] = m
	return m
}

// single makes a method that has one answer.
func single[Question, Answer any](name string, serve func(context.Context, *Node, *partition, *Question) (Answer, error)) *method[Question, Answer] {
	m := streaming(name, func(ctx context.Context, n *Node, p *partition, question *Question, answer func(Answer) error) error {
		result, err := serve(ctx, n, p, question)
		if err != nil {
			return err
		}
		return answer(result)
	})
	m.kept = true
	return m
}

type none struct{}

const wholeNode = -1

// heading precedes a question.
type heading struct {
	method string
	// catalog is the last entry that the caller has seen.
	catalog    uint64
	partitions []int
}

func (h *heading) encode() []byte {
	out := binary.AppendUvarint(binary.AppendUvarint(codec.AppendText(nil, h.method), h.catalog), uint64(len(h.partitions)))
	for _, number := range h.partitions {
		out = binary.AppendVarint(out, int64(number))
	}
	return out
}

// A record of an answer starts with the place of its partition in the heading, and one of these.
const (
	recordAnswer byte = iota
	recordDone        // then the last entry of the catalog that the node has applied
	recordFailed
)

// charge takes the memory for a message, with its copies and its decoded form, from the request that ctx belongs to.
// Short ones are free, so no receipt of a write is refused, nor any call that keeps the cluster going.
func charge(ctx context.Context, encodedBytes int) error {
	const freeBytes, copies = 8 << 10, 4
	if encodedBytes <= freeBytes {
		return nil
	}
	return budget.Take(ctx, copies*int64(encodedBytes))
}

// answer is this node's peer.Handler.
func (n *Node) answer(ctx context.Context, request []byte, write func([]byte) error) {
	if n.config.Memory != nil {
		var lease *budget.Lease
		ctx, lease = n.config.Memory.LeaseForPeer(ctx)
		defer lease.End()
	}
	in := codec.NewReader(request)
	h := heading{method: string(in.Bytes()), catalog: in.Uvarint()}
	for range min(in.Uvarint(), maxPartitions) {
		h.partitions = append(h.partitions, int(in.Varint()))
	}
	if m, question := methods[h.method], in.Take(in.Len()); m != nil && in.Err("a call") == nil {
		m.serveRemote(ctx, n, h, question, write)
	}
}

var failures coder[*remoteError]

func (m *method[Question, Answer]) serveRemote(ctx context.Context, n *Node, h heading, encoded []byte, write func([]byte) error) {
	var writing sync.Mutex
	send := func(record []byte, err error) error {
		if err != nil {
			return err
		}
		writing.Lock()
		defer writing.Unlock()
		return write(codec.AppendBytes(nil, record))
	}
	var question Question
	err := charge(ctx, len(encoded))
	if err == nil {
		question, err = m.questions.decode(encoded)
	}
	errs := slices.Repeat([]error{err}, len(h.partitions))
	if err == nil {
		errs = m.serveAll(ctx, n, h, &question, func(place int, answer Answer) error {
			record, err := m.answers.append([]byte{byte(place), recordAnswer}, &answer)
			if m.kept && err == nil {
				err = charge(ctx, len(record))
			}
			return send(record, err)
		})
	}
	for place, err := range errs { // sending fails only if the caller has gone
		if err == nil {
			_ = send(binary.AppendUvarint([]byte{byte(place), recordDone}, n.catalogIndex()), nil)
		} else {
			_ = send(failures.append([]byte{byte(place), recordFailed}, new(toRemote(err))))
		}
	}
}

// serveAll serves the partitions of a heading side by side, and returns how each has ended.
func (m *method[Question, Answer]) serveAll(ctx context.Context, n *Node, h heading, question *Question, answer func(place int, answer Answer) error) []error {
	errs := make([]error, len(h.partitions))
	workers.Each(len(errs), func(place int) {
		errs[place] = m.serveOne(ctx, n, h.catalog, h.partitions[place], question, func(a Answer) error { return answer(place, a) })
	})
	return errs
}

func (m *method[Question, Answer]) serveOne(ctx context.Context, n *Node, catalog uint64, number int, question *Question, answer func(Answer) error) (err error) {
	var p *partition
	if err = n.catalog.Await(ctx, catalog); err == nil && number != wholeNode {
		p, err = n.owned(ctx, number)
	}
	if err == nil {
		err = m.serve(ctx, n, p, question, answer)
	}
	if err = errclass.Classify(err); errors.Is(err, replica.ErrFenced) || errors.Is(err, api.ErrClosed) || p != nil && err != nil && p.Err() != nil {
		return api.Errorf(api.ErrUnavailable, "", "the node %s has stopped serving it: %v", n.name, err)
	}
	return err
}

// call asks the node at an address, which may be this one, about one partition. Answers are only lent.
func (m *method[Question, Answer]) call(ctx context.Context, n *Node, address string, partition int, question *Question, visit func(Answer) error) error {
	return m.callAll(ctx, n, address, []int{partition}, question, func(_ int, answer Answer) error { return visit(answer) })[0]
}

// callAll is call for several partitions, with one round trip. It may call visit for several of them at once.
func (m *method[Question, Answer]) callAll(ctx context.Context, n *Node, address string, partitions []int, question *Question, visit func(place int, answer Answer) error) []error {
	h := heading{method: m.name, catalog: n.catalogIndex(), partitions: partitions}
	if address == n.address {
		return m.serveAll(ctx, n, h, question, visit)
	}
	errs := make([]error, len(partitions))
	request, err := m.questions.append(h.encode(), question)
	if err == nil {
		err = n.network.Call(ctx, address, request, func(answers io.Reader) error { return m.readAnswers(ctx, n, answers, errs, visit) })
	}
	if errors.Is(err, peer.ErrSilent) {
		err = api.Errorf(api.ErrUnavailable, "", "%v", err)
	}
	if err != nil {
		return slices.Repeat([]error{err}, len(partitions))
	}
	return errs
}

// readAnswers reads until every partition has ended, and puts how into errs.
func (m *method[Question, Answer]) readAnswers(ctx context.Context, n *Node, answers io.Reader, errs []error, visit func(int, Answer) error) error {
	in, record := bufio.NewReaderSize(answers, 64), bytes.Buffer{}
	for ended := 0; ended < len(errs); {
		length, err := binary.ReadUvarint(in)
		if m.kept && err == nil {
			err = charge(ctx, int(length))
		}
		if record.Reset(); err == nil {
			_, err = io.CopyN(&record, in, int64(length))
		}
		if errors.Is(err, io.EOF) || err == nil && (length < 2 || int(record.Bytes()[0]) >= len(errs)) {
			return fmt.Errorf("%w: the node does not understand the call %s", peer.ErrSilent, m.name)
		} else if err != nil {
			return err
		}
		place, kind, data := int(record.Bytes()[0]), record.Bytes()[1], record.Bytes()[2:]
		switch kind {
		case recordAnswer:
			var answer Answer
			if answer, err = m.answers.decode(data); err == nil {
				err = visit(place, answer)
			}
		case recordFailed:
			var failure *remoteError
			failure, err = failures.decode(data)
			errs[place] = failure.local()
			ended++
		default:
			raise(&n.heard, codec.NewReader(data).Uvarint())
			ended++
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) catalogIndex() uint64 {
	snap, err := n.catalog.Snapshot()
	if err != nil { // the node is closing, and so is its connection
		return 0
	}
	defer snap.Release()
	return snap.Index
}
