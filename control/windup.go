package control

import (
	"cmp"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// antiWindupGain returns the Kalman gain that estimates a controller's state from
// its command, when the setpoints are taken for noise. For a PI controller that is
// Hanus's conditioning, B D⁻¹. Unlike that, it is stable for any controller.
func antiWindupGain(c plant, setpoints int) (dense.Mat, error) {
	// The measurements count as noise too, by this share. Without it a controller whose
	// setpoints only reach its integrator would reset that at every peak of noise that
	// meets a limit, and drift away. With it the drift is at most 0.4/share deviations of the noise.
	const measurementShare = 0.1
	n, commands := c.Order(), c.outputs()
	if n == 0 {
		return dense.New(0, commands), nil
	}
	shares := make([]float64, c.inputs())
	for j := range setpoints {
		shares[j], shares[setpoints+j] = 1, measurementShare
	}
	b, d := c.B.Rescaled(nil, shares), c.D.Rescaled(nil, shares)
	moved := dense.Beside(c.D, dense.Mul(c.C, c.B))
	// A trace of noise on the other inputs and on the commands keeps the problem regular.
	// A controller that is sampled very finely needs more of it.
	for _, trace := range []float64{1e-10, 1e-6, 1e-2} {
		q, r := dense.MulNT(b, b).Plus(trace, dense.MulNT(c.B, c.B)), dense.MulNT(d, d)
		for j := range commands {
			r.Set(j, j, r.At(j, j)+trace*cmp.Or(dense.Dot(moved.Row(j), moved.Row(j)), 1))
		}
		solution, err := riccati(c.A.Transposed(), c.C.Transposed(), q, r, dense.MulNT(b, d), true)
		if err == nil {
			return dense.Of(solution.K).Transposed(), nil
		}
	}
	return dense.Mat{}, fault.Input("the controller has an integrating or unstable mode that its inputs do not reach or its commands " +
		"do not show, so nothing can keep it from winding up")
}

// bumplessState returns the map from a controller's inputs and commands to the
// state that gives those commands and, of all such, changes least in a sample.
func bumplessState(c plant) (state dense.Mat, ok bool) {
	n, commands := c.Order(), c.outputs()
	if n == 0 {
		return dense.New(0, c.inputs()+commands), true
	}
	state, _ = dense.LeastSquares(c.C, dense.Beside(c.D.Times(-1), dense.Eye(commands)))
	free, ok := dense.NullSpace(c.C, 0)
	if !ok || free.Empty() {
		return state, ok
	}
	change := c.A.Shifted(-1)
	settling, _ := dense.LeastSquares(dense.Mul(change, free), dense.Mul(change, state).Plus(1, c.B.Padded(n, state.Cols)))
	return state.Plus(-1, dense.Mul(free, settling)), true
}
