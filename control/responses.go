package control

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// Responses are the frequency responses by which a loop is judged, with the exact dead time.
type Responses struct {
	// Omega is in radians a second.
	Omega []float64
	// Open has, for each input of the plant, the loop L that is broken there while
	// the others are closed. Its sensitivity is 1/(1 + L).
	Open [][]complex128
	// Load is the largest gain from a load to the outputs, G S, and Noise that from
	// noise on the outputs to the commands, K S. State feedback has no Noise.
	Load, Noise []float64
}

// Responses evaluates l's Controller on l's Plant. To try another plant, set it in a
// copy of l. With nil for omega it chooses frequencies that show the loop. For a nonlinear plant, ask the points of the Range.
func (l *Loop) Responses(omega []float64) (*Responses, error) {
	if !hasMargins(l.Controller) || l.Plant == nil {
		return nil, fault.Input("only a loop with a plant and a linear controller has frequency responses")
	}
	s := subject{model: l.Plant}
	if l.Plant.Nonlinear != nil {
		return nil, lti.ErrNonlinear
	}
	if err := s.fits(l.Controller); err != nil {
		return nil, err
	}
	linear := linearOn(l.Plant, l.Controller)
	k, err := s.lawFor(linear)
	if err != nil {
		return nil, err
	}
	p := bareOf(l.Plant)
	if omega == nil {
		if omega, err = l.frequencies(); err != nil {
			return nil, err
		}
	}
	loops, err := exactLoop(p, l.Plant.Delay, k).FrequencyResponse(omega)
	if err != nil {
		return nil, err
	}
	plants, err := l.Plant.FrequencyResponse(omega)
	if err != nil {
		return nil, err
	}
	controllers, err := linear.Model().FrequencyResponse(omega)
	if err != nil {
		return nil, err
	}
	m, outputs := p.inputs(), p.outputs()
	r := &Responses{Omega: slices.Clone(omega), Open: make([][]complex128, m)}
	for t := range omega {
		s, ok := dense.Solve(realForm(loops[t], 0, 0, m, m).Shifted(1), dense.Eye(2*m))
		if !ok {
			s = dense.Eye(2 * m).Times(math.NaN())
		}
		for j := range m {
			r.Open[j] = append(r.Open[j], 1/complex(s.At(j, j), s.At(m+j, j))-1)
		}
		r.Load = append(r.Load, largestGain(dense.Mul(realForm(plants[t], 0, 0, outputs, m), s)))
		if k.statesRead() == 0 {
			r.Noise = append(r.Noise, largestGain(dense.Mul(s, realForm(controllers[t], 0, outputs, m, outputs))))
		}
	}
	return r, nil
}

func largestGain(m dense.Mat) float64 {
	if values, ok := dense.SingularValues(m); ok {
		return values[0]
	}
	return math.NaN()
}

// frequencies reach past the plant's poles and the loop's crossovers, and meet its resonances.
func (l *Loop) frequencies() ([]float64, error) {
	const points, reach = 800, 50
	own, err := l.Plant.Poles()
	if err != nil {
		return nil, err
	}
	roots, speeds := poleSpeeds(slices.Concat(own, l.Poles[:min(1, len(l.Poles))]), l.Plant.Dt)
	if r := l.Robustness; r != nil {
		for _, channel := range r.Inputs.Channels {
			speeds = append(speeds, channel.PhaseFrequency, channel.GainFrequency)
		}
	}
	if speeds = slices.DeleteFunc(speeds, func(speed float64) bool { return !dense.Finite(speed) || speed == 0 }); len(speeds) == 0 {
		speeds = []float64{1 / max(l.Plant.Dt, 1)}
	}
	high := min(slices.Max(speeds)*reach, math.Pi/l.Plant.Dt)
	low := min(slices.Min(speeds), high) / reach
	omega := floats.LogSpan(make([]float64, points), low, high)
	for _, resonance := range gridFrequencies(high, high, 0, roots, 0) {
		if resonance > low && resonance < high {
			omega = append(omega, resonance)
		}
	}
	slices.Sort(omega)
	return omega, nil
}
