package meshpoll

import (
	"fmt"
	"maps"
	"slices"

	pb "meshpoll/meshpollv1"
)

const longestFailure = 2000 // characters, as many as the server keeps

// Responses holds a value for each objective and output, by its name in the spec.
type Responses map[string]float64

// An Outcome is what one replication gave.
type Outcome struct {
	Seed      int64
	Responses Responses
	Err       error // if not nil, why the replication failed
}

// replication copies the responses, so a simulator may reuse its map.
func (s *Study) replication(task Task, outcome Outcome) (*pb.ReplicationResult, error) {
	if outcome.Err != nil {
		return failure(task, outcome.Seed, outcome.Err), nil
	}
	responses := make(Responses, len(s.responses))
	for _, name := range s.responses {
		value, ok := outcome.Responses[name]
		if !ok {
			return nil, fmt.Errorf("the simulator gave %q, without %q. Give every response, "+
				"under its name in the spec", slices.Sorted(maps.Keys(outcome.Responses)), name)
		}
		responses[name] = value
	}
	return &pb.ReplicationResult{Task: task.ID, Seed: int32(outcome.Seed), Responses: responses}, nil
}

func failure(task Task, seed int64, err error) *pb.ReplicationResult {
	// Going through runes also replaces invalid UTF-8, which protobuf would refuse to send.
	letters := []rune(fmt.Sprint(err))
	reason := string(letters[:min(len(letters), longestFailure)])
	return &pb.ReplicationResult{Task: task.ID, Seed: int32(seed), Failure: &reason}
}
