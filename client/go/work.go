package meshpoll

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	pb "meshpoll/meshpollv1"
)

const (
	batchTime    = 250 * time.Millisecond // of simulating between calls, so that calls cost little
	overdueTime  = time.Second            // after which results are told, so a crash loses little
	pollTime     = 2 * time.Second        // also the longest that a pause by failures goes unseen
	leaveTime    = 5 * time.Second
	largestBatch = 2000 // replications
)

// A Simulator runs one replication, and draws all its randomness from the seed. An error or a
// panic makes the replication a failure.
//
// ctx ends when the work is cancelled or the task is no longer wanted. A simulator that stops
// early for that must return an error, which is then not counted as a failure.
type Simulator func(ctx context.Context, point Point, seed int64) (Responses, error)

// Work asks, simulates and tells until the study finishes, or is paused by failures or an error,
// and returns its result. It renews leases, and waits through a pause by hand and through a
// restart of the server. When ctx ends it tells what it has, gives back the rest, and returns an
// error that is or wraps ctx.Err().
//
// The simulator runs in the calling goroutine. For several workers, call Work from several.
func (s *Study) Work(ctx context.Context, simulate Simulator) (*Result, error) {
	w := worker{study: s, simulate: simulate, batch: 1, next: &pb.TellRequest{Study: s.Name()}}
	defer w.leave(ctx)
	for ctx.Err() == nil {
		reply, err := w.exchange(ctx)
		if err != nil {
			return nil, err
		}
		if tasks := s.tasks(reply.GetTasks()); len(tasks) > 0 {
			w.run(ctx, tasks)
		} else if State(reply.GetState()) != Running {
			result, err := s.fetchResult(ctx, forever)
			if err != nil || endsWork(result) {
				return result, err
			}
		}
	}
	return nil, ctx.Err()
}

func endsWork(r *Result) bool {
	inTrouble := r.StopReason == "failures" || r.StopReason == "error"
	return r.State == Finished || r.State == Paused && inTrouble
}

type worker struct {
	study    *Study
	simulate Simulator
	batch    int             // replications to ask for
	next     *pb.TellRequest // what the server has not acknowledged
}

// exchange tells what is done and asks for more, in one call.
func (w *worker) exchange(ctx context.Context) (*pb.TellResponse, error) {
	options := AskOptions{MaxTasks: w.batch}
	// A long poll would hold back the acknowledgment, and the news of a pause.
	if len(w.next.Results) == 0 {
		options.Wait = pollTime
	}
	w.next.Ask = w.study.askRequest(options)
	w.next.Ask.MaxTotalReplications = limit(w.batch)
	t := w.study.transport
	reply, err := call(ctx, t, stub.Tell, w.next, options.Wait, forever)
	if err == nil {
		w.next = &pb.TellRequest{Study: w.study.Name()}
	}
	return reply, err
}

// run simulates until the tasks are done or their results are overdue, and releases the rest.
func (w *worker) run(ctx context.Context, tasks []Task) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	wanted, began := w.study.keepLeases(ctx, tasks), time.Now()
	for _, task := range tasks {
		if !w.runTask(wanted[task.ID], task, began.Add(overdueTime)) {
			w.next.Release = append(w.next.Release, task.ID)
		}
	}
	// Failing fast earns no larger batches.
	succeeded := func(r *pb.ReplicationResult) bool { return r.Failure == nil }
	if slices.ContainsFunc(w.next.Results, succeeded) {
		each := max(time.Since(began)/time.Duration(len(w.next.Results)), time.Microsecond)
		w.batch = max(1, min(int(batchTime/each), 4*w.batch, largestBatch))
	}
}

// runTask reports whether every seed has its result.
func (w *worker) runTask(ctx context.Context, task Task, due time.Time) bool {
	for _, seed := range task.Seeds {
		if ctx.Err() != nil || len(w.next.Results) > 0 && time.Now().After(due) {
			return false
		}
		result, err := w.study.replication(task, w.attempt(ctx, task, seed))
		if err != nil {
			result = failure(task, seed, err)
		}
		if result.Failure != nil && ctx.Err() != nil {
			return false // stopping may be why it failed
		}
		w.next.Results = append(w.next.Results, result)
	}
	return true
}

func (w *worker) attempt(ctx context.Context, task Task, seed int64) (outcome Outcome) {
	outcome.Seed = seed
	defer func() {
		if reason := recover(); reason != nil {
			outcome.Err = fmt.Errorf("panic: %v\n%s", reason, debug.Stack())
		}
	}()
	outcome.Responses, outcome.Err = w.simulate(ctx, task.Point.clone(), seed)
	return outcome
}

// leave tells what is left and gives tasks back. If it cannot, their leases expire instead.
func (w *worker) leave(ctx context.Context) {
	if w.next.Ask == nil && len(w.next.Results) == 0 && len(w.next.Release) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaveTime)
	defer cancel()
	// An ask that was cut short may have leased tasks. Repeating it names them.
	if w.next.Ask != nil {
		w.next.Ask.WaitSeconds = 0
	}
	t := w.study.transport
	reply, _ := call(ctx, t, stub.Tell, w.next, 0, 0)
	if tasks := w.study.tasks(reply.GetTasks()); len(tasks) > 0 {
		_ = w.study.Release(ctx, tasks...)
	}
}
