// Package link keeps a connection to NATS for as long as a node runs.
//
// The client library reconnects after most failures, but closes for good when a server
// sends an error that it does not know. A Link then dials again, and renews its subscriptions.
package link

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"go.uber.org/zap"
)

const redialPause = 250 * time.Millisecond

// Link is a connection that outlives the library's. It is safe for concurrent use.
type Link struct {
	url     string
	options []nats.Option
	logger  *zap.Logger
	conn    atomic.Pointer[nats.Conn]
	// lost is why the connection last failed, or the attempt to make it again.
	lost atomic.Pointer[error]

	// mu makes a subscription either precede a change of connection, which renews it, or follow it.
	mu            sync.Mutex
	subscriptions []*subscription

	stop  context.CancelFunc
	ended chan struct{}
}

type subscription struct {
	subject string
	handler nats.MsgHandler
	current *nats.Subscription
}

// Open connects to the servers at a URL. The options override the Link's own.
func Open(url string, logger *zap.Logger, options ...nats.Option) (*Link, error) {
	l := &Link{url: url, logger: logger, ended: make(chan struct{})}
	l.options = append([]nats.Option{
		nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(redialPause), nats.PingInterval(time.Second), nats.MaxPingsOutstanding(3),
		// What could not be sent must fail now, not arrive after its sender has given up.
		nats.ReconnectBufSize(-1),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				l.lost.Store(&err)
				logger.Warn("lost the connection to NATS", zap.Error(err))
			}
		}),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { l.lost.Store(&err) }),
		nats.ReconnectHandler(l.logReconnection),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			logger.Warn("NATS reports an error", zap.Error(err))
		}),
	}, options...)
	closed, err := l.dial()
	if err != nil {
		return nil, err
	}
	var life context.Context
	life, l.stop = context.WithCancel(context.Background())
	go l.keep(life, closed)
	return l, nil
}

func (l *Link) logReconnection(conn *nats.Conn) {
	l.logger.Info("connected to NATS again", zap.String("server", conn.ConnectedServerName()))
}

// dial makes a connection the current one. The channel is closed once that has ended for good.
func (l *Link) dial() (<-chan struct{}, error) {
	closed := make(chan struct{})
	onClose := sync.OnceFunc(func() { close(closed) })
	conn, err := nats.Connect(l.url, append(slices.Clone(l.options), nats.ClosedHandler(func(*nats.Conn) { onClose() }))...)
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.subscriptions {
		if s.current, err = conn.Subscribe(s.subject, s.handler); err != nil {
			conn.Close()
			return nil, err
		}
	}
	l.conn.Store(conn)
	return closed, nil
}

func (l *Link) keep(life context.Context, closed <-chan struct{}) {
	defer close(l.ended)
	for {
		select {
		case <-closed:
		case <-life.Done():
			return
		}
		err := cmp.Or(l.Conn().LastError(), nats.ErrConnectionClosed)
		l.logger.Warn("the connection to NATS has closed; making a new one", zap.Error(err))
		for err != nil {
			l.lost.Store(new(err))
			select {
			case <-time.After(redialPause):
			case <-life.Done():
				return
			}
			closed, err = l.dial()
		}
		l.logReconnection(l.Conn())
	}
}

// Conn returns the current connection, which is good for one request. Subscribe through the Link.
func (l *Link) Conn() *nats.Conn { return l.conn.Load() }

// Err returns why there is no connection at the moment, or nil.
func (l *Link) Err() error {
	if l.Conn().IsConnected() {
		return nil
	}
	if cause := l.lost.Load(); cause != nil {
		return fmt.Errorf("no connection to NATS: %w", *cause)
	}
	return fmt.Errorf("no connection to NATS: %w", nats.ErrDisconnected)
}

// Subscribe passes the messages on a subject to handler until it is cancelled. Those sent while there
// is no connection are missed, and the handler of a closed connection may still run beside the next.
func (l *Link) Subscribe(subject string, handler nats.MsgHandler) (cancel func(), err error) {
	s := &subscription{subject: subject, handler: handler}
	l.mu.Lock()
	defer l.mu.Unlock()
	if s.current, err = l.Conn().Subscribe(subject, handler); err != nil && !l.Conn().IsClosed() {
		return nil, err
	}
	l.subscriptions = append(l.subscriptions, s)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.subscriptions = slices.DeleteFunc(l.subscriptions, func(other *subscription) bool { return other == s })
		_ = s.current.Unsubscribe() // it fails only if the connection has closed
	}, nil
}

// Close ends the connection.
func (l *Link) Close() {
	l.stop()
	<-l.ended
	l.Conn().Close()
}
