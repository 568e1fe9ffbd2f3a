package sparse

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
)

// group is a run of columns of X, and so of rows of B.
type group struct{ first, size int }

func (g group) weight() float64 { return math.Sqrt(float64(g.size)) }

// of returns the group's rows of m.
func (g group) of(m dense.Mat) dense.Mat { return m.View(g.first, 0, g.size, m.Cols) }

// values returns the elements of the group's rows of a contiguous m.
func (g group) values(m dense.Mat) []float64 { return m.Data[g.first*m.Cols:][:g.size*m.Cols] }

func (g group) norm(m dense.Mat) float64 { return math.Sqrt(dense.Dot(g.values(m), g.values(m))) }

func makeGroups(sizes []int, columns int) ([]group, error) {
	if sizes == nil {
		sizes = slices.Repeat([]int{1}, columns)
	}
	groups, total := make([]group, len(sizes)), 0
	for i, size := range sizes {
		if size < 1 || size > math.MaxInt32 {
			return nil, fault.Option("group %d cannot have %d columns", i+1, size)
		}
		groups[i], total = group{total, size}, total+size
	}
	if total != columns {
		return nil, fault.Input("the groups have %d columns in all, but the inputs have %d", total, columns)
	}
	return groups, nil
}

// problem is a regression in terms of covariances, so that the solvers' work
// does not grow with the number of samples.
type problem struct {
	gram, cross    dense.Mat // XᵀX/n and XᵀY/n
	variances      []float64 // of the responses
	energy         float64   // their sum
	groups         []group
	samples        int
	xScale, yScale []float64 // what the columns were multiplied by
}

// newProblem takes over the joint covariance of the regressors and the responses.
func newProblem(cov dense.Mat, groups []group, samples int, scale bool) *problem {
	last := groups[len(groups)-1]
	p := last.first + last.size
	q := cov.Rows - p
	scales := slices.Repeat([]float64{1}, p+q)
	if scale {
		blocks := slices.Clone(groups)
		for k := range q {
			blocks = append(blocks, group{p + k, 1})
		}
		standardize(cov, blocks, scales)
	}
	variances := cov.Diagonal()[p:]
	return &problem{
		gram: cov.View(0, 0, p, p), cross: cov.View(0, p, p, q).Clone(), groups: groups, samples: samples,
		variances: variances, energy: floats.Sum(variances), xScale: scales[:p], yScale: scales[p:],
	}
}

// standardize scales each block of cov to a mean variance of 1, and records the factors.
func standardize(cov dense.Mat, blocks []group, scales []float64) {
	for _, g := range blocks {
		variance := 0.0
		for i := g.first; i < g.first+g.size; i++ {
			variance += cov.At(i, i) / float64(g.size)
		}
		if variance > 0 {
			dense.Scal(1/math.Sqrt(variance), scales[g.first:][:g.size])
		}
	}
	for i, scale := range scales {
		row := cov.Row(i)
		for j := range row {
			row[j] = row[j] * scale * scales[j]
		}
	}
}

// restrict returns the problem on the given groups alone.
func (p *problem) restrict(groups []int) *problem {
	columns := p.columns(groups)
	part := &problem{gram: p.gram.Pick(columns, columns), cross: p.cross.PickRows(columns), energy: p.energy}
	first := 0
	for _, i := range groups {
		part.groups = append(part.groups, group{first, p.groups[i].size})
		first += p.groups[i].size
	}
	return part
}

func (p *problem) unscale(b dense.Mat) dense.Mat {
	return b.Rescaled(p.xScale, dense.Reciprocals(p.yScale))
}

// correlate sets r = Xᵀ(Y − Xb)/n, the negative gradient of the loss.
func (p *problem) correlate(r, b dense.Mat) {
	r.CopyFrom(p.cross)
	for i := 0; i < len(p.groups); i++ {
		// Neighbouring groups in use share one product.
		run := group{p.groups[i].first, 0}
		for ; i < len(p.groups) && p.groups[i].norm(b) > 0; i++ {
			run.size += p.groups[i].size
		}
		if run.size > 0 {
			dense.Gemm(true, false, -1, run.of(p.gram), run.of(b), 1, r)
		}
	}
}

// dualNorm returns the least λ for which r is a subgradient of the penalty at zero.
func (p *problem) dualNorm(r dense.Mat) float64 {
	largest := 0.0
	for _, g := range p.groups {
		largest = max(largest, g.norm(r)/g.weight())
	}
	return largest
}

// objective returns the objective at b and its part that is loss, given r for b.
func (p *problem) objective(lambda float64, b, r dense.Mat) (total, loss float64) {
	loss = (p.energy - dense.Dot(b.Data, p.cross.Data) - dense.Dot(b.Data, r.Data)) / 2
	total = loss
	for _, g := range p.groups {
		total += lambda * g.weight() * g.norm(b)
	}
	return total, loss
}

// gap returns the relative duality gap, with the residual scaled back to
// feasibility as the dual point.
func (p *problem) gap(lambda float64, b, r dense.Mat) float64 {
	if p.energy == 0 {
		return 0
	}
	primal, loss := p.objective(lambda, b, r)
	scale := 1.0
	if norm := p.dualNorm(r); norm > lambda {
		scale = lambda / norm
	}
	dual := scale*(p.energy-dense.Dot(b.Data, p.cross.Data)) - scale*scale*loss
	return max(primal-dual, 0) / (p.energy / 2)
}
