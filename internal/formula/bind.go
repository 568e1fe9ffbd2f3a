package formula

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/words"
)

// ErrNotFinite is the error of a constant part such as 1/0.
var ErrNotFinite = errors.New("the result is not finite")

// Scope says what names mean. Beside them there is pi.
type Scope struct {
	// Signals get their values when a [Program] runs.
	Signals   []string
	Constants map[string]float64
	Tables    map[string]func(float64) float64
}

// NewScope returns the scope of equations whose tables are curves.
func NewScope[Curve interface{ At(float64) float64 }](states, inputs []string, constants map[string]float64, tables map[string]Curve) Scope {
	s := Scope{Signals: slices.Concat(states, inputs), Constants: constants, Tables: map[string]func(float64) float64{}}
	for name, curve := range tables {
		s.Tables[name] = curve.At
	}
	return s
}

// Bind returns the expression with its names resolved and its constant parts worked out, which must be finite.
// A root of a negative signal becomes 0, so that a tank may run empty.
func (s Scope) Bind(e *Expr) (*Expr, error) {
	if e.op == opName {
		return s.resolve(e.name)
	}
	bound, constant := *e, true
	bound.args = make([]*Expr, len(e.args))
	for k, arg := range e.args {
		var err error
		bound.args[k], err = s.Bind(arg)
		if err != nil {
			return nil, err
		}
		constant = constant && bound.args[k].op == opNumber
	}
	bound.table = s.Tables[e.name]
	switch isRoot := e.op == opSqrt || e.op == opPow && math.Abs(math.Mod(bound.args[1].Value(), 1)) > 0; {
	case e.op == opNumber:
	case e.op == opTable && bound.table == nil:
		return nil, fmt.Errorf("%s is no table, nor among the functions, which are %s", e.name, strings.Join(functions, ", "))
	case constant:
		value := e.op.apply(bound.args[0].value, bound.args[len(e.args)-1].value, bound.table)
		if !dense.Finite(value) {
			return nil, ErrNotFinite
		}
		return Number(value), nil
	case isRoot:
		bound.args[0] = &Expr{op: opMax, args: []*Expr{bound.args[0], Number(0)}}
	}
	return &bound, nil
}

func (s Scope) resolve(name string) (*Expr, error) {
	const mostListed = 30
	value, isConstant := s.Constants[name]
	switch at := slices.Index(s.Signals, name); {
	case at >= 0:
		return &Expr{op: opSignal, index: at}, nil
	case isConstant && dense.Finite(value):
		return Number(value), nil
	case isConstant:
		return nil, ErrNotFinite
	case name == "pi":
		return Number(math.Pi), nil
	case s.Tables[name] != nil:
		return nil, fmt.Errorf("%s is a table, and needs an argument in brackets", name)
	}
	kinds, known := "parameters", slices.Concat(s.Signals, slices.Sorted(maps.Keys(s.Constants)))
	if len(s.Signals) > 0 {
		kinds = "states, inputs and parameters"
	}
	known = words.Few(known, mostListed, "and # more", func(name string) string { return name })
	return nil, fmt.Errorf("%.60s is not among the %s, which are %s", name, kinds, strings.Join(known, ", "))
}

// HoldSigns returns bound expressions in which each distinct sign(g) has become
// a further signal, numbered from first, and each g, in which signs stay as they are.
func HoldSigns(exprs []*Expr, first int) (held, switches []*Expr) {
	var hold func(e *Expr) *Expr
	hold = func(e *Expr) *Expr {
		if e.op == opSign {
			at := slices.IndexFunc(switches, e.args[0].equals)
			if at < 0 {
				at, switches = len(switches), append(switches, e.args[0])
			}
			return &Expr{op: opSignal, index: first + at}
		}
		changed := *e
		changed.args = nil
		for _, arg := range e.args {
			changed.args = append(changed.args, hold(arg))
		}
		return &changed
	}
	for _, e := range exprs {
		held = append(held, hold(e))
	}
	return held, switches
}

func (e *Expr) equals(other *Expr) bool {
	same := e.op == other.op && e.value == other.value && e.index == other.index && e.name == other.name
	return same && slices.EqualFunc(e.args, other.args, (*Expr).equals)
}
