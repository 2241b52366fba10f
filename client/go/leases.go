package meshpoll

import (
	"context"
	"time"

	pb "meshpoll/meshpollv1"
)

// keepLeases renews the tasks' leases until ctx ends. It returns a context for each task's ID,
// which also ends once that task is no longer wanted.
func (s *Study) keepLeases(ctx context.Context, tasks []Task) map[string]context.Context {
	wanted := make(map[string]context.Context, len(tasks))
	drop := make(map[string]context.CancelFunc, len(tasks))
	for _, task := range tasks {
		wanted[task.ID], drop[task.ID] = context.WithCancel(ctx)
	}
	t, request := s.transport, &pb.RenewRequest{Study: s.Name(), Tasks: ids(tasks)}
	period := max(tasks[0].Lease/3, 10*time.Millisecond)
	go func() {
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
			// An error that lasts is reported by the loop's own next call.
			reply, _ := call(ctx, t, stub.Renew, request, 0, period)
			for _, id := range reply.GetTasks() {
				if cancel, ok := drop[id]; ok {
					cancel()
				}
			}
		}
	}()
	return wanted
}
