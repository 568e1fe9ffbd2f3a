package control

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// generalPlant is the standard problem of H∞ control, in continuous time:
//
//	x' = a  x + b1  w + b2  u
//	z  = c1 x + d11 w + d12 u
//	e  = c2 x + d21 w
//
// A controller is one gain Θ = [D C; B A] from (e, its states) to (u, their rates).
type generalPlant struct {
	a, b1, b2, c1, c2, d11, d12, d21 dense.Mat
	// d22 is the feedthrough from u to e, which the controller takes out of e.
	d22 dense.Mat
	// The plant's own time is this one's over speed, and its u is this one's times commandScale.
	speed        float64
	commandScale []float64
}

// newGeneralPlant puts a weighted plant in units that suit the solvers. A discrete
// one is mapped by Tustin's rule, which changes neither stability nor any peak.
func newGeneralPlant(whole *lti.Model, commands, errors int) (g generalPlant, err error) {
	if whole.Dt > 0 {
		if whole, err = whole.Convert(0, lti.ConvertOptions{Method: lti.Tustin}); err != nil {
			return g, err
		}
	}
	p := bareOf(whole)
	n, setpoints, costs := p.Order(), p.inputs()-commands, p.outputs()-errors
	g.speed, err = bandwidthOf(modelOf(p.View(0, 0, costs, setpoints)))
	if err != nil {
		return g, err
	}
	p.A, p.B = p.A.Times(1/g.speed), p.B.Times(1/g.speed)

	// A unit command moves the outputs by about 1 just off the axis, where no pole is met.
	scale := make([]float64, p.inputs())
	reached, _ := dense.LeastSquares(p.A.Times(-1).Shifted(math.Phi), p.B)
	response := dense.Mul(p.C, reached).Plus(1, p.D)
	for j := range scale {
		if scale[j] = 1; j >= setpoints {
			scale[j] = schur.PowerOfTwo(1 / floats.Norm(response.Col(j), 2))
		}
	}
	p.B, p.D, g.commandScale = p.B.Rescaled(nil, scale), p.D.Rescaled(nil, scale), scale[setpoints:]
	bordered := p.A.Padded(n+1, n+1)
	for i := range n {
		bordered.Set(i, i, 0)
		bordered.Set(i, n, floats.Norm(p.B.Row(i), 2))
		bordered.Set(n, i, floats.Norm(p.C.Col(i), 2))
	}
	_, states := schur.Balance(bordered)
	floats.Scale(1/states[n], states)
	s := p.InStateUnits(states[:n])
	performance, control := s.View(0, 0, costs, setpoints), s.View(costs, setpoints, errors, commands)
	g.a, g.b1, g.c1, g.d11 = s.A, performance.B, performance.C, performance.D
	g.b2, g.c2, g.d22 = control.B, control.C, control.D
	g.d12, g.d21 = s.D.View(0, setpoints, costs, commands), s.D.View(costs, 0, errors, setpoints)
	return g, nil
}

// bandwidthOf returns the frequency up to which the weight on the error asks for feedback. The
// plant's poles do not tell it: they may all be far slower. They serve only if the weight is flat.
func bandwidthOf(weight *lti.Model) (float64, error) {
	omega := floats.LogSpan(make([]float64, 100), 1e-12, 1e12)
	responses, err := weight.FrequencyResponse(omega)
	if err != nil {
		return 0, err
	}
	gains := list.Map(responses, func(r *mat.CDense) float64 { return cmplxs.Norm(r.RawCMatrix().Data, 2) })
	level := max(2*gains[len(gains)-1], min(1, gains[0]/2))
	for k, gain := range slices.Backward(gains) {
		if gain > level {
			return omega[k], nil
		}
	}
	poles, err := weight.Poles()
	_, speeds := poleSpeeds(poles, 0)
	if len(speeds) == 0 {
		return 1, err
	}
	return stat.GeometricMean(speeds, nil), nil
}

func (g generalPlant) states() int { return g.a.Rows }

func (g generalPlant) dual() generalPlant {
	return generalPlant{
		a: g.a.Transposed(), b1: g.c1.Transposed(), b2: g.c2.Transposed(), c1: g.b1.Transposed(), c2: g.b2.Transposed(),
		d11: g.d11.Transposed(), d12: g.d21.Transposed(), d21: g.d12.Transposed(),
	}
}

// transformed returns the problem for the states x̃ of x = basis·x̃.
func (g generalPlant) transformed(basis dense.Mat) (generalPlant, bool) {
	inverse, ok := dense.Solve(basis, dense.Eye(basis.Rows))
	if ok {
		g.a, g.b1, g.b2 = dense.Mul(inverse, dense.Mul(g.a, basis)), dense.Mul(inverse, g.b1), dense.Mul(inverse, g.b2)
		g.c1, g.c2 = dense.Mul(g.c1, basis), dense.Mul(g.c2, basis)
	}
	return g, ok
}

// augmented returns the problem in which a controller of this order is a static gain.
func (g generalPlant) augmented(order int) generalPlant {
	n, own := g.states()+order, dense.Eye(order)
	return generalPlant{
		a: g.a.Padded(n, n), b1: g.b1.Padded(n, g.b1.Cols), b2: dense.BlockDiagonal(g.b2, own),
		c1: g.c1.Padded(g.c1.Rows, n), c2: dense.BlockDiagonal(g.c2, own),
		d11: g.d11, d12: g.d12.Padded(g.d12.Rows, g.d12.Cols+order), d21: g.d21.Padded(g.d21.Rows+order, g.d21.Cols),
	}
}

// closed returns the problem that is left when u = Θ e + u′, for a Θ of any order.
func (g generalPlant) closed(gain dense.Mat) generalPlant {
	g = g.augmented(gain.Rows - g.b2.Cols)
	onStates, onInputs := dense.Mul(gain, g.c2), dense.Mul(gain, g.d21)
	g.a, g.b1 = g.a.Plus(1, dense.Mul(g.b2, onStates)), g.b1.Plus(1, dense.Mul(g.b2, onInputs))
	g.c1, g.d11 = g.c1.Plus(1, dense.Mul(g.d12, onStates)), g.d11.Plus(1, dense.Mul(g.d12, onInputs))
	return g
}

// performance returns the model from w to z.
func (g generalPlant) performance() *lti.Model {
	return &lti.Model{A: g.a.Dense(), B: g.b1.Dense(), C: g.c1.Dense(), D: g.d11.Dense()}
}

func (g generalPlant) peak(ctx context.Context, gain dense.Mat) float64 {
	return peakOf(ctx, g.closed(gain).performance())
}

func (g generalPlant) split(gain dense.Mat) ss.System {
	commands, errors := g.b2.Cols, g.c2.Rows
	order := gain.Rows - commands
	return ss.New(gain.View(commands, errors, order, order), gain.View(commands, 0, order, errors),
		gain.View(0, errors, commands, order), gain.View(0, 0, commands, errors), 0)
}

func asGain(p ss.System) dense.Mat {
	return dense.Stack(dense.Beside(p.D, p.C), dense.Beside(p.B, p.A))
}

// controller returns the K of u = K e in the plant's own units, at the sample time dt.
func (g generalPlant) controller(gain dense.Mat, dt float64) (ss.System, error) {
	k, solvable := g.split(gain).Feedback(ss.Static(g.d22, 0))
	if !solvable {
		return k, errAlgebraicLoop
	}
	k.A, k.B = k.A.Times(g.speed), k.B.Times(g.speed)
	model, err := modelOf(k.Rescaled(g.commandScale, nil)).Convert(dt, lti.ConvertOptions{Method: lti.Tustin})
	if err != nil {
		return k, err
	}
	return systemOf(model), nil
}

// priced reports whether every command has a price at infinite frequency.
func (g generalPlant) priced() bool {
	const tolerance = 1e-6
	prices, ok := dense.SingularValues(g.d12)
	return ok && len(prices) == g.d12.Cols && prices[len(prices)-1] >= tolerance
}

// nearAxis reports whether a mode hardly grows or decays on the loop's time scale. If it is the
// plant's, the setpoints do not excite it, and the exact solution would leave it as slow as it is.
func (g generalPlant) nearAxis() bool {
	const slow = 1e-4
	poles, err := polesOf(g.a, 0)
	return err != nil || slices.ContainsFunc(poles, func(pole complex128) bool { return math.Abs(real(pole)) < slow })
}

// regularised adds a small load beside the commands, which excites the poles
// on the axis, and a small price on them. Its peak is never below that of g.
func (g generalPlant) regularised(load, price float64) generalPlant {
	commands := g.b2.Cols
	g.b1 = dense.Beside(g.b1, g.b2.Times(load))
	g.c1 = g.c1.Padded(g.c1.Rows+commands, g.states())
	g.d12 = dense.Stack(g.d12, dense.Eye(commands).Times(price*cmp.Or(g.d11.Norm(), 1)))
	g.d11, g.d21 = g.d11.Padded(g.c1.Rows, g.b1.Cols), g.d21.Padded(g.c2.Rows, g.b1.Cols)
	return g
}
