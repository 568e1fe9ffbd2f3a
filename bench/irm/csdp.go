package main

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/sdp"
)

// squaresPerBlock splits the sum of squares into small blocks. SDPA files have
// no second-order cone, and one arrow matrix of all the residuals would slow CSDP.
const squaresPerBlock = 12

// step states the step of IRM that follows the point last, with e at most limit
// or, for the first step, what the start allows.
func (e experiment) step(last *mat.Dense, weight, limit float64) *sdp.Problem {
	var svd mat.SVD
	var u, tail mat.Dense
	svd.Factorize(last, mat.SVDThin)
	svd.UTo(&u)
	lastExcess := math.Pow(svd.Values(nil)[rank], 2)
	tail.Scale(1/math.Sqrt(lastExcess), u.Slice(0, rows, rank, rows))

	p := new(sdp.Problem)
	x, fraction := p.Matrix(rows, cols), p.Scalar()
	outside := x.T().Mul(&tail)
	p.Semidefinite(sdp.Block([]sdp.Expr{sdp.Identity(cols), outside}, []sdp.Expr{outside.T(), fraction.Eye(rows - rank)}))
	p.Nonnegative(sdp.Number(max(1, limit/lastExcess)).Sub(fraction))
	objective, residuals := fraction.Scale(weight*lastExcess), e.residuals(x)
	for first := 0; first < e.known; first += squaresPerBlock {
		count := min(squaresPerBlock, e.known-first)
		part, bound := residuals.Slice(0, 1, first, first+count), p.Scalar()
		p.Semidefinite(sdp.Block([]sdp.Expr{bound, part}, []sdp.Expr{part.T(), sdp.Identity(count)}))
		objective = objective.Add(bound)
	}
	p.Minimize(objective)
	return p
}

var dualObjective = regexp.MustCompile(`Dual objective value: *(\S+)`)

// solveByCSDP returns the optimal value, or NaN if CSDP gives none, and the wall time.
func solveByCSDP(folder string, p *sdp.Problem) (objective, seconds float64) {
	var file bytes.Buffer
	harness.Check(p.WriteSDPA(&file))
	path := filepath.Join(folder, "step.dat-s")
	harness.Check(os.WriteFile(path, file.Bytes(), 0o600))
	run, err := harness.Measure(folder, 1, nil, "csdp", path)
	harness.Check(err)
	if match := dualObjective.FindSubmatch(run.Output); match != nil {
		if objective, err = strconv.ParseFloat(string(match[1]), 64); err == nil {
			return objective, run.Wall
		}
	}
	return math.NaN(), run.Wall
}
