package meshpoll

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	pb "meshpoll/meshpollv1"
)

const (
	callTimeout    = 30 * time.Second // on top of a long poll's wait
	firstBackoff   = 100 * time.Millisecond
	longestBackoff = time.Second
	longestMessage = 64 << 20

	forever time.Duration = math.MaxInt64
)

// A transport is a gRPC channel that waits out a restart.
type transport struct {
	conn     *grpc.ClientConn
	stub     pb.OptimizerServiceClient
	address  address
	tls      bool
	patience time.Duration
}

func dial(text string, s settings) (*transport, error) {
	address, err := parseAddress(text)
	if err != nil {
		return nil, err
	}
	token, err := findToken(s.token, s.tokenFile)
	if err != nil {
		return nil, err
	}
	t := &transport{address: address, patience: s.patience}
	security := insecure.NewCredentials()
	if address.scheme == "https" || address.scheme == "" {
		trusted, err := findAuthorities(s.caFile)
		if err != nil {
			return nil, err
		}
		if t.tls = address.scheme == "https" || trusted != nil; t.tls {
			security = credentials.NewTLS(&tls.Config{RootCAs: trusted})
		}
	}
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = firstBackoff, longestBackoff
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(security),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 20 * time.Second}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 20 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(longestMessage)),
	}
	if token != "" {
		options = append(options, grpc.WithUnaryInterceptor(bearer(token)))
	}
	if address.isLocal() {
		options = append(options, grpc.WithNoProxy())
	}
	// With passthrough each reconnection looks the name up, so a server that moves is found.
	if t.conn, err = grpc.NewClient("passthrough:///"+address.String(), options...); err != nil {
		return nil, err
	}
	t.stub = pb.NewOptimizerServiceClient(t.conn)
	return t, nil
}

// bearer keeps the token in a closure, where printing a client cannot show it.
func bearer(token string) grpc.UnaryClientInterceptor {
	return func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn,
		invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
		return invoke(ctx, method, request, reply, conn, options...)
	}
}

// call sends the same request until it is answered or patience runs out; every call of the
// protocol is safe to send twice. wait is how long the server may hold the request.
func call[Request, Reply any](
	ctx context.Context,
	t *transport,
	method func(context.Context, Request, ...grpc.CallOption) (*Reply, error),
	request Request,
	wait, patience time.Duration,
) (*Reply, error) {
	began := time.Now()
	var downSince time.Time
	for pause := firstBackoff; ; pause = min(2*pause, longestBackoff) {
		attempt, cancel := context.WithTimeout(ctx, wait+callTimeout)
		reply, err := method(attempt, request)
		cancel()
		if err == nil {
			if patience == forever && !downSince.IsZero() {
				slog.Info("meshpoll: the server is back")
			}
			return reply, nil
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		fault := t.explain(status.Convert(err))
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

// A callError reads as plain advice, and still gives its code to status.Code.
type callError struct {
	code    codes.Code
	message string
}

func (e *callError) Error() string              { return e.message }
func (e *callError) GRPCStatus() *status.Status { return status.New(e.code, e.message) }

// explain gives the code Unavailable to just those failures that waiting may mend.
func (t *transport) explain(s *status.Status) *callError {
	code, message := s.Code(), s.Message()
	switch {
	case t.conn.GetState() == connectivity.Shutdown:
		return &callError{codes.FailedPrecondition, "this client is closed. Call Connect again."}
	case code == codes.Unavailable && strings.Contains(message, "failed to verify certificate"):
		return &callError{codes.Unauthenticated, fmt.Sprintf(
			"the certificate of the server at %s is not trusted, has expired, or is for another "+
				"name. Give its issuer's with WithCAFile or MESHPOLL_CA_FILE, and use a name that "+
				"it lists.", t.address)}
	case code == codes.Unavailable && strings.HasPrefix(message, "the store failed"):
		return &callError{code, message}
	case code == codes.Unavailable, code == codes.DeadlineExceeded, code == codes.Canceled:
		hint := "TLS, start the address with https://"
		if t.tls {
			hint = "no TLS, start the address with http://"
		}
		return &callError{codes.Unavailable, fmt.Sprintf(
			"no meshpoll server answers at %s. Start one with `meshpoll serve`, or check the "+
				"address. If the server has %s.", t.address, hint)}
	case code == codes.Unimplemented:
		message = fmt.Sprintf("the server at %s is not meshpoll, or is too old.", t.address)
	case code == codes.ResourceExhausted:
		message = fmt.Sprintf("the call is too large: %s. Send less at a time.", message)
	}
	return &callError{code, message}
}
