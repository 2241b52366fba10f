package meshpoll

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"

	"google.golang.org/protobuf/types/known/structpb"
)

// A Point holds each active variable's value: a float64 for a real, an int for an integer, and
// for a choice a string, a bool, an int if it is whole, or else a float64. A variable with a
// size, a permutation and a subset are each a []any of those.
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
func (p Point) Float(name string) float64 { return asFloat(name, p.value(name)) }

// Int returns an integer, or a choice's whole number.
func (p Point) Int(name string) int { return as[int](name, p.value(name)) }

// Text returns a choice's string.
func (p Point) Text(name string) string { return as[string](name, p.value(name)) }

// Bool returns a choice's boolean.
func (p Point) Bool(name string) bool { return as[bool](name, p.value(name)) }

// Floats returns a copy of a list of any numbers.
func (p Point) Floats(name string) []float64 { return list(p, name, asFloat) }

// Ints returns a copy of a list of whole numbers.
func (p Point) Ints(name string) []int { return list(p, name, as[int]) }

// Texts returns a copy of a list of strings.
func (p Point) Texts(name string) []string { return list(p, name, as[string]) }

// Bools returns a copy of a list of booleans.
func (p Point) Bools(name string) []bool { return list(p, name, as[bool]) }

func (p Point) value(name string) any {
	if !p.Has(name) {
		panic(fmt.Sprintf("the point %v has no variable %q. Check the spelling, and use Has "+
			"for a variable that may be inactive.", p, name))
	}
	return p[name]
}

// list takes any slice, so that a simulator's own tests can write Point{"staff": []int{1, 2}}.
func list[T any](p Point, name string, read func(string, any) T) []T {
	given := reflect.ValueOf(p.value(name))
	if given.Kind() != reflect.Slice {
		panic(misread(name, p[name], []T{}))
	}
	entries := make([]T, given.Len())
	for i := range entries {
		entries[i] = read(entryName(name, i), given.Index(i).Interface())
	}
	return entries
}

func asFloat(name string, value any) float64 {
	if whole, ok := value.(int); ok {
		return float64(whole)
	}
	return as[float64](name, value)
}

func as[T any](name string, value any) T {
	typed, ok := value.(T)
	if !ok {
		panic(misread(name, value, typed))
	}
	return typed
}

func misread(name string, value, wanted any) string {
	kind, fix := fmt.Sprintf("%T", value), "the getter for its type"
	if reflect.ValueOf(value).Kind() == reflect.Slice {
		kind, fix = "list", "Floats, Ints, Texts or Bools"
	}
	return fmt.Sprintf("variable %q is the %s %v, but was read as %T. Use %s.",
		name, kind, value, wanted, fix)
}

// clone copies the lists too, so that one replication cannot change the next one's point.
func (p Point) clone() Point {
	clone := maps.Clone(p)
	for name, value := range p {
		if entries, ok := value.([]any); ok {
			clone[name] = slices.Clone(entries)
		}
	}
	return clone
}

// message goes by way of JSON, which takes slices and numbers of any type.
func (p Point) message() (*structpb.Struct, error) {
	text, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	message := &structpb.Struct{}
	return message, message.UnmarshalJSON(text)
}

func (s *Study) point(values map[string]*structpb.Value) Point {
	point := make(Point, len(values))
	for name, value := range values {
		point[name] = value.AsInterface()
		if s.discrete[name] {
			point[name] = withIntegers(point[name])
		}
	}
	return point
}

// withIntegers restores the integers, which travel as doubles.
func withIntegers(value any) any {
	switch value := value.(type) {
	case []any:
		for i, entry := range value {
			value[i] = withIntegers(entry)
		}
	case float64:
		if value == math.Trunc(value) && math.Abs(value) < math.MaxInt {
			return int(value)
		}
	}
	return value
}
