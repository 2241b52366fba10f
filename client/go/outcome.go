package meshpoll

import (
	"fmt"

	pb "meshpoll/meshpollv1"
)

const longestFailure = 2000 // characters, as many as the server keeps

// An Outcome is what one replication gave.
type Outcome struct {
	Seed      int64
	Responses Responses
	Err       error // if not nil, why the replication failed
}

// replication gives an error where a response is missing. A list of the wrong length is a failure.
func (s *Study) replication(task Task, outcome Outcome) (*pb.ReplicationResult, error) {
	if outcome.Err != nil {
		return failure(task, outcome.Seed, outcome.Err), nil
	}
	if err := s.responses.checkLengths(outcome.Responses); err != nil {
		return failure(task, outcome.Seed, err), nil
	}
	responses, err := s.responses.pick(outcome.Responses)
	if err != nil {
		return nil, err
	}
	return &pb.ReplicationResult{Task: task.ID, Seed: int32(outcome.Seed), Responses: responses}, nil
}

func failure(task Task, seed int64, err error) *pb.ReplicationResult {
	// Going through runes also replaces invalid UTF-8, which protobuf would refuse to send.
	letters := []rune(fmt.Sprint(err))
	reason := string(letters[:min(len(letters), longestFailure)])
	return &pb.ReplicationResult{Task: task.ID, Seed: int32(seed), Failure: &reason}
}
