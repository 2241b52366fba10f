// Package meshpoll is the Go client of meshpoll, a simulation optimizer.
//
// [Connect] to a server, create or open a [Study], and give [Study.Work] a simulator.
// Clients and studies are safe for concurrent use. An error from the server keeps its gRPC code,
// which status.Code reads.
package meshpoll

//go:generate buf generate

import (
	"context"
	"time"

	pb "meshpoll/meshpollv1"
)

// A Client is a connection to a server, and to its standbys.
type Client struct {
	transport *transport
}

// An Option changes how [Connect] connects. An empty string counts as unset.
type Option func(*settings)

type settings struct {
	token, tokenFile, caFile string
	patience                 time.Duration
}

// WithToken gives the token, in place of MESHPOLL_TOKEN and MESHPOLL_TOKEN_FILE.
func WithToken(token string) Option {
	return func(s *settings) { s.token = token }
}

// WithTokenFile names a file that holds the token, in place of MESHPOLL_TOKEN and
// MESHPOLL_TOKEN_FILE.
func WithTokenFile(path string) Option {
	return func(s *settings) { s.tokenFile = path }
}

// WithCAFile names the certificates to trust, in PEM form, in place of MESHPOLL_CA_FILE.
func WithCAFile(path string) Option {
	return func(s *settings) { s.caFile = path }
}

// WithPatience sets how long a call retries a server that does not answer. The default is 30 s.
// [Study.Work] waits without limit.
func WithPatience(patience time.Duration) Option {
	return func(s *settings) { s.patience = patience }
}

// Connect makes a client, whose first call reaches the server. The address is https://HOST:PORT
// for TLS, http://HOST:PORT for none, or HOST:PORT for TLS only if a CA file is given.
//
// For a server with standbys, give all their addresses, separated by commas. The client stays with
// one until that is unavailable.
func Connect(address string, options ...Option) (*Client, error) {
	s := settings{patience: 30 * time.Second}
	for _, option := range options {
		option(&s)
	}
	t, err := dial(address, s)
	if err != nil {
		return nil, err
	}
	return &Client{t}, nil
}

// Close ends the connection, and the calls that are using it.
func (c *Client) Close() error {
	return c.transport.close()
}

// CreateStudy creates a study, or returns the one that has the same spec.
func (c *Client) CreateStudy(ctx context.Context, spec *pb.StudySpec) (*Study, error) {
	t := c.transport
	reply, err := call(ctx, t, stub.CreateStudy, &pb.CreateStudyRequest{Spec: spec}, 0, t.patience)
	if err != nil {
		return nil, err
	}
	return newStudy(t, reply.GetSpec()), nil
}

// CreateStudyJSON is [Client.CreateStudy] for a spec in JSON. An unknown key is an error.
func (c *Client) CreateStudyJSON(ctx context.Context, text string) (*Study, error) {
	spec, err := readSpec(text)
	if err != nil {
		return nil, err
	}
	return c.CreateStudy(ctx, spec)
}

// OpenStudy returns a study that the server already has.
func (c *Client) OpenStudy(ctx context.Context, name string) (*Study, error) {
	t := c.transport
	reply, err := call(ctx, t, stub.GetStudy, &pb.GetStudyRequest{Study: name}, 0, t.patience)
	if err != nil {
		return nil, err
	}
	return newStudy(t, reply.GetSpec()), nil
}
