package lti

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

// Mode describes a pole by the point s that it stands for in continuous time.
type Mode struct {
	Pole complex128
	// Frequency is |s|, the natural frequency.
	Frequency float64
	// Damping is −Re s/|s|: 1 for a plain lag, 0 for an integrator or an
	// undamped oscillation, negative when unstable.
	Damping float64
	// TimeConstant is −1/Re s in seconds: negative when unstable, infinite on the boundary.
	TimeConstant float64
}

// MainMode returns the index in [Model.Modes] of the mode that shapes the response from an input to
// an output most, or −1 if the path has none but integrators. That is the one at whose natural frequency
// the response, without its dead time, is furthest out of phase: a lag has half its gain there, and a resonance its peak.
func (m *Model) MainMode(output, input int) (int, error) {
	s, err := m.driven()
	if err = cmp.Or(err, m.checkChannel(output, input)); err != nil {
		return -1, err
	}
	path, err := (&Model{}).with(s.channel(output, input)).Minimal(0)
	if err != nil {
		return -1, err
	}
	own, errOwn := path.Modes()
	all, errAll := m.Modes()
	if err := cmp.Or(errOwn, errAll); err != nil {
		return -1, err
	}
	own = slices.DeleteFunc(own, func(mode Mode) bool {
		return math.IsInf(mode.TimeConstant, 0) && imag(mode.Pole) == 0 || math.IsInf(mode.Frequency, 0) || m.Dt > 0 && mode.Frequency*m.Dt > 2*math.Pi
	})
	if len(own) == 0 {
		return -1, nil
	}
	response, err := path.FrequencyResponse(list.Map(own, func(mode Mode) float64 { return min(mode.Frequency, math.Pi/2/m.Dt) }))
	if err != nil {
		return -1, err
	}
	main := own[floats.MaxIdx(list.Map(response, func(g *mat.CDense) float64 { return math.Abs(imag(g.At(0, 0))) }))]
	return cmplxs.NearestIdx(list.Map(all, func(mode Mode) complex128 { return mode.Pole }), main.Pole), nil
}

// Modes describes each pole, in the order of [Model.Poles].
func (m *Model) Modes() ([]Mode, error) {
	poles, err := m.Poles()
	if err != nil {
		return nil, err
	}
	modes := make([]Mode, len(poles))
	for i, pole := range poles {
		root := ss.Root(pole, m.Dt)
		modes[i] = Mode{pole, cmplx.Abs(root), -real(root) / cmplx.Abs(root), -1 / real(root)}
		switch {
		case real(root) == 0:
			modes[i].Damping, modes[i].TimeConstant = 0, math.Inf(1)
		case cmplx.IsInf(root):
			modes[i].Damping = 1
		}
	}
	return modes, nil
}
