package control

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/lti"
)

const (
	// maxPlacedPoles bounds a cost that grows as n⁴. Far fewer poles can usually be placed accurately.
	maxPlacedPoles = 100
	// placingTolerance is the error allowed in a pole, relative to the largest.
	// Rounding scatters a k-fold pole, which is allowed the kth root of it.
	placingTolerance = 1e-4
)

// PlaceResult is the law u = U0 − K x + N (r − Y0) for the setpoint r. With dead
// time, x is the state as it will be when the shortest dead time has passed, which
// the Controller predicts.
type PlaceResult struct {
	// K has a column for each state of the model. Where dead times differ, it goes
	// on with each input's values that are still on their way, the newest first.
	K, N *mat.Dense
	// Loop's poles leave out those at z = 0 of a dead time that all inputs share.
	Loop
}

// Place finds a state feedback that gives A − B K these poles: one for each state,
// in s or z as the model is, all stable, and complex ones with their conjugates.
//
// Several inputs leave a choice. It is used to make the eigenvectors as nearly
// orthogonal as can be, after Kautsky, Nichols and Van Dooren and Tits and Yang, so
// that errors in the model move the poles least. A pole may be repeated any number
// of times, but is then more sensitive. A continuous model with dead time gets a
// sampled law, with the poles mapped to z.
//
// The error is [ErrNotStabilized] if the inputs cannot move the poles there.
func Place(ctx context.Context, model *lti.Model, poles []complex128) (*PlaceResult, error) {
	p, err := drivenPlantOf(model)
	if err != nil {
		return nil, err
	}
	if err := checkPoles(poles, p); err != nil {
		return nil, err
	}
	s, err := newStateGain(model, p.inputs(), spectralRadius(poles), nil)
	if err != nil {
		return nil, err
	}
	short := s.short()
	if short.Order() > maxPlacedPoles {
		return nil, fault.TooLarge("the model has %d states with those for dead time, and at most %d poles are placed: reduce it first",
			short.Order(), maxPlacedPoles)
	}
	wanted := make([]complex128, short.Order())
	for i, pole := range poles {
		if wanted[i] = pole; short.Dt != p.Dt {
			wanted[i] = cmplx.Exp(pole * complex(short.Dt, 0))
		}
	}
	gain, err := placingGain(ctx, short, wanted)
	if err != nil {
		return nil, err
	}
	if err := s.use(ctx, gain); err != nil {
		return nil, err
	}
	result := &PlaceResult{K: gain.Dense(), N: s.feedforward.Dense()}
	if err := s.finish(ctx, &result.Loop, model); err != nil {
		return nil, err
	}
	return result, nil
}

func checkPoles(poles []complex128, p plant) error {
	if len(poles) != p.Order() {
		return fault.Input("the model needs a pole for each state: %d, not %d", p.Order(), len(poles))
	}
	for _, pole := range poles {
		switch {
		case cmplx.IsNaN(pole) || cmplx.IsInf(pole):
			return fault.Input("a pole is not finite")
		case occurrences(poles, pole) != occurrences(poles, cmplx.Conj(pole)):
			return fault.Input("the pole %s needs its conjugate %s", poleText(pole), poleText(cmplx.Conj(pole)))
		case p.Discrete() && cmplx.Abs(pole) >= 1:
			return fault.Input("the pole %s is not stable: the model is discrete, so its poles z = exp(s·%g) must lie inside the unit circle",
				poleText(pole), p.Dt)
		case !p.Discrete() && real(pole) >= 0:
			return fault.Input("the pole %s is not stable: a continuous model's poles need negative real parts", poleText(pole))
		}
	}
	return nil
}

func occurrences(poles []complex128, pole complex128) (count int) {
	for _, other := range poles {
		if other == pole {
			count++
		}
	}
	return count
}

func poleText(pole complex128) string {
	if imag(pole) == 0 {
		return fmt.Sprintf("%.6g", real(pole))
	}
	return fmt.Sprintf("%.6g%+.6gi", real(pole), imag(pole))
}

// placingGain prefers independent eigenvectors, which repeated poles may not allow.
func placingGain(ctx context.Context, p plant, poles []complex128) (dense.Mat, error) {
	a, states := schur.Balance(p.A)
	b, inputs := p.B.Rescaled(dense.Reciprocals(states), nil), make([]float64, p.inputs())
	for j := range inputs {
		inputs[j] = schur.PowerOfTwo(max(a.Norm(), spectralRadius(poles)) / b.View(0, j, b.Rows, 1).Norm())
	}
	b = b.Rescaled(nil, inputs)
	upper := slices.DeleteFunc(slices.Clone(poles), func(pole complex128) bool { return imag(pole) < 0 })
	for _, method := range []placement{byEigenvectors, byDeflation} {
		gain, ok := method(ctx, a, b, upper)
		if err := ctx.Err(); err != nil {
			return gain, err
		}
		if ok && hasPoles(a.Plus(-1, dense.Mul(b, gain)), p.Dt, poles) {
			return gain.Rescaled(inputs, dense.Reciprocals(states)), nil
		}
	}
	own, err := polesOf(a, p.Dt)
	if err != nil {
		return dense.Mat{}, err
	}
	for _, pole := range own {
		if immovable(a, b, pole) {
			return dense.Mat{}, fault.Of(ErrNotStabilized,
				"the poles cannot be placed: the inputs do not reach the mode at %s, so it must be among them", poleText(pole))
		}
	}
	return dense.Mat{}, fault.Of(ErrNotStabilized, "the poles cannot be placed: they are so sensitive that rounding moves them. "+
		"Choose poles nearer to the plant's own, reduce the model, or use an LQR design")
}

// hasPoles matches each wanted pole with the nearest eigenvalue that is left.
func hasPoles(a dense.Mat, dt float64, wanted []complex128) bool {
	left, err := polesOf(a, dt)
	if err != nil {
		return false
	}
	size := 1.0
	if dt == 0 {
		size = spectralRadius(wanted)
	}
	rarestFirst := func(p, q complex128) int { return occurrences(wanted, p) - occurrences(wanted, q) }
	for _, pole := range slices.SortedStableFunc(slices.Values(wanted), rarestFirst) {
		nearest := 0
		for i := range left {
			if cmplx.Abs(left[i]-pole) < cmplx.Abs(left[nearest]-pole) {
				nearest = i
			}
		}
		if cmplx.Abs(left[nearest]-pole) > size*math.Pow(placingTolerance, 1/float64(occurrences(wanted, pole))) {
			return false
		}
		left = slices.Delete(left, nearest, nearest+1)
	}
	return true
}
