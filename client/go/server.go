package meshpoll

import (
	"context"
	"crypto/tls"
	"fmt"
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
	longestMessage = 64 << 20
	ownError       = "meshpoll-error" // a trailer that tells the server's errors from gRPC's own
)

// A server is the gRPC channel to one address.
type server struct {
	conn    *grpc.ClientConn
	stub    stub
	address address
	tls     bool
}

type stub = pb.OptimizerServiceClient

func dialServer(address address, token, caFile string) (*server, error) {
	s := &server{address: address}
	security := insecure.NewCredentials()
	if address.scheme == "https" || address.scheme == "" {
		trusted, err := findAuthorities(caFile)
		if err != nil {
			return nil, err
		}
		if s.tls = address.scheme == "https" || trusted != nil; s.tls {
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
	conn, err := grpc.NewClient("passthrough:///"+address.String(), options...)
	if err != nil {
		return nil, err
	}
	s.conn, s.stub = conn, pb.NewOptimizerServiceClient(conn)
	return s, nil
}

// bearer keeps the token in a closure, where printing a client cannot show it.
func bearer(token string) grpc.UnaryClientInterceptor {
	return func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn,
		invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
		return invoke(ctx, method, request, reply, conn, options...)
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
func (s *server) explain(failure *status.Status, trailer metadata.MD) *callError {
	code, message := failure.Code(), failure.Message()
	switch {
	case s.conn.GetState() == connectivity.Shutdown:
		return &callError{codes.FailedPrecondition, "this client is closed. Call Connect again."}
	case len(trailer.Get(ownError)) > 0:
		return &callError{code, message}
	case code == codes.Unavailable && strings.Contains(message, "failed to verify certificate"):
		return &callError{codes.Unauthenticated, fmt.Sprintf(
			"the certificate of the server at %s is not trusted, has expired, or is for another "+
				"name. Give its issuer's with WithCAFile or MESHPOLL_CA_FILE, and use a name that "+
				"it lists.", s.address)}
	case code == codes.Unavailable, code == codes.DeadlineExceeded, code == codes.Canceled:
		hint := "TLS, start the address with https://"
		if s.tls {
			hint = "no TLS, start the address with http://"
		}
		return &callError{codes.Unavailable, fmt.Sprintf(
			"no meshpoll server answers at %s. Start one with `meshpoll serve`, or check the "+
				"address. If the server has %s.", s.address, hint)}
	case code == codes.Unimplemented:
		message = fmt.Sprintf("the server at %s is not meshpoll, or is too old.", s.address)
	case code == codes.ResourceExhausted:
		message = fmt.Sprintf("the call is too large: %s. Send less at a time.", message)
	}
	return &callError{code, message}
}
