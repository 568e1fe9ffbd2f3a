package sdp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
)

// The statuses of a [Result], beside [sysidkit.IterationLimit],
// [sysidkit.Stalled] and [sysidkit.Canceled].
const (
	// Optimal means that all six DIMACS errors are within the tolerance.
	Optimal sysidkit.Status = "optimal"
	// Inaccurate means that progress ended with errors above the tolerance but
	// under 1e-2. With larger errors the status is [sysidkit.Stalled].
	Inaccurate sysidkit.Status = "inaccurate"
	// PrimalInfeasible means that no point meets the constraints. [Result.Dual]
	// gives the proof: Y ⪰ 0 with Fᵢ•Y = 0 and F₀•Y = 1.
	PrimalInfeasible sysidkit.Status = "primal_infeasible"
	// DualInfeasible means that the objective is unbounded, if any point is
	// feasible. [Result.X] is the proof: a direction with ΣxᵢFᵢ ⪰ 0 and cᵀx = −1.
	DualInfeasible sysidkit.Status = "dual_infeasible"
)

// Result is the best point that [Solve] found, or a proof of infeasibility.
type Result struct {
	Status sysidkit.Status
	// Objective is the value of the stated objective, and DualObjective the
	// bound on it. Both are infinite after a proof of infeasibility.
	Objective, DualObjective float64
	// X holds the scalar variables in the order of their creation: a matrix row
	// by row, and of a symmetric one the upper triangle.
	X []float64
	// DIMACS holds the relative errors in Fᵢ•Y = cᵢ, in Y ⪰ 0, in the definition
	// of S and the equalities, and in S ⪰ 0; then the gaps cᵀx − F₀•Y and S•Y.
	// After a proof of infeasibility they describe the iterate that gave it.
	DIMACS [6]float64
	// Residual is the largest magnitude in DIMACS; more if c or F₀ is far below 1,
	// where those errors are small for any point. For a proof of infeasibility it
	// is the relative error of the proof.
	Residual   float64
	Iterations int
	// History describes the starting point and the point after each iteration.
	History  []Iteration
	Warnings sysidkit.Warnings

	problem      *Problem
	constraints  []constraint
	slack, duals [][]float64 // For each constraint, its entries row by row.
}

// Iteration is one line of [Result.History].
type Iteration struct {
	Objective, DualObjective float64
	// PrimalError, DualError and Gap are DIMACS errors 3, 1 and 6.
	PrimalError, DualError, Gap float64
	// PrimalStep and DualStep are the fractions of the Newton step that led here.
	PrimalStep, DualStep float64
}

// Value returns e at the point X. It returns nil if e is empty, holds a
// mistake, or has variables that the solved problem had not.
func (r *Result) Value(e Expr) *mat.Dense {
	if len(e.entries) == 0 || e.owner != nil && e.owner != r.problem {
		return nil
	}
	values := make([]float64, len(e.entries))
	for k, terms := range e.entries {
		for _, t := range terms {
			switch {
			case t.id == 0:
				values[k] += t.coef
			case int(t.id) <= len(r.X):
				values[k] += t.coef * r.X[t.id-1]
			default:
				return nil
			}
		}
	}
	return mat.NewDense(e.rows, e.cols, values)
}

// Dual returns the multiplier Y of constraint c, in the shape of its
// expression; that of a cone or of a diagonal SDPA block is a column. It
// returns nil if c is empty or unknown. Maximising is minimising the negative,
// so the multipliers of inequalities keep their sign.
func (r *Result) Dual(c Constraint) *mat.Dense {
	if c < 0 || int(c) >= len(r.duals) || len(r.duals[c]) == 0 {
		return nil
	}
	return mat.NewDense(r.constraints[c].rows, r.constraints[c].cols, slices.Clone(r.duals[c]))
}

func newResult(p *Problem) *Result {
	r := &Result{X: make([]float64, p.variables), problem: p, constraints: p.constraints}
	for _, c := range p.constraints {
		r.slack = append(r.slack, make([]float64, c.rows*c.cols))
		r.duals = append(r.duals, make([]float64, c.rows*c.cols))
	}
	return r
}

// stated turns a value of the minimised cᵀx into one of the stated objective.
func (r *Result) stated(value, constant float64) float64 {
	if r.problem.maximize {
		return 0 - (value + constant)
	}
	return value + constant
}

// setPoint translates the solver's chosen point back to the stated problem.
func (r *Result) setPoint(s *solver, eq *elimination) {
	cost, errs := r.problem.cost(), s.best.errors
	primal, dual := errs.primalObjective, errs.dualObjective
	// The factors of x and S, of the constant terms, of Y, and of c.
	xScale, constant, yScale, costScale := 1.0, 1.0, 1.0, 1.0
	switch r.Status {
	case PrimalInfeasible:
		yScale, costScale = 1/(dual-s.offset), 0
		primal, dual = math.Inf(1), math.Inf(1)
	case DualInfeasible:
		xScale, constant = -1/dense.Dot(s.c, s.best.x), 0
		primal, dual = math.Inf(-1), math.Inf(-1)
	}
	r.Objective, r.DualObjective = r.stated(primal, cost[0]), r.stated(dual, cost[0])
	dense.Scal(xScale, s.best.x)
	eq.expand(s.best.x, constant, r.X)
	for _, b := range s.blocks {
		dense.Scal(xScale, b.bestS)
		dense.Scal(yScale, b.bestY)
		b.cone.export(r.slack, r.duals)
	}
	dense.Scal(costScale, cost)
	eq.multipliers(cost, r.duals)

	r.DIMACS = errs.dimacs
	if constant != 0 {
		r.DIMACS[2] = math.Hypot(r.DIMACS[2], eq.violation(r.X)/(1+s.largestConstant))
	}
	r.Residual = max(largestMagnitude(r.DIMACS[:]), errs.worst)
	if r.Status == PrimalInfeasible || r.Status == DualInfeasible {
		r.Residual = errs.proof()
	}
	r.History, r.Iterations = s.history, len(s.history)-1
	for i := range r.History {
		line := &r.History[i]
		line.Objective, line.DualObjective = r.stated(line.Objective, s.constant), r.stated(line.DualObjective, s.constant)
	}
}

// setConflict reports equalities that contradict each other.
func (r *Result) setConflict(eq *elimination) {
	r.Status = PrimalInfeasible
	r.Objective = r.stated(math.Inf(1), 0)
	r.DualObjective = r.Objective
	for _, part := range eq.conflict {
		r.duals[part.constraint][part.index] += part.weight
	}
	largestCost, largestConstant := r.problem.magnitudes()
	r.DIMACS[0] = norm(r.problem.cost()[1:]) / (1 + largestCost)
	r.DIMACS[2] = eq.violation(r.X) / (1 + largestConstant)
	r.Residual = eq.conflictError
}
