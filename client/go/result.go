package meshpoll

import (
	"fmt"
	"math"

	pb "meshpoll/meshpollv1"
)

// A State says whether a study hands out tasks.
type State string

// The states of a study.
const (
	Running  State = "running"
	Paused   State = "paused"
	Finished State = "finished"
)

// A Result is a study's answer so far. The comments on [pb.Result] describe its fields.
type Result struct {
	State        State
	StopReason   string
	Message      string
	Replications int
	Failures     int
	Best         *Recommendation // nil until a replication succeeds, and with several objectives
	Front        []*Recommendation
	Gain         *Estimate // over Start; nil until the answer is confirmed
	Start        Point
	Proto        *pb.Result // the whole message, with the guarantee, the shortfall and a front's measures
	Warnings     []Warning
	Alternatives []*Recommendation
	Evaluations  []*Recommendation  // the points given to [Study.Evaluate], oldest first
	Importance   map[string]float64 // by variable; empty where it is not known
}

// A Warning says why a result's claims may not hold, and what to do.
type Warning struct {
	Code, Message string
}

// A Recommendation is a point and what is known of it.
type Recommendation struct {
	Point       Point
	Feasible    string // "yes", "no" or "undecided"
	Confirmed   bool
	Estimates   map[string]Estimate
	Constraints map[string]string
	FailureRate Estimate
	Name        string    // a candidate's or an evaluation's
	RuledOut    bool      // of an alternative
	Difference  *Estimate // of an evaluation, from Baseline; nil until complete, or if it only fails
	Baseline    Point     // of an evaluation: the answer when it was asked for
	Warnings    []Warning // of an evaluation
}

// An Estimate is that of a statistic or a formula.
type Estimate struct {
	Value        float64
	Low, High    float64 // an interval at the spec's confidence, or NaN
	Replications int
}

// String gives the value, and the interval if there is one.
func (e Estimate) String() string {
	if math.IsNaN(e.Low) {
		return fmt.Sprintf("%.5g", e.Value)
	}
	return fmt.Sprintf("%.5g (confidence interval %.5g to %.5g)", e.Value, e.Low, e.High)
}

func (s *Study) result(m *pb.Result) *Result {
	result := &Result{
		State:        State(m.GetState()),
		StopReason:   m.GetStopReason(),
		Message:      m.GetMessage(),
		Replications: int(m.GetReplications()),
		Failures:     int(m.GetFailures()),
		Gain:         optionalEstimate(m.GetGain()),
		Start:        s.point(m.GetStart()),
		Proto:        m,
		Warnings:     warnings(m.GetWarnings()),
		Importance:   m.GetImportance(),
	}
	if m.GetBest() != nil {
		result.Best = s.recommendation(m.GetBest())
	}
	for _, efficient := range m.GetFront() {
		result.Front = append(result.Front, s.recommendation(efficient))
	}
	for _, other := range m.GetAlternatives() {
		result.Alternatives = append(result.Alternatives, s.recommendation(other))
	}
	for _, evaluation := range m.GetEvaluations() {
		result.Evaluations = append(result.Evaluations, s.recommendation(evaluation))
	}
	return result
}

func (s *Study) recommendation(m *pb.Recommendation) *Recommendation {
	estimates := make(map[string]Estimate, len(m.GetEstimates()))
	for name, e := range m.GetEstimates() {
		estimates[name] = estimate(e)
	}
	return &Recommendation{
		Point:       s.point(m.GetPoint()),
		Feasible:    m.GetFeasible(),
		Confirmed:   m.GetConfirmed(),
		Estimates:   estimates,
		Constraints: m.GetConstraints(),
		FailureRate: estimate(m.GetFailureRate()),
		Name:        m.GetName(),
		RuledOut:    m.GetRuledOut(),
		Difference:  optionalEstimate(m.GetDifference()),
		Baseline:    s.point(m.GetBaseline()),
		Warnings:    warnings(m.GetWarnings()),
	}
}

func warnings(messages []*pb.Warning) []Warning {
	var found []Warning
	for _, m := range messages {
		found = append(found, Warning{m.GetCode(), m.GetMessage()})
	}
	return found
}

func optionalEstimate(m *pb.Estimate) *Estimate {
	if m == nil {
		return nil
	}
	return new(estimate(m))
}

func estimate(m *pb.Estimate) Estimate {
	e := Estimate{m.GetValue(), math.NaN(), math.NaN(), int(m.GetReplications())}
	if m != nil && m.Low != nil && m.High != nil {
		e.Low, e.High = *m.Low, *m.High
	}
	return e
}
