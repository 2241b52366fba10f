package meshpoll

import (
	"fmt"
	"math"

	"google.golang.org/protobuf/types/known/structpb"
)

// A Point holds each active variable's value: a float64 for a real, an int for an integer, and
// for a choice a string, a bool, an int if it is whole, or else a float64.
//
// The getters panic if the variable is absent or of another type, since a zero in its place would
// quietly spoil the study. [Study.Work] reports that panic as the replication's failure.
type Point map[string]any

// Has reports whether the variable is active at this point.
func (p Point) Has(name string) bool {
	_, ok := p[name]
	return ok
}

// Float returns any number.
func (p Point) Float(name string) float64 {
	if whole, ok := p[name].(int); ok {
		return float64(whole)
	}
	return get[float64](p, name)
}

// Int returns an integer, or a choice's whole number.
func (p Point) Int(name string) int { return get[int](p, name) }

// Text returns a choice's string.
func (p Point) Text(name string) string { return get[string](p, name) }

// Bool returns a choice's boolean.
func (p Point) Bool(name string) bool { return get[bool](p, name) }

func get[T any](p Point, name string) T {
	if !p.Has(name) {
		panic(fmt.Sprintf("the point %v has no variable %q. Check the spelling, and use Has "+
			"for a variable that may be inactive.", p, name))
	}
	value, ok := p[name].(T)
	if !ok {
		panic(fmt.Sprintf("variable %q is the %T %v, but was read as %T. Use the getter for "+
			"its type.", name, p[name], p[name], value))
	}
	return value
}

// point restores the integers, which travel as doubles.
func (s *Study) point(values map[string]*structpb.Value) Point {
	point := make(Point, len(values))
	for name, value := range values {
		point[name] = value.AsInterface()
		number, ok := point[name].(float64)
		if ok && s.discrete[name] && number == math.Trunc(number) && math.Abs(number) < math.MaxInt {
			point[name] = int(number)
		}
	}
	return point
}
