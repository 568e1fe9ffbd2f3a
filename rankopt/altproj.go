package rankopt

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

const (
	// maxCoupledParams bounds a structure whose parameters share entries, for
	// which the projection is a dense solve.
	maxCoupledParams = 2000
	altprojMemory    = 30
	// altprojStageSteps is the most steps taken at one weight.
	altprojStageSteps = 100
	// altprojMaxGrowth is where the data has long lost all say against the rank.
	altprojMaxGrowth = 1e24
)

// alternate minimises misfit(p) + ω·dist²(S(p), rank r) for growing ω.
//
// Truncating the SVD and then projecting onto the structure, with the data
// pulling at its weights, is one preconditioned gradient step on that function.
// Alone such steps crawl where the two sets meet at a small angle, so they are
// extrapolated by limited-memory BFGS.
func (p *structuredProblem) alternate(ctx context.Context, opts Options) (*Result, error) {
	projector, err := newStructureProjector(p)
	if err != nil {
		return nil, err
	}
	start := slices.Clone(p.data)
	if opts.Start != nil {
		copy(start, opts.Start)
		p.restoreExact(start)
	}
	point, ok := p.truncate(start)
	if !ok {
		return nil, fault.Input("the data is too large for its matrix to be factored: scale it down")
	}
	result, startNorm := &Result{Method: AltProj}, point.values[0]
	moveTo := func(next truncatedPoint) {
		point = next
		result.X, result.Matrices, result.Objective = point.x, []*mat.Dense{point.matrix}, point.misfit
		result.RankGap = relativeGap(point.values, p.rank, startNorm, opts.Tolerance)
	}
	moveTo(point)
	firstWeight := opts.Weight
	if firstWeight == 0 {
		firstWeight = projector.gentleWeight()
	}
	// A start of low rank has yet to be drawn to the data.
	met := func() bool { return result.RankGap <= opts.Tolerance && (result.Iterations > 0 || point.misfit == 0) }

	for weight := firstWeight; !met(); weight *= opts.Growth {
		if weight > altprojMaxGrowth*firstWeight || !projector.setWeight(weight) {
			return result.conclude(sysidkit.Stalled, opts), nil
		}
		var memory secantMemory
		gradient := p.gradient(point, weight)
		for taken := 0; taken < altprojStageSteps && !met(); taken++ {
			if err := ctx.Err(); err != nil {
				return result.conclude(sysidkit.Canceled, opts), err
			}
			if result.Iterations == opts.MaxIterations {
				return result.conclude(sysidkit.IterationLimit, opts), nil
			}
			direction := memory.apply(gradient, projector.solve)
			gain := floats.Dot(gradient, direction)
			if taken > 0 && gain <= 1e-5*weight*point.distance {
				break
			}
			next, moved := p.descend(point, direction, gain, weight)
			nextGradient := p.gradient(next, weight)
			memory.add(point.x, next.x, gradient, nextGradient)
			gradient = nextGradient
			moveTo(next)
			if result.record(Step{Gap: point.excess, Weight: weight, Objective: point.misfit}, opts) {
				return result.conclude(Accepted, opts), nil
			}
			if !moved {
				break
			}
		}
	}
	return result.conclude(sysidkit.Converged, opts), nil
}

// truncatedPoint is a value of the parameters with its projection onto low rank.
type truncatedPoint struct {
	x, values []float64
	matrix    *mat.Dense
	// tail is what the projection removes, distance its squared Frobenius norm
	// and excess its squared spectral norm.
	tail                     dense.Mat
	misfit, distance, excess float64
}

func (p *structuredProblem) truncate(x []float64) (truncatedPoint, bool) {
	point := truncatedPoint{x: x, matrix: mat.NewDense(p.rows, p.cols, nil)}
	fillStructure(point.matrix, p.cells, x)
	u, values, v, ok := dense.SVD(dense.Of(point.matrix))
	if !ok {
		return point, false
	}
	kept := min(p.rank, len(values))
	dropped := values[kept:]
	u, v = u.View(0, kept, p.rows, len(dropped)), v.View(0, kept, p.cols, len(dropped))
	point.values, point.tail, point.distance = values, dense.MulNT(u.Rescaled(nil, dropped), v), floats.Dot(dropped, dropped)
	if len(dropped) > 0 {
		point.excess = dropped[0] * dropped[0]
	}
	for k, weight := range p.weights {
		point.misfit += weight * (x[k] - p.data[k]) * (x[k] - p.data[k])
	}
	return point, !math.IsInf(point.distance+point.misfit, 0)
}

// gradient returns half the gradient of the penalised misfit.
func (p *structuredProblem) gradient(point truncatedPoint, weight float64) []float64 {
	gradient := floats.SubTo(make([]float64, len(p.data)), point.x, p.data)
	floats.Mul(gradient, p.weights)
	for _, cell := range p.cells {
		if cell.param != constantCell {
			gradient[cell.param] += weight * cell.coefficient * point.tail.At(cell.row, cell.col)
		}
	}
	return gradient
}

// descend backtracks along -direction until the penalised misfit falls.
func (p *structuredProblem) descend(from truncatedPoint, direction []float64, gain, weight float64) (to truncatedPoint, moved bool) {
	for length := 1.0; length > 1e-3 && gain > 0; length /= 3 {
		to, ok := p.truncate(floats.AddScaledTo(make([]float64, len(from.x)), from.x, -length, direction))
		if ok && to.misfit-from.misfit+weight*(to.distance-from.distance) <= -1e-4*length*gain {
			return to, true
		}
	}
	return from, false
}

// structureProjector solves with W + ωG, where W holds the weights and G is the
// Gram matrix of the structure's basis.
type structureProjector struct {
	weights, gramDiagonal []float64
	weight                float64
	// gram and factor are empty when G is diagonal, as for every pattern.
	gram, factor dense.Mat
}

func newStructureProjector(p *structuredProblem) (*structureProjector, error) {
	count := len(p.data)
	projector := &structureProjector{weights: p.weights, gramDiagonal: make([]float64, count)}
	taken, coupled := make([]bool, p.rows*p.cols), false
	for _, cell := range p.cells {
		if cell.param != constantCell {
			projector.gramDiagonal[cell.param] += cell.coefficient * cell.coefficient
			coupled = coupled || taken[cell.row*p.cols+cell.col]
			taken[cell.row*p.cols+cell.col] = true
		}
	}
	if !coupled {
		return projector, nil
	}
	if count > maxCoupledParams {
		return nil, fault.TooLarge("the structure has %d parameters that share entries, past the limit of %d", count, maxCoupledParams)
	}
	basis := dense.New(count, p.rows*p.cols)
	for _, cell := range p.cells {
		if cell.param != constantCell {
			basis.Set(cell.param, cell.row*p.cols+cell.col, cell.coefficient)
		}
	}
	projector.gram = dense.MulNT(basis, basis)
	return projector, nil
}

// gentleWeight is a weight at which the data still leads for most parameters.
func (s *structureProjector) gentleWeight() float64 {
	var ratios []float64
	for k, weight := range s.weights {
		if weight > 0 && s.gramDiagonal[k] > 0 {
			ratios = append(ratios, weight/s.gramDiagonal[k])
		}
	}
	if ratios == nil {
		return 1
	}
	slices.Sort(ratios)
	return ratios[len(ratios)/4]
}

func (s *structureProjector) setWeight(weight float64) (ok bool) {
	s.weight = weight
	if s.gram.Empty() {
		return true
	}
	s.factor = s.gram.Clone()
	s.factor.Scale(weight)
	for k := range s.weights {
		// The margin keeps a dependent basis positive definite.
		s.factor.Set(k, k, s.diagonal(k)*(1+1e-12))
	}
	return dense.Cholesky(s.factor)
}

func (s *structureProjector) diagonal(k int) float64 {
	if value := s.weights[k] + s.weight*s.gramDiagonal[k]; value > 0 {
		return value
	}
	return 1 // The parameter plays no part, so its gradient is zero.
}

func (s *structureProjector) solve(x []float64) {
	if !s.gram.Empty() {
		dense.CholeskySolve(s.factor, dense.Wrap(len(x), 1, x))
		return
	}
	for k := range x {
		x[k] /= s.diagonal(k)
	}
}

// secantMemory is the limited-memory BFGS estimate of an inverse Hessian.
// gonum's version takes no preconditioner, which here is the projection itself.
type secantMemory struct{ pairs []secantPair }

type secantPair struct {
	step, change []float64
	curvature    float64
}

func (m *secantMemory) add(from, to, gradientFrom, gradientTo []float64) {
	step := floats.SubTo(make([]float64, len(to)), to, from)
	change := floats.SubTo(make([]float64, len(to)), gradientTo, gradientFrom)
	if curvature := floats.Dot(step, change); curvature > 0 {
		m.pairs = append(m.pairs[max(0, len(m.pairs)+1-altprojMemory):], secantPair{step, change, curvature})
	}
}

func (m *secantMemory) apply(gradient []float64, precondition func([]float64)) []float64 {
	direction, shares := slices.Clone(gradient), make([]float64, len(m.pairs))
	for i, pair := range slices.Backward(m.pairs) {
		shares[i] = floats.Dot(pair.step, direction) / pair.curvature
		floats.AddScaled(direction, -shares[i], pair.change)
	}
	precondition(direction)
	for i, pair := range m.pairs {
		floats.AddScaled(direction, shares[i]-floats.Dot(pair.change, direction)/pair.curvature, pair.step)
	}
	return direction
}
