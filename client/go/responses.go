package meshpoll

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	pb "meshpoll/meshpollv1"
)

// Responses holds a value for each response, by its name in the spec. The entries of a list are
// named flow[0], flow[1] and so on, as [Responses.WithList] does.
type Responses map[string]float64

// WithList returns a copy that has the list under that name, in place of any earlier one.
func (r Responses) WithList(name string, values []float64) Responses {
	with := make(Responses, len(r)+len(values))
	maps.Copy(with, r)
	for i := range r.length(name) {
		delete(with, entryName(name, i))
	}
	for i, value := range values {
		with[entryName(name, i)] = value
	}
	return with
}

func (r Responses) length(list string) int {
	for n := 0; ; n++ {
		if _, ok := r[entryName(list, n)]; !ok {
			return n
		}
	}
}

func entryName(list string, index int) string { return fmt.Sprintf("%s[%d]", list, index) }

// declared is what a spec wants of each replication.
type declared struct {
	names   []string       // with each entry of a list
	lengths map[string]int // of the lists among the targets
}

func declaredBy(spec *pb.StudySpec) declared {
	d := declared{lengths: map[string]int{}}
	for _, objective := range spec.GetObjectives() {
		targets := objective.GetTargets()
		if objective.GetFormula() == "" && len(targets) == 0 {
			d.names = append(d.names, cmp.Or(objective.GetOutput(), objective.GetName()))
		}
		for _, name := range slices.Sorted(maps.Keys(targets)) {
			list := targets[name].GetListValue()
			if list == nil {
				d.names = append(d.names, name)
			}
			for i := range list.GetValues() {
				d.names = append(d.names, entryName(name, i))
				d.lengths[name] = i + 1
			}
		}
	}
	d.names = append(d.names, spec.GetOutputs()...)
	for name := range d.lengths { // outputs, or another fit, may name further entries
		for slices.Contains(d.names, entryName(name, d.lengths[name])) {
			d.lengths[name]++
		}
	}
	return d
}

func (d declared) checkLengths(given Responses) error {
	for _, name := range slices.Sorted(maps.Keys(d.lengths)) {
		if got, wanted := given.length(name), d.lengths[name]; got != wanted {
			return fmt.Errorf("the simulator gave a list of %d for %q, but its targets are a list "+
				"of %d. Give one number for each target, with Responses.WithList", got, name, wanted)
		}
	}
	return nil
}

// pick copies the declared responses, so a simulator may reuse its map.
func (d declared) pick(given Responses) (Responses, error) {
	picked := make(Responses, len(d.names))
	for _, name := range d.names {
		value, ok := given[name]
		if !ok {
			return nil, fmt.Errorf("the simulator gave %q, without %q. Give every response, "+
				"under its name in the spec", slices.Sorted(maps.Keys(given)), name)
		}
		picked[name] = value
	}
	return picked, nil
}
