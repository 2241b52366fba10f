package meshpoll

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	callTimeout    = 30 * time.Second // on top of a long poll's wait
	firstBackoff   = 100 * time.Millisecond
	longestBackoff = time.Second

	forever time.Duration = math.MaxInt64
)

// A transport waits out a restart. With several servers, it stays with one until that is
// unavailable.
type transport struct {
	servers  []*server
	current  atomic.Int32 // the place of the one that last answered
	patience time.Duration
}

// A method is one of the stub's, such as stub.Ask.
type method[Request, Reply any] func(stub, context.Context, Request, ...grpc.CallOption) (*Reply, error)

func dial(text string, s settings) (*transport, error) {
	addresses, err := parseAddresses(text)
	if err != nil {
		return nil, err
	}
	token, err := findToken(s.token, s.tokenFile)
	if err != nil {
		return nil, err
	}
	t := &transport{patience: s.patience}
	for _, address := range addresses {
		server, err := dialServer(address, token, s.caFile)
		if err != nil {
			return nil, errors.Join(err, t.close())
		}
		t.servers = append(t.servers, server)
	}
	return t, nil
}

func (t *transport) close() (err error) {
	for _, server := range t.servers {
		err = errors.Join(err, server.conn.Close())
	}
	return err
}

// call sends the same request until it is answered or patience runs out; every call of the
// protocol is safe to send twice. wait is how long the server may hold the request.
func call[Request, Reply any](
	ctx context.Context,
	t *transport,
	send method[Request, Reply],
	request Request,
	wait, patience time.Duration,
) (*Reply, error) {
	began := time.Now()
	var downSince time.Time
	for pause := firstBackoff; ; pause = min(2*pause, longestBackoff) {
		reply, fault := tryEach(ctx, t, send, request, wait+callTimeout)
		if fault == nil {
			if patience == forever && !downSince.IsZero() {
				slog.Info("meshpoll: the server is back")
			}
			return reply, nil
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if fault.code != codes.Unavailable {
			return nil, fault
		}
		if downSince.IsZero() {
			// The time that a frozen server took to miss the deadline counts as down.
			downSince = began.Add(min(time.Since(began), wait))
			if patience == forever {
				slog.Warn("meshpoll: waiting for the server", "reason", fault.message)
			}
		}
		if time.Since(downSince) >= patience {
			return nil, fault
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: %v", ctx.Err(), fault)
		case <-time.After(pause):
		}
	}
}

// tryEach sends the request to each server in turn, as far as the first that is available.
func tryEach[Request, Reply any](
	ctx context.Context,
	t *transport,
	send method[Request, Reply],
	request Request,
	timeout time.Duration,
) (*Reply, *callError) {
	var reasons []string
	first := int(t.current.Load())
	for offset := range t.servers {
		place := (first + offset) % len(t.servers)
		server := t.servers[place]
		var trailer metadata.MD
		attempt, cancel := context.WithTimeout(ctx, timeout)
		reply, err := send(server.stub, attempt, request, grpc.Trailer(&trailer))
		cancel()
		if err == nil {
			t.current.Store(int32(place))
			return reply, nil
		}
		fault := server.explain(status.Convert(err), trailer)
		if fault.code != codes.Unavailable {
			return nil, fault
		}
		reasons = append(reasons, fault.message)
	}
	return nil, &callError{codes.Unavailable, strings.Join(reasons, " Also, ")}
}
