package lti

import (
	"math"
	"math/cmplx"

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
