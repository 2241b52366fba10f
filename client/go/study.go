package meshpoll

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"math"
	"os"
	"time"

	"google.golang.org/protobuf/proto"

	pb "meshpoll/meshpollv1"
)

// A Study is a handle on one optimization.
type Study struct {
	transport *transport
	spec      *pb.StudySpec
	discrete  map[string]bool // by variable
	responses declared
}

// A Task is some replications of one point, leased to one worker.
type Task struct {
	ID    string
	Point Point
	Seeds []int64       // one for each replication, from 1 to 2^31 - 1
	Stage string        // the solver step that wants it
	Lease time.Duration // how long it is kept after each Ask, Tell or Renew
}

// AskOptions shapes an [Study.Ask]. Each field may be left zero.
type AskOptions struct {
	Worker          string        // a name kept with the results; host:pid by default
	MaxTasks        int           // 1 by default
	MaxReplications int           // in each task; by default the server chooses
	Wait            time.Duration // how long to wait for a task, up to 5 minutes
	OnlyEvaluations bool          // only the replications that [Study.Evaluate] asked for
	ByHand          bool          // leases that never expire, as for a bench test
}

// Told is what became of the outcomes in a [Study.Tell].
type Told struct {
	Accepted   int
	Duplicates int // the ledger already had these
	Conflicts  int // the ledger has other values for these, and keeps them
	State      State
}

func newStudy(t *transport, spec *pb.StudySpec) *Study {
	s := &Study{transport: t, spec: spec, discrete: map[string]bool{}, responses: declaredBy(spec)}
	for _, variable := range spec.GetVariables() {
		s.discrete[variable.GetName()] = cmp.Or(variable.GetType(), "real") != "real"
	}
	return s
}

// Name returns the study's name.
func (s *Study) Name() string { return s.spec.GetName() }

// Spec returns the spec with its defaults filled in, as it was when this handle was made.
func (s *Study) Spec() *pb.StudySpec { return proto.CloneOf(s.spec) }

// Ask leases tasks. No task in a running study means ask again.
func (s *Study) Ask(ctx context.Context, options AskOptions) ([]Task, State, error) {
	t := s.transport
	reply, err := call(ctx, t, stub.Ask, s.askRequest(options), max(options.Wait, 0), t.patience)
	return s.tasks(reply.GetTasks()), State(reply.GetState()), err
}

// Tell adds the outcomes of some or all of a task's seeds: all of those, or on an error none.
func (s *Study) Tell(ctx context.Context, task Task, outcomes ...Outcome) (Told, error) {
	request := &pb.TellRequest{Study: s.Name()}
	for _, outcome := range outcomes {
		result, err := s.replication(task, outcome)
		if err != nil {
			return Told{}, err
		}
		request.Results = append(request.Results, result)
	}
	t := s.transport
	reply, err := call(ctx, t, stub.Tell, request, 0, t.patience)
	return Told{
		Accepted:   int(reply.GetAccepted()),
		Duplicates: int(reply.GetDuplicates()),
		Conflicts:  int(reply.GetConflicts()),
		State:      State(reply.GetState()),
	}, err
}

// Renew extends the tasks' leases, and returns the IDs of those that are no longer wanted.
func (s *Study) Renew(ctx context.Context, tasks ...Task) ([]string, error) {
	t, request := s.transport, &pb.RenewRequest{Study: s.Name(), Tasks: ids(tasks)}
	reply, err := call(ctx, t, stub.Renew, request, 0, t.patience)
	return reply.GetTasks(), err
}

// Release gives tasks back, so that their untold seeds go out again at once.
func (s *Study) Release(ctx context.Context, tasks ...Task) error {
	t, request := s.transport, &pb.TellRequest{Study: s.Name(), Release: ids(tasks)}
	_, err := call(ctx, t, stub.Tell, request, 0, t.patience)
	return err
}

// Evaluate asks what some points would give, and returns at once. The study's workers run them,
// even after it has finished, and [Result.Evaluations] shows them. A variable that a point leaves
// out has the answer's value.
func (s *Study) Evaluate(ctx context.Context, points []Point, replications int) error {
	request := &pb.EvaluatePointsRequest{
		Study: s.Name(), Replications: clamped(replications), RequestId: rand.Text(),
	}
	for i, point := range points {
		message, err := point.message()
		if err != nil {
			return fmt.Errorf("point %d cannot be sent: %w", i, err)
		}
		request.Points = append(request.Points, message)
	}
	t := s.transport
	_, err := call(ctx, t, stub.EvaluatePoints, request, 0, t.patience)
	return err
}

// Result returns the answer so far.
func (s *Study) Result(ctx context.Context) (*Result, error) {
	return s.fetchResult(ctx, s.transport.patience)
}

func (s *Study) fetchResult(ctx context.Context, patience time.Duration) (*Result, error) {
	t := s.transport
	reply, err := call(ctx, t, stub.GetStudy, &pb.GetStudyRequest{Study: s.Name()}, 0, patience)
	if err != nil {
		return nil, err
	}
	return s.result(reply.GetResult()), nil
}

func (s *Study) askRequest(options AskOptions) *pb.AskRequest {
	host, _ := os.Hostname() // the pid alone still makes a name
	return &pb.AskRequest{
		Study:           s.Name(),
		Worker:          cmp.Or(options.Worker, fmt.Sprintf("%.100s:%d", host, os.Getpid())),
		MaxTasks:        limit(options.MaxTasks),
		MaxReplications: limit(options.MaxReplications),
		WaitSeconds:     options.Wait.Seconds(),
		RequestId:       rand.Text(),
		OnlyEvaluations: options.OnlyEvaluations,
		ByHand:          options.ByHand,
	}
}

func limit(n int) *int32 {
	if n == 0 {
		return nil
	}
	return new(clamped(n))
}

func clamped(n int) int32 { return int32(max(math.MinInt32, min(n, math.MaxInt32))) }

func (s *Study) tasks(messages []*pb.Task) []Task {
	var tasks []Task
	for _, m := range messages {
		task := Task{ID: m.GetId(), Point: s.point(m.GetPoint()), Stage: m.GetStage()}
		task.Lease = time.Duration(min(m.GetLeaseSeconds(), math.MaxInt32) * float64(time.Second))
		for _, seed := range m.GetSeeds() {
			task.Seeds = append(task.Seeds, int64(seed))
		}
		tasks = append(tasks, task)
	}
	return tasks
}

func ids(tasks []Task) []string {
	var ids []string
	for _, task := range tasks {
		ids = append(ids, task.ID)
	}
	return ids
}
