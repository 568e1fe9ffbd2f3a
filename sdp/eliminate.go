package sdp

import (
	"context"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

const (
	// An equality that elimination shrinks by this factor follows from the others.
	dependent = 1e-11
	// Its constant must then shrink by this one, or it contradicts them.
	consistent = 1e-9
	// A sum this much smaller than its terms is rounding noise.
	cancelled = 1e-13
)

// elimination solves the equalities for some of the variables by Gauss-Jordan
// steps. The interior-point method then sees neither, which spares it an
// indefinite system and settles dependent equalities once and for all.
type elimination struct {
	problem *Problem
	pivots  []pivot
	// renumber gives each remaining variable its new number, from 1. The
	// constant stays 0, and the variable of pivots[k] has -1-k.
	renumber  []int32
	remaining int
	// conflict, if not nil, combines equalities into 0 = −1.
	conflict      []share
	conflictError float64
}

// pivot says that row·(1, x) = 0, where row[id] is 1 and row is 0 at the
// variables of the other pivots.
type pivot struct {
	id     int
	row    []float64
	source share     // The equality that it began as, and the factor that scaled it.
	mix    []float64 // The row as a combination of the scaled sources.
	terms  []term    // The variable in terms of the remaining ones.
}

// share is a multiple of one entry of an equality constraint.
type share struct {
	constraint, index int
	weight            float64
}

func eliminate(ctx context.Context, p *Problem) (*elimination, error) {
	e := &elimination{problem: p, renumber: make([]int32, p.variables+1)}
	uses, count := make([]int, p.variables+1), 0
	for _, c := range p.constraints {
		if c.kind == zero {
			count += c.rows * c.cols
			continue
		}
		for k, id := range c.data.ids {
			uses[id] += c.data.count(k)
		}
	}
	for at, c := range p.constraints {
		if c.kind != zero {
			continue
		}
		rows := make([][]term, c.rows*c.cols)
		c.data.each(func(id, index int32, value float64) { rows[index] = append(rows[index], term{id, value}) })
		for index, terms := range rows {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if e.add(terms, share{at, index, 1}, uses, min(count, p.variables+1)); e.conflict != nil {
				return e, nil
			}
		}
	}
	e.number()
	return e, nil
}

// add takes in one equality, as one of at most capacity independent ones.
func (e *elimination) add(terms []term, source share, uses []int, capacity int) {
	row, mix := make([]float64, len(uses)), make([]float64, capacity)
	for _, t := range terms {
		row[t.id] = t.coef
	}
	if largest := largestMagnitude(row[1:]); largest > 0 {
		source.weight = 1 / largest
		dense.Scal(source.weight, row)
	}
	mix[len(e.pivots)] = 1
	size, constantSize := 1.0, math.Abs(row[0])
	for _, p := range e.pivots {
		if factor := row[p.id]; factor != 0 {
			size, constantSize = max(size, math.Abs(factor)), max(constantSize, math.Abs(factor*p.row[0]))
			subtractClean(factor, p.row, row)
			dense.Axpy(-factor, p.mix, mix)
		}
	}
	largest := largestMagnitude(row[1:])
	if largest <= dependent*size {
		for _, p := range e.pivots {
			constantSize = max(constantSize, cancelled/consistent*math.Abs(p.row[0]))
		}
		if math.Abs(row[0]) > consistent*constantSize {
			for k, p := range append(e.pivots, pivot{source: source}) {
				p.source.weight *= -mix[k] / row[0]
				e.conflict = append(e.conflict, p.source)
			}
			e.conflictError = largest / size
		}
		return
	}
	// Among the stable pivots, the least used variable causes the least fill.
	id := 0
	for j := 1; j < len(row); j++ {
		if math.Abs(row[j]) >= largest/2 && (id == 0 || uses[j] < uses[id]) {
			id = j
		}
	}
	dense.Scal(1/row[id], mix)
	dense.Scal(1/row[id], row)
	row[id] = 1
	for _, p := range e.pivots {
		if factor := p.row[id]; factor != 0 {
			subtractClean(factor, row, p.row)
			dense.Axpy(-factor, mix, p.mix)
		}
	}
	e.pivots = append(e.pivots, pivot{id: id, row: row, source: source, mix: mix})
}

// subtractClean subtracts factor·x from y, and leaves 0 where they cancel: later
// scaling could not tell rounding noise from a small coefficient.
func subtractClean(factor float64, x, y []float64) {
	for i, v := range x {
		if v *= factor; v != 0 {
			if y[i] -= v; math.Abs(y[i]) <= cancelled*math.Abs(v) {
				y[i] = 0
			}
		}
	}
}

func (e *elimination) number() {
	for k, p := range e.pivots {
		e.renumber[p.id] = int32(-1 - k)
	}
	for id := 1; id < len(e.renumber); id++ {
		if e.renumber[id] == 0 {
			e.remaining++
			e.renumber[id] = int32(e.remaining)
		}
	}
	for k := range e.pivots {
		p := &e.pivots[k]
		for id, v := range p.row {
			if id != p.id && v != 0 {
				p.terms = append(p.terms, term{e.renumber[id], -v})
			}
		}
		p.row = nil
	}
}

// substitute rewrites data in the remaining variables.
func (e *elimination) substitute(data columns) columns {
	if len(e.pivots) == 0 {
		return data
	}
	// Each new column is a combination of old ones.
	recipes := collect(func(put func(id, index int32, value float64)) {
		for k, id := range data.ids {
			if to := e.renumber[id]; to >= 0 {
				put(to, int32(k), 1)
			} else {
				for _, t := range e.pivots[-1-to].terms {
					put(t.id, int32(k), t.coef)
				}
			}
		}
	})
	var out columns
	if len(data.index) == 0 {
		return out
	}
	length := slices.Max(data.index) + 1
	sum, size := make([]float64, length), make([]float64, length)
	var touched []int32
	for k, id := range recipes.ids {
		sources, factors := recipes.column(k)
		for n, source := range sources {
			index, value := data.column(int(source))
			for i, at := range index {
				if size[at] == 0 {
					touched = append(touched, at)
				}
				sum[at] += factors[n] * value[i]
				size[at] += math.Abs(factors[n] * value[i])
			}
		}
		slices.Sort(touched)
		for _, at := range touched {
			if math.Abs(sum[at]) > cancelled*size[at] {
				out.push(id, at, sum[at])
			}
			sum[at], size[at] = 0, 0
		}
		touched = touched[:0]
	}
	return out
}

// reducedCost returns the objective in the remaining variables, and what the
// equalities add to it.
func (e *elimination) reducedCost() (c []float64, offset float64) {
	var row columns
	for id, v := range e.problem.cost() {
		if id > 0 && v != 0 {
			row.push(int32(id), 0, v)
		}
	}
	row = e.substitute(row)
	c = make([]float64, e.remaining+1)
	row.each(func(id, _ int32, value float64) { c[id] = value })
	return c[1:], c[0]
}

// expand sets all the variables x from the remaining ones. The constant is 1
// for a point and 0 for a direction.
func (e *elimination) expand(remaining []float64, constant float64, x []float64) {
	known := append([]float64{constant}, remaining...)
	for i, to := range e.renumber[1:] {
		if to > 0 {
			x[i] = known[to]
			continue
		}
		for _, t := range e.pivots[-1-to].terms {
			x[i] += t.coef * known[t.id]
		}
	}
}

// multipliers fills in the duals of the equalities so that Fᵢ•Y = cost[i] holds
// for the eliminated variables.
func (e *elimination) multipliers(cost []float64, duals [][]float64) {
	if len(e.pivots) == 0 {
		return
	}
	rest := slices.Clone(cost)
	for at, c := range e.problem.constraints {
		c.data.each(func(id, index int32, value float64) {
			if c.kind == semidefinite && int(index)/c.cols != int(index)%c.cols {
				value *= 2
			}
			rest[id] -= value * duals[at][index]
		})
	}
	weights := make([]float64, len(e.pivots[0].mix))
	for _, p := range e.pivots {
		dense.Axpy(rest[p.id], p.mix, weights)
	}
	for k, p := range e.pivots {
		duals[p.source.constraint][p.source.index] = weights[k] * p.source.weight
	}
}

// violation returns the norm of the stated equalities' residuals at x.
func (e *elimination) violation(x []float64) (size float64) {
	point := append([]float64{1}, x...)
	for _, c := range e.problem.constraints {
		if c.kind == zero {
			residual := make([]float64, c.rows*c.cols)
			for k, id := range c.data.ids {
				c.data.addTo(k, point[id], residual)
			}
			size = math.Hypot(size, norm(residual))
		}
	}
	return size
}
