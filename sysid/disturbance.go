package sysid

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/noise"
)

// Disturbance is what moves one output apart from the inputs and white noise.
type Disturbance struct {
	Output, Unit string
	Kind         DisturbanceKind
	// Size is its range over the training data, in the output's unit.
	Size float64
}

// DisturbanceKind is the slowest part of a disturbance.
type DisturbanceKind string

const (
	// Levels is a level of its own in each experiment.
	Levels DisturbanceKind = "levels"
	// Trend is a straight line in each experiment.
	Trend DisturbanceKind = "trend"
	// RandomWalk wanders without returning, as a changing load does.
	RandomWalk DisturbanceKind = "random_walk"
	// ColouredNoise is stationary, as a cycle or a filtered gust is.
	ColouredNoise DisturbanceKind = "coloured_noise"
)

// String says in a clause what was found, such as "temperature drifts by 4 °C".
func (d Disturbance) String() string {
	verb := map[DisturbanceKind]string{
		Levels: "differs in level between the experiments by", Trend: "drifts by",
		RandomWalk: "wanders by", ColouredNoise: "has slow noise that ranges over",
	}[d.Kind]
	return strings.TrimSpace(fmt.Sprintf("%s %s %s %s", d.Output, verb, words.Rounded(d.Size, 2), d.Unit))
}

func kindOf(m noise.Model) DisturbanceKind {
	switch {
	case m.Baseline == noise.Lines:
		return Trend
	case m.Integrated:
		return RandomWalk
	case m.Baseline == noise.Levels:
		return Levels
	case m.Order > 0:
		return ColouredNoise
	}
	return ""
}

func (f *finding) disturbances() []Disturbance {
	if f.Innovates {
		return nil
	}
	return f.disturbancesOf(f.Noise)
}

func (f *finding) disturbancesOf(fits []*noise.Fit) []Disturbance {
	var all []Disturbance
	for i, fit := range fits {
		kind := kindOf(fit.Model)
		if kind == "" {
			continue
		}
		d := Disturbance{Output: f.model.Outputs[i], Kind: kind}
		if len(f.model.OutputUnits) > 0 {
			d.Unit = f.model.OutputUnits[i]
		}
		slow := fit.Slow()
		d.Size = (floats.Max(slow) - floats.Min(slow)) * f.scaling.Size[len(f.model.Inputs)+i]
		all = append(all, d)
	}
	return all
}

// driftOf returns the levels and trends of a disturbance, which are its modes at 1, or nil.
func driftOf(d *lti.Disturbance) *lti.Disturbance {
	a := dense.Of(d.A)
	change := a.Shifted(-1)
	const rounding = 1e-11
	levels, ok := dense.NullSpace(change, rounding)
	if !ok || levels.Empty() {
		return nil
	}
	// A trend is a state whose change is a level.
	basis, ok := dense.NullSpace(change.Plus(-1, dense.Mul(levels, dense.MulTN(levels, change))), rounding)
	if !ok || basis.Empty() {
		basis = levels
	}
	return &lti.Disturbance{
		A: dense.MulTN(basis, dense.Mul(a, basis)).Dense(), K: dense.MulTN(basis, dense.Of(d.K)).Dense(), C: dense.Mul(dense.Of(d.C), basis).Dense(),
	}
}
