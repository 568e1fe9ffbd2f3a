package control

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/lti"
)

// ErrNotStabilized marks a plant for which no design of the kind asked for
// gave a stable loop. It also matches [example.com/sysidkit.ErrInput].
var ErrNotStabilized = fault.Input("the plant was not stabilised")

// plant is a model's dynamics with every matrix at its full shape. A load
// disturbance enters through loadB and loadD: like an input, but without dead time.
type plant struct {
	a, b, c, d   dense.Mat
	loadB, loadD dense.Mat
	dt           float64
}

func plantOf(model *lti.Model) (plant, error) {
	if model == nil {
		return plant{}, fault.Input("there is no model")
	}
	if err := model.Validate(); err != nil {
		return plant{}, err
	}
	n, inputs, outputs := model.Dims()
	b, d := dense.OrZero(model.B, n, inputs), dense.OrZero(model.D, outputs, inputs)
	return plant{dense.OrZero(model.A, n, n), b, dense.OrZero(model.C, outputs, n), d, b, d, model.Dt}, nil
}

// drivenPlantOf is plantOf for a design that needs both inputs and states.
func drivenPlantOf(model *lti.Model) (plant, error) {
	p, err := plantOf(model)
	switch {
	case err != nil:
		return p, err
	case p.inputs() == 0:
		return p, lti.ErrNoInputs
	case p.states() == 0:
		return p, errNoStates
	}
	return p, nil
}

var errNoStates = fault.Input("the model is a static gain: it has no states")

func (p plant) states() int    { return p.a.Rows }
func (p plant) inputs() int    { return p.d.Cols }
func (p plant) outputs() int   { return p.d.Rows }
func (p plant) discrete() bool { return p.dt > 0 }

// padded returns m in the top left corner of a zero matrix.
func padded(m dense.Mat, rows, cols int) dense.Mat {
	result := dense.New(rows, cols)
	result.View(0, 0, m.Rows, m.Cols).CopyFrom(m)
	return result
}

// grown returns p with extra states that nothing is connected to yet.
func (p plant) grown(extra int) plant {
	n := p.states() + extra
	return plant{
		padded(p.a, n, n), padded(p.b, n, p.inputs()), padded(p.c, p.outputs(), n), p.d.Clone(),
		padded(p.loadB, n, p.inputs()), p.loadD, p.dt,
	}
}

// root returns a pole's place in the s-plane, in radians a second.
func root(pole complex128, dt float64) complex128 {
	if dt == 0 {
		return pole
	}
	return complex(math.Log(cmplx.Abs(pole))/dt, cmplx.Phase(pole)/dt)
}

// polesOf returns the eigenvalues of a, the least stable first.
func polesOf(a dense.Mat, dt float64) ([]complex128, error) {
	if !a.Finite() {
		return nil, fault.Input("the design overflows: rescale the model or the weights")
	}
	return (&lti.Model{A: a.Dense(), C: mat.NewDense(1, a.Rows, nil), Dt: dt}).Poles()
}

// stablePoles is polesOf, or ErrNotStabilized unless all are stable by more than rounding.
func stablePoles(a dense.Mat, dt float64) ([]complex128, error) {
	poles, err := polesOf(a, dt)
	if err != nil {
		return nil, err
	}
	const rounding = 1e-14
	stable := cmplx.Abs(poles[0]) < 1-rounding
	if dt == 0 {
		stable = real(poles[0]) < -rounding*spectralRadius(poles)
	}
	if !stable {
		return poles, fault.Of(ErrNotStabilized, "the closed loop is not stable: it has a pole at %.4g", poles[0])
	}
	return poles, nil
}

func spectralRadius(poles []complex128) (radius float64) {
	for _, pole := range poles {
		radius = max(radius, cmplx.Abs(pole))
	}
	return radius
}

// filled returns values, or count zeros if there are none.
func filled(values []float64, count int) []float64 {
	if len(values) == 0 {
		return make([]float64, count)
	}
	return slices.Clone(values)
}

// named returns names, with prefix1, prefix2 and so on for those that are absent.
func named(names []string, prefix string, count int) []string {
	result := make([]string, count)
	copy(result, names)
	for i, name := range result {
		if name == "" {
			result[i] = fmt.Sprint(prefix, i+1)
		}
	}
	return result
}

func suffixed(names []string, suffix string) []string {
	result := make([]string, len(names))
	for i, name := range names {
		result[i] = name + suffix
	}
	return result
}

// weightMatrix checks a weight or covariance of the given size. A 1×1 matrix
// stands for a multiple of I, and a row or a column for a diagonal.
func weightMatrix(name string, given mat.Matrix, size int, definite bool) (dense.Mat, error) {
	w := dense.From(given)
	if count := len(w.Data); min(w.Rows, w.Cols) == 1 && (count == 1 || count == size) {
		diagonal := w.Data
		w = dense.New(size, size)
		for i := range size {
			w.Set(i, i, diagonal[i%count])
		}
	}
	if w.Rows != size || w.Cols != size {
		return w, fault.Input("%s is %d×%d: it must be one number, a diagonal of %d or a %d×%d matrix", name, w.Rows, w.Cols, size, size, size)
	}
	if !w.Finite() {
		return w, fault.Input("%s is not finite", name)
	}
	// A unit diagonal makes the tests independent of the channels' units.
	scale := make([]float64, size)
	for i := range scale {
		if scale[i] = 1; w.At(i, i) != 0 {
			scale[i] = 1 / math.Sqrt(math.Abs(w.At(i, i)))
		}
	}
	unit := w.Rescaled(scale, scale)
	if unit.Plus(-1, unit.Transposed()).MaxAbs() > 1e-8 {
		return w, fault.Input("%s is not symmetric", name)
	}
	switch values, ok := dense.SymEigValues(unit); {
	case definite && (!ok || values[0] < 1e-14):
		return w, fault.Input("%s is not positive definite", name)
	case !ok || values[0] < -1e-8:
		return w, fault.Input("%s is not positive semidefinite", name)
	}
	w.Symmetrize()
	return w, nil
}

// weightOr is weightMatrix, with a fallback for a weight that was not given.
func weightOr(name string, given mat.Matrix, fallback dense.Mat, definite bool) (dense.Mat, error) {
	if absent(given) {
		return fallback, nil
	}
	return weightMatrix(name, given, fallback.Rows, definite)
}

func absent(m mat.Matrix) bool { return dense.Of(m).Empty() }
