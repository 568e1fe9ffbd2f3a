package sysid

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/sysid/internal/process"
)

// Path is a process model from one input to one output, in continuous time:
//
//	G(s) = Gain (Zero·s + 1) exp(−DeadTime·s) / ((T₁s + 1)(T₂s + 1)…)
//
// with a further s below if it integrates. Times are in seconds. A pair without
// any effect has a gain of 0 and nothing else.
type Path struct {
	Input, Output string
	Integrating   bool
	PathFigures
	// Errors holds the standard error of each figure.
	Errors PathFigures
}

// PathFigures are the numbers of a [Path].
type PathFigures struct {
	Gain float64
	// TimeConstants descend. An underdamped pair comes first as one, T, for T²s² + 2·Damping·Ts + 1.
	TimeConstants []float64
	// Damping is 0 unless the poles are an underdamped pair.
	Damping float64
	// Zero is the time constant of the zero, or 0. It is negative for an inverse response.
	Zero     float64
	DeadTime float64
}

// String writes the transfer function as an engineer would, and as package lti parses it.
func (p Path) String() string {
	if p.Gain == 0 {
		return "0"
	}
	const digits = 4
	text := words.Rounded(p.Gain, digits)
	if p.Zero != 0 {
		text += fmt.Sprintf("*(%s*s+1)", words.Rounded(p.Zero, digits))
	}
	if p.DeadTime > 0 {
		text += fmt.Sprintf("*exp(-%s*s)", words.Rounded(p.DeadTime, digits))
	}
	var below []string
	if p.Integrating {
		below = append(below, "s")
	}
	for k, lag := range p.TimeConstants {
		if p.Damping > 0 && k == 0 {
			below = append(below, fmt.Sprintf("(%s*s^2+%s*s+1)", words.Rounded(lag*lag, digits), words.Rounded(2*p.Damping*lag, digits)))
		} else {
			below = append(below, fmt.Sprintf("(%s*s+1)", words.Rounded(lag, digits)))
		}
	}
	if len(below) > 1 {
		return text + "/(" + strings.Join(below, "*") + ")"
	}
	return text + "/" + strings.Join(below, "")
}

// Figure is one number of a path, with its standard error.
type Figure struct {
	Name         string
	Value, Error float64
	// Seconds is set for a time.
	Seconds bool
}

// Figures lists the numbers that the path has, in the order in which to show them.
func (p Path) Figures() []Figure {
	all := []Figure{{Name: "gain", Value: p.Gain, Error: p.Errors.Gain}}
	if p.Gain == 0 {
		return all
	}
	if p.Integrating {
		all[0].Name = "gain per second"
	}
	for k, lag := range p.TimeConstants {
		all = append(all, Figure{Name: []string{"time constant", "second time constant", "third time constant"}[k], Value: lag, Error: p.Errors.TimeConstants[k], Seconds: true})
	}
	if p.Damping > 0 {
		all = append(all, Figure{Name: "damping", Value: p.Damping, Error: p.Errors.Damping})
	}
	if p.Zero != 0 {
		all = append(all, Figure{Name: "zero's time constant", Value: p.Zero, Error: p.Errors.Zero, Seconds: true})
	}
	return append(all, Figure{Name: "dead time", Value: p.DeadTime, Error: p.Errors.DeadTime, Seconds: true})
}

// paths returns the process model in the units of the data, or nil.
func (f *finding) paths() []Path {
	if f.Process == nil {
		return nil
	}
	var all []Path
	var rivals []*process.Model
	for _, rival := range f.Rivals {
		if rival.Process != nil {
			rivals = append(rivals, rival.Process)
		}
	}
	// A rival of any other kind has a gain too.
	gainErrors, _ := f.model.DCGainErrors()
	m, dt := len(f.model.Inputs), f.model.Dt
	for i, paths := range f.Process.Paths {
		for j, path := range paths {
			unit := f.scaling.Size[m+i] / f.scaling.Size[j]
			if path.Kind.Integrates() {
				unit /= dt
			}
			inUnits := func(figures process.Figures) PathFigures {
				lags := slices.Clone(figures.Lags)
				for k := range lags {
					lags[k] *= dt
				}
				return PathFigures{Gain: figures.Gain * unit, TimeConstants: lags, Damping: figures.Damping, Zero: figures.Zero * dt, DeadTime: figures.DeadTime * dt}
			}
			values, errors := f.Process.Figures(i, j, rivals)
			all = append(all, Path{
				Input: f.model.Inputs[j], Output: f.model.Outputs[i], Integrating: path.Kind.Integrates(),
				PathFigures: inUnits(values), Errors: inUnits(errors),
			})
			if gainErrors != nil && !path.Kind.Integrates() && !math.IsNaN(gainErrors.At(i, j)) {
				own := &all[len(all)-1].Errors.Gain
				*own = max(*own, gainErrors.At(i, j))
			}
		}
	}
	return all
}
