// Package ode integrates differential equations that may be stiff, and may switch as Coulomb friction does.
package ode

import (
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/formula"
	"example.com/sysidkit/internal/ss"
)

// System is dx/dt = f(x, v, s) and y = h(x, v), where each s is the sign of a switch g(x, v).
// It serves one goroutine at a time.
type System struct {
	Rates    func(x, v, s, f []float64)
	Switches func(x, v, g []float64)
	Measure  func(x, v, y []float64)
	// Signs counts the switches.
	Signs int
}

// Formulas are a [System] as bound expressions, whose signals are x, then v, then s.
type Formulas struct {
	Rates, Switches, Outputs []*formula.Expr
	// Signals counts x and v.
	Signals int
}

// Parse returns the formulas of some texts. The scope's signals are the states and then the inputs.
func Parse(derivatives, measurements []string, scope formula.Scope) (Formulas, error) {
	var all []*formula.Expr
	for _, text := range slices.Concat(derivatives, measurements) {
		e, err := formula.Parse(text)
		if err == nil {
			e, err = scope.Bind(e)
		}
		if err != nil {
			return Formulas{}, fmt.Errorf("in %.60q, %w", text, err)
		}
		all = append(all, e)
	}
	f := Formulas{Outputs: all[len(derivatives):], Signals: len(scope.Signals)}
	f.Rates, f.Switches = formula.HoldSigns(all[:len(derivatives)], f.Signals)
	return f, nil
}

// System compiles the formulas.
func (f Formulas) System() System {
	rates, switches, outputs := formula.Compile(f.Rates, f.Signals+len(f.Switches)), formula.Compile(f.Switches, f.Signals), formula.Compile(f.Outputs, f.Signals)
	return System{
		Rates:    func(x, v, s, f []float64) { rates.Run(f, x, v, s) },
		Switches: func(x, v, g []float64) { switches.Run(g, x, v) },
		Measure:  func(x, v, y []float64) { outputs.Run(y, x, v) },
		Signs:    len(f.Switches),
	}
}

// OfFunc returns the system of a function that sets f and y. Its switches are the arguments of its calls of sign, which
// it must make in the same order each time. They are counted in one call at x and v.
func OfFunc(equations func(x, v, f, y []float64, sign func(float64) float64), x, v []float64, outputs int) System {
	var held, seen []float64
	sign := func(g float64) float64 {
		seen = append(seen, g)
		if len(seen) <= len(held) {
			return held[len(seen)-1]
		}
		return formula.Sign(g)
	}
	call := func(x, v, s, f, y []float64) {
		held, seen = s, seen[:0]
		equations(x, v, f, y, sign)
	}
	spareF, spareY := make([]float64, len(x)), make([]float64, outputs)
	call(x, v, nil, spareF, spareY)
	return System{
		Rates:    func(x, v, s, f []float64) { call(x, v, s, f, spareY) },
		Switches: func(x, v, g []float64) { call(x, v, nil, spareF, spareY); copy(g, seen) },
		Measure:  func(x, v, y []float64) { call(x, v, nil, spareF, y) },
		Signs:    len(seen),
	}
}

// Slopes returns the derivatives of so many values by each entry of a point, whose entries
// have these usual sizes. They are central differences, and 0 where the function jumps.
func Slopes(function func(point, values []float64), count int, point, sizes []float64) dense.Mat {
	slopes, moved, above, below := dense.New(count, len(point)), slices.Clone(point), make([]float64, count), make([]float64, count)
	differences := func(j int, step float64) []float64 {
		moved[j] = point[j] + step
		function(moved, above)
		moved[j] = point[j] - step
		function(moved, below)
		moved[j] = point[j]
		return dense.Wrap(1, count, above).Plus(-1, dense.Wrap(1, count, below)).Data
	}
	for j, size := range sizes {
		step := 1e-5*size + 1e-8*math.Abs(point[j])
		wide := differences(j, 2*step)
		for i, change := range differences(j, step) {
			if jumps := math.Abs(wide[i]) < 1.1*math.Abs(change); !jumps {
				slopes.Set(i, j, change/(2*step))
			}
		}
	}
	return slopes
}

// Reaches returns how far each switch moves around a point [x; v] if all of its entries move by their sizes.
func (s System) Reaches(states int, point, sizes []float64) []float64 {
	slopes := Slopes(func(p, g []float64) { s.Switches(p[:states], p[states:], g) }, s.Signs, point, sizes).Rescaled(nil, sizes)
	reaches := make([]float64, s.Signs)
	for k := range reaches {
		reaches[k] = math.Sqrt(dense.Dot(slopes.Row(k), slopes.Row(k)))
	}
	return reaches
}

// Tangent returns the linear system of small changes around x and v, whose entries have these usual sizes.
// The signs are held, and one whose switch is all but 0 is left out: friction at rest has no linear model.
func (s System) Tangent(x, v, sizes []float64, outputs int) ss.System {
	n, point, signs := len(x), slices.Concat(x, v), make([]float64, s.Signs)
	s.Switches(x, v, signs)
	for k, reach := range s.Reaches(n, point, sizes) {
		if math.Abs(signs[k]) < 1e-7*reach {
			signs[k] = 0
		}
		signs[k] = formula.Sign(signs[k])
	}
	return ss.Split(Slopes(func(p, values []float64) {
		s.Rates(p[:n], p[n:], signs, values[:n])
		s.Measure(p[:n], p[n:], values[n:])
	}, n+outputs, point, sizes), n, 0)
}
