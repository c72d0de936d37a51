package cluster

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"io"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/peer"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/signal"
)

// method is something that one node asks of another: a question, and a stream of answers.
// Every method must be safe to repeat, since a caller that hears nothing asks again.
type method[Question, Answer any] struct {
	name string
	// serve gets a nil partition if the question is for the node as a whole.
	serve func(ctx context.Context, n *Node, p *partition, question *Question, answer func(Answer) error) error
}

// single makes a method that has one answer.
func single[Question, Answer any](name string, serve func(context.Context, *Node, *partition, *Question) (Answer, error)) method[Question, Answer] {
	return method[Question, Answer]{name, func(ctx context.Context, n *Node, p *partition, question *Question, answer func(Answer) error) error {
		result, err := serve(ctx, n, p, question)
		if err != nil {
			return err
		}
		return answer(result)
	}}
}

type none struct{}

const wholeNode = -1

// heading precedes a question.
type heading struct {
	Method    string
	Partition int
	// Catalog is the last entry that the caller has seen.
	Catalog uint64
}

// reply is an answer, or with Last the end of the answers.
type reply[Answer any] struct {
	Answer  Answer
	Last    bool
	Failure *remoteError
}

type servable interface {
	serveRemote(ctx context.Context, n *Node, h heading, in *gob.Decoder, out *gob.Encoder)
}

func methodNamed(name string) servable {
	return map[string]servable{
		storeMethod.name: storeMethod, seenMethod.name: seenMethod, retractMethod.name: retractMethod, settleMethod.name: settleMethod,
		surveyMethod.name: surveyMethod, rankMethod.name: rankMethod,
		scanMethod.name: scanMethod, newestMethod.name: newestMethod, totalsMethod.name: totalsMethod, extentsMethod.name: extentsMethod,
		keysMethod.name: keysMethod, sizeMethod.name: sizeMethod, checkpointMethod.name: checkpointMethod,
		verifyStateMethod.name: verifyStateMethod, verifyLogMethod.name: verifyLogMethod, compactMethod.name: compactMethod, cutMethod.name: cutMethod,
	}[name]
}

type writerFunc func([]byte) error

func (write writerFunc) Write(data []byte) (int, error) { return len(data), write(data) }

// answer is this node's peer.Handler.
func (n *Node) answer(ctx context.Context, request []byte, write func([]byte) error) {
	in, out := gob.NewDecoder(bytes.NewReader(request)), gob.NewEncoder(writerFunc(write))
	var h heading
	if in.Decode(&h) == nil {
		if m := methodNamed(h.Method); m != nil {
			m.serveRemote(ctx, n, h, in, out)
		}
	}
}

func (m method[Question, Answer]) serveRemote(ctx context.Context, n *Node, h heading, in *gob.Decoder, out *gob.Encoder) {
	var question Question
	err := in.Decode(&question)
	if err == nil {
		err = m.serveHere(ctx, n, h, &question, func(answer Answer) error { return out.Encode(reply[Answer]{Answer: answer}) })
	}
	_ = out.Encode(reply[Answer]{Last: true, Failure: toRemote(err)}) // it fails only if the caller has gone
}

func (m method[Question, Answer]) serveHere(ctx context.Context, n *Node, h heading, question *Question, answer func(Answer) error) (err error) {
	var p *partition
	if err = n.catalog.Await(ctx, h.Catalog); err == nil && h.Partition != wholeNode {
		p, err = n.owned(ctx, h.Partition)
	}
	if err == nil {
		err = m.serve(ctx, n, p, question, answer)
	}
	if err = errclass.Classify(err); errors.Is(err, replica.ErrFenced) || errors.Is(err, api.ErrClosed) || p != nil && err != nil && p.Err() != nil {
		return api.Errorf(api.ErrUnavailable, "", "the node %s has stopped serving it: %v", n.name, err)
	}
	return err
}

// call asks the node at an address, which may be this one. Answers are only lent.
func (m method[Question, Answer]) call(ctx context.Context, n *Node, address string, partition int, question *Question, visit func(Answer) error) error {
	h := heading{Method: m.name, Partition: partition, Catalog: n.catalogIndex()}
	if address == n.address {
		return m.serveHere(ctx, n, h, question, visit)
	}
	var request bytes.Buffer
	out := gob.NewEncoder(&request)
	if err := errors.Join(out.Encode(h), out.Encode(question)); err != nil {
		return err
	}
	err := n.network.Call(ctx, address, request.Bytes(), func(answers io.Reader) error {
		for in := gob.NewDecoder(answers); ; {
			var next reply[Answer]
			if err := in.Decode(&next); err != nil {
				return err
			}
			if next.Last {
				return next.Failure.local()
			}
			if err := visit(next.Answer); err != nil {
				return err
			}
		}
	})
	if errors.Is(err, peer.ErrSilent) {
		return api.Errorf(api.ErrUnavailable, "", "%v", err)
	}
	return err
}

func (n *Node) catalogIndex() uint64 {
	snap, err := n.catalog.Snapshot()
	if err != nil { // the node is closing, and so is its connection
		return 0
	}
	defer snap.Release()
	return snap.Index
}

// errorClasses numbers the classes from 1. The order is part of the protocol.
var errorClasses = []error{api.ErrInvalid, api.ErrNotFound, api.ErrConflict, api.ErrTooLarge, api.ErrQueryLimit, api.ErrUnavailable, api.ErrDamaged}

// remoteError is an error on its way to another node.
type remoteError struct {
	Class, Position int
	Place, Message  string
}

func toRemote(err error) *remoteError {
	if err == nil {
		return nil
	}
	if classed, ok := errors.AsType[*api.Error](err); ok {
		remote := &remoteError{Class: 1 + slices.Index(errorClasses, classed.Class), Position: classed.Position, Place: classed.Place, Message: classed.Message}
		if classed.Place == "" {
			remote.Message = err.Error()
		}
		return remote
	}
	return &remoteError{Message: err.Error()}
}

func (e *remoteError) local() error {
	switch {
	case e == nil:
		return nil
	case e.Class < 1 || e.Class > len(errorClasses):
		return errors.New(e.Message)
	}
	return &api.Error{Class: errorClasses[e.Class-1], Position: e.Position, Place: e.Place, Message: e.Message}
}

// eventList travels in the form that the log uses, which is smaller and quicker than gob's.
type eventList []signal.Event

// GobEncode implements gob.GobEncoder.
func (l eventList) GobEncode() ([]byte, error) {
	return (&history.Record{Events: l}).Append(nil, 0), nil
}

// GobDecode implements gob.GobDecoder.
func (l *eventList) GobDecode(data []byte) error {
	record, err := history.DecodeRecord(data, 0)
	*l = record.Events
	return err
}
