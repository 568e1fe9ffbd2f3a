package lti

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
)

// DCGain returns the gain at frequency 0, with a row for each output and a
// column for each input. An entry is infinite, with the sign of the drift, where
// an integrator lies between the two. Only a stable model settles at its gain.
func (m *Model) DCGain() (*mat.Dense, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	gain, err := s.dcGain()
	return gain.Dense(), err
}

// dcGain gives each channel only the states that lie on a path through it, so
// that the rounding of an integrator elsewhere cannot leak in.
func (s system) dcGain() (dense.Mat, error) {
	gain, integrates, err := s.jointDCGain()
	if err != nil || !integrates {
		return gain, err
	}
	n, inputs, outputs := s.Dims()
	gains := map[string]dense.Mat{}
	for i := range outputs {
		for j := range inputs {
			states := s.channel(i, j).connectedStates()
			if len(states) == n {
				continue
			}
			key := fmt.Sprint(states)
			if _, known := gains[key]; !known {
				if gains[key], _, err = s.restricted(states).jointDCGain(); err != nil {
					return gain, err
				}
			}
			gain.Set(i, j, gains[key].At(i, j))
		}
	}
	return gain, nil
}

// jointDCGain returns the gains of all channels, and whether s has integrators.
func (s system) jointDCGain() (gain dense.Mat, integrates bool, err error) {
	s, _ = s.balanced()
	drift, rest, err := s.split(s.integrators)
	if err != nil {
		return gain, false, err
	}
	if drift.A.Rows == 0 {
		rest.system = s // It has seen less rounding.
	}
	gain, ok := rest.steadyGain()
	if !ok {
		return gain, false, errOverflow
	}
	// The last of the Markov parameters that is not zero decides the drift.
	for _, markov := range s.driftRates(drift.system) {
		for at, v := range markov.Data {
			if v != 0 {
				gain.Set(at/gain.Cols, at%gain.Cols, math.Copysign(math.Inf(1), v))
			}
		}
	}
	return gain, drift.A.Rows > 0, nil
}

// driftRates returns the Markov parameters of the integrating part of a balanced
// system, with zeros for those that are no more than rounding.
func (s system) driftRates(drift system) []dense.Mat {
	rates := drift.markovAtOrigin(s.size())
	if len(rates) == 0 {
		return nil
	}
	noise := make([]dense.Mat, len(rates))
	rowUnits, colUnits := dense.Reciprocals(unitRows(s.C)), dense.Reciprocals(unitRows(s.B.Transposed()))
	floor := blur(s.A.Rows)
	for k, rate := range rates {
		noise[k] = dense.Wrap(rate.Rows, rate.Cols, slices.Repeat([]float64{floor}, len(rate.Data))).Rescaled(rowUnits, colUnits)
		floor *= drift.A.Shifted(-s.origin()).MaxAbs()
	}
	// Slow poles beside the integrators magnify the rounding beyond that floor. The
	// jitter that measures it must be slight enough to leave them integrators.
	const slight, margin = entryRoundings / 4, 2 * entryRoundings
	for trial := range jitterTrials {
		twin := s
		twin.A, twin.B, twin.C = jittered(s.A, trial, slight), jittered(s.B, trial, slight), jittered(s.C, trial, slight)
		other, _, err := twin.split(twin.integrators)
		if err != nil || other.A.Rows != drift.A.Rows {
			continue
		}
		for k, rate := range other.markovAtOrigin(s.size()) {
			for at, v := range rate.Data {
				noise[k].Data[at] = max(noise[k].Data[at], margin*math.Abs(v-rates[k].Data[at]))
			}
		}
	}
	for k, rate := range rates {
		for at, v := range rate.Data {
			if math.Abs(v) <= noise[k].Data[at] {
				rate.Data[at] = 0
			}
		}
	}
	return rates
}

// markovAtOrigin returns C NᵏB, with N = A − origin·I, for each k below the order
// of a system of integrators. Entries of N that are rounding beside size are left out.
func (s system) markovAtOrigin(size float64) (parameters []dense.Mat) {
	nilpotent, reached := s.A.Shifted(-s.origin()), s.B
	for at, v := range nilpotent.Data {
		if math.Abs(v) <= blur(s.A.Rows)*size {
			nilpotent.Data[at] = 0
		}
	}
	for range s.A.Rows {
		parameters, reached = append(parameters, dense.Mul(s.C, reached)), dense.Mul(nilpotent, reached)
	}
	return parameters
}

// steadyGain is the DC gain of a system without integrators.
func (s system) steadyGain() (dense.Mat, bool) {
	x, ok := dense.Solve(s.A.Shifted(-s.origin()), s.B)
	if !ok {
		return x, false
	}
	return s.D.Plus(-1, dense.Mul(s.C, x)), true
}
