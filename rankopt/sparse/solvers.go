package sparse

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// solver improves the coefficients b for a weight and leaves r matching them.
type solver interface {
	improve(lambda float64, b, r dense.Mat)
}

// descent is block coordinate descent on a working set of groups, so that a
// sweep's cost follows the size of the solution and not that of the problem.
type descent struct {
	*problem
	spectra []spectrum
}

// spectrum is the eigendecomposition of a group's block of the Gram matrix.
type spectrum struct {
	values  []float64
	vectors dense.Mat
}

func newDescent(p *problem) *descent { return &descent{p, make([]spectrum, len(p.groups))} }

func (d *descent) improve(lambda float64, b, r dense.Mat) {
	const sweeps = 6
	chosen := d.workingSet(lambda, b, r)
	columns := d.columns(chosen)
	part, partB, partR := d.restrict(chosen), b.PickRows(columns), r.PickRows(columns)
	history, target, next := dense.New(sweeps, len(partB.Data)), partB.Clone(), partB.Clone()
	for sweep := range sweeps {
		for i, g := range part.groups {
			if g.norm(partB) > 0 || g.norm(partR) > lambda*g.weight() {
				part.update(g, &d.spectra[chosen[i]], lambda*g.weight(), partB, partR, g.of(target), g.of(next))
			}
		}
		copy(history.Row(sweep), partB.Data)
	}
	part.extrapolate(lambda, history, partB, partR)
	for i, column := range columns {
		copy(b.Row(column), partB.Row(i))
	}
	d.correlate(r, b)
}

// workingSet returns the groups in use and about as many again of those that most want in.
func (d *descent) workingSet(lambda float64, b, r dense.Mat) (chosen []int) {
	var waiting []int
	pull := make([]float64, len(d.groups))
	for i, g := range d.groups {
		if pull[i] = g.norm(r) / g.weight(); g.norm(b) > 0 {
			chosen = append(chosen, i)
		} else if pull[i] > lambda {
			waiting = append(waiting, i)
		}
	}
	slices.SortStableFunc(waiting, func(i, j int) int { return cmp.Compare(pull[j], pull[i]) })
	return append(chosen, waiting[:min(len(waiting), max(len(chosen), 32))]...)
}

// update minimises over one group alone. target and next are work space.
func (p *problem) update(g group, s *spectrum, threshold float64, b, r, target, next dense.Mat) {
	block := p.gram.View(g.first, g.first, g.size, g.size)
	target.CopyFrom(g.of(r))
	dense.Gemm(false, false, 1, block, g.of(b), 1, target)
	switch norm := target.Norm(); {
	case norm <= threshold:
		next.Zero()
	case g.size == 1:
		next.CopyFrom(target)
		next.Scale(lowrank.GroupScale(norm, threshold) / block.At(0, 0))
	default:
		if s.values == nil {
			var ok bool
			if s.values, s.vectors, ok = dense.SymEig(block); !ok {
				return // The group stays, and the duality gap shows that it is not optimal.
			}
		}
		s.minimize(next, target, threshold)
	}
	change := g.of(b)
	change.AddScaled(-1, next)
	dense.Gemm(true, false, 1, g.of(p.gram), change, 1, r)
	g.of(b).CopyFrom(next)
}

// minimize sets x to the minimiser of ⟨x, Gx⟩/2 − ⟨x, target⟩ + threshold·‖x‖,
// which is (G + threshold/‖x‖)⁻¹target. It needs ‖target‖ > threshold.
func (s spectrum) minimize(x, target dense.Mat, threshold float64) {
	rotated := dense.MulTN(s.vectors, target)
	curvature := func(i int) float64 { return max(s.values[i], 1e-14*s.values[len(s.values)-1]) }
	// ‖x‖ is the t with Σ‖rowᵢ‖²/(valueᵢ·t + threshold)² = 1. The reciprocal root
	// of that sum is nearly linear in t, and Newton's method rises to the solution.
	norm := 0.0
	for range 50 {
		var sum, slope float64
		for i := range s.values {
			divisor := curvature(i)*norm + threshold
			term := dense.Dot(rotated.Row(i), rotated.Row(i)) / (divisor * divisor)
			sum, slope = sum+term, slope+term*curvature(i)/divisor
		}
		step := sum * (math.Sqrt(sum) - 1) / slope
		if !(step > 1e-15*norm) {
			break
		}
		norm += step
	}
	for i := range s.values {
		dense.Scal(norm/(curvature(i)*norm+threshold), rotated.Row(i))
	}
	dense.Gemm(false, false, 1, s.vectors, rotated, 0, x)
}

// extrapolate tries the mix of the last sweeps whose changes cancel best. It
// overwrites r.
func (p *problem) extrapolate(lambda float64, history, b, r dense.Mat) {
	k, size := history.Rows-1, history.Cols
	later := history.View(1, 0, k, size)
	changes := later.Plus(-1, history.View(0, 0, k, size))
	products := dense.MulNT(changes, changes)
	ones := dense.Wrap(k, 1, slices.Repeat([]float64{1}, k))
	weights, ok := dense.Solve(products.Shifted(1e-12*products.MaxAbs()), ones)
	if !ok {
		return
	}
	now, _ := p.objective(lambda, b, r)
	trial := b.Clone()
	dense.Gemv(true, 1/dense.Dot(weights.Data, ones.Data), later, weights.Data, 0, trial.Data)
	for _, g := range p.groups {
		if g.norm(b) == 0 {
			clear(g.values(trial))
		}
	}
	p.correlate(r, trial)
	if then, _ := p.objective(lambda, trial, r); then < now {
		b.CopyFrom(trial)
	}
}

// gradient is the accelerated proximal gradient method.
type gradient struct {
	*problem
	curvature       float64 // A bound on the largest eigenvalue of the Gram matrix.
	lambda          float64
	momentum        float64
	ahead, previous dense.Mat
}

func newGradient(p *problem) *gradient {
	curvature := p.gram.Norm() // A looser bound.
	if values, ok := dense.SymEigValues(p.gram); ok {
		curvature = values[len(values)-1]
	}
	return &gradient{problem: p, curvature: max(curvature, 1e-300), previous: p.cross.Clone()}
}

func (a *gradient) improve(lambda float64, b, r dense.Mat) {
	if lambda != a.lambda || a.ahead.Empty() {
		a.lambda, a.momentum, a.ahead = lambda, 1, b.Clone()
	}
	for range 10 {
		a.previous.CopyFrom(b)
		a.correlate(r, a.ahead)
		b.CopyFrom(a.ahead)
		b.AddScaled(1/a.curvature, r)
		for _, g := range a.groups {
			lowrank.SoftGroup(g.values(b), lambda*g.weight()/a.curvature)
		}
		uphill := 0.0
		for i, v := range b.Data {
			uphill += (a.ahead.Data[i] - v) * (v - a.previous.Data[i])
		}
		if uphill > 0 {
			a.momentum = 1
		}
		next := (1 + math.Sqrt(1+4*a.momentum*a.momentum)) / 2
		for i, v := range b.Data {
			a.ahead.Data[i] = v + (a.momentum-1)/next*(v-a.previous.Data[i])
		}
		a.momentum = next
	}
	a.correlate(r, b)
}
