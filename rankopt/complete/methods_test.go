package complete

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// These tests check what sets each method apart. Most stop it after a few steps on
// a matrix that is known in full, where it acts on each singular value alone.

var knownValues = []float64{10, 9, 4.5, 1}

func valuesAfter(t *testing.T, method Method, steps int) []float64 {
	t.Helper()
	random, rank := rand.New(rand.NewPCG(1, 0)), len(knownValues)
	u, _ := dense.QR(gaussian(random, 8, rank))
	v, _ := dense.QR(gaussian(random, 6, rank))
	opts := optionsFor(method, rank)
	opts.MaxIterations = steps
	values := solve(t, dense.MulNT(u.Rescaled(nil, knownValues), v), opts).Values
	return append(values, make([]float64, rank-len(values))...)
}

func TestFirstStepsHaveTheirClosedForms(t *testing.T) {
	top := knownValues[0]
	for _, c := range []struct {
		method Method
		steps  int
		rule   func(s float64) float64
	}{
		{method: FPC, steps: 1, rule: func(s float64) float64 { return s - 0.7*top }},
		// The multiplier has grown from 4b by 1.2b.
		{method: SVT, steps: 2, rule: func(s float64) float64 { return 5.2*s - 4*top }},
		// The multiplier gives back what the first step took away.
		{method: ADAL, steps: 2, rule: func(s float64) float64 { return min(s, 2*s-top/2) }},
		// A ridge regression for each factor in turn.
		{method: AltMin, steps: 1, rule: func(s float64) float64 {
			left := s * math.Sqrt(s) / (s + top/2)
			return s * left * left / (left*left + top/2)
		}},
		// The rows see a multiple of I, and the columns the Gram matrix of the new rows.
		{method: RBR, steps: 1, rule: func(s float64) float64 {
			first, twoMu := top/(8+6), top/4
			gram := s*s*first/(first+twoMu)/(first+twoMu) + 1e-4*twoMu
			return s * gram / (gram + twoMu)
		}},
		// One pair a step, fitted in full.
		{method: GECO, steps: 2, rule: func(s float64) float64 {
			if s < knownValues[1] {
				return 0
			}
			return s
		}},
	} {
		want := make([]float64, len(knownValues))
		for i, s := range knownValues {
			want[i] = max(c.rule(s), 0)
		}
		if got := valuesAfter(t, c.method, c.steps); !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("%s after %d steps: %v, want %v", c.method, c.steps, got, want)
		}
	}
}

// The penalty λw√x pulls a value x from s by λw/(4√x).
func TestHalfThresholdingWeights(t *testing.T) {
	weightRatio := func(method Method) float64 {
		x := valuesAfter(t, method, 6)
		weight := func(i int) float64 { return (knownValues[i] - x[i]) * math.Sqrt(x[i]) }
		return weight(0) / weight(2)
	}
	if ratio := weightRatio(HFPA); math.Abs(ratio-1) > 0.02 {
		t.Errorf("hfpa weights the large value by %.3f of the small one, want 1", ratio)
	}
	if ratio := weightRatio(WHFPA); !(ratio > 0.1 && ratio < 0.7) {
		t.Errorf("whfpa weights the large value by %.3f of the small one, want about a half", ratio)
	}
}

func TestMultistageFreesStrongDirections(t *testing.T) {
	x := valuesAfter(t, Multistage, 12)
	if strong, weak := knownValues[0]-x[0], knownValues[3]-x[3]; math.Abs(strong) > 0.01 || weak < 0.3 {
		t.Errorf("the largest value is shrunk by %.3g and the smallest by %.3g", strong, weak)
	}
}

func TestMomentumShortensTheSameRun(t *testing.T) {
	_, seen := plant(3, 30, 30, 3, 380, 0)
	plain, accelerated := solve(t, seen, Options{Method: FPC, Tolerance: 1e-4}), solve(t, seen, Options{Method: APG, Tolerance: 1e-4})
	if 2*accelerated.Iterations > plain.Iterations || accelerated.Status != sysidkit.Converged {
		t.Errorf("apg took %d steps, and fpc %d", accelerated.Iterations, plain.Iterations)
	}
}

func TestNonconvexSurrogatesRecoverWhatTheNuclearNormCannot(t *testing.T) {
	truth, seen := plant(2, 24, 24, 3, 260, 0)
	if miss := relativeError(solve(t, seen, Options{Method: SDP}), truth); miss < 0.05 {
		t.Fatalf("the case is too easy: %.1e", miss)
	}
	for _, method := range []Method{IRLS, Multistage, FPCA} {
		if miss := relativeError(solve(t, seen, Options{Method: method, Tolerance: 1e-5}), truth); miss > 1e-3 {
			t.Errorf("%s: error %.1e", method, miss)
		}
	}
}

// First-order methods take hundreds of steps on this matrix.
func TestInteriorPointTakesFewSteps(t *testing.T) {
	_, seen := plant(3, 12, 10, 3, 60, 0)
	if result := solve(t, seen, Options{Method: SDP}); result.Status != sysidkit.Converged || result.Iterations > 30 {
		t.Errorf("%s after %d steps", result.Status, result.Iterations)
	}
}

func TestFPCASamplesItsRows(t *testing.T) {
	_, seen := plant(1, 60, 12, 1, 300, 0)
	after := func(seed uint64) *Result { return solve(t, seen, Options{Method: FPCA, MaxIterations: 1, Seed: seed}) }
	if apart := relativeError(after(1), dense.From(after(2))); apart < 0.02 {
		t.Errorf("the first steps from two seeds differ by only %.1e", apart)
	}
}

// Without over-relaxation, a step fills the gaps from the last fit and truncates.
func TestOverRelaxationBeatsFillingAndTruncating(t *testing.T) {
	truth, seen := plant(1, 30, 24, 2, 300, 0)
	result := solve(t, seen, Options{Method: LMaFit, Rank: 2})
	plain := dense.New(30, 24)
	for range 2 * result.Iterations {
		for k, value := range seen.Data {
			if !math.IsNaN(value) {
				plain.Data[k] = value
			}
		}
		lowrank.Full(plain).Truncate(2).Form(plain)
	}
	if miss, plainMiss := relativeError(result, truth), relativeError(plain.Dense(), truth); miss > plainMiss {
		t.Errorf("error %.1e after %d steps, where twice as many plain ones reach %.1e", miss, result.Iterations, plainMiss)
	}
}

func TestProcrustesDescendsOnBothFactorsAtOnce(t *testing.T) {
	_, seen := plant(1, 12, 10, 2, 90, 0)
	problem, err := FromMatrix(seen.Dense())
	if err != nil {
		t.Fatal(err)
	}
	opts := Options{Method: Procrustes, Rank: 2, MaxIterations: 1}
	start := newRun(t.Context(), problem, opts).projectedGradient()
	x, residual := start.Balanced(), dense.New(12, 10)
	start.Form(residual)
	for k, value := range seen.Data {
		if residual.Data[k] = value/problem.xScale - residual.Data[k]; math.IsNaN(value) {
			residual.Data[k] = 0
		}
	}
	step := 0.4 / start.S[0] / problem.density()
	want := dense.MulNT(x.Left.Plus(step, dense.Mul(residual, x.Right)), x.Right.Plus(step, dense.MulTN(residual, x.Left)))
	if miss := relativeError(solve(t, seen, opts), want.Times(problem.xScale)); miss > 1e-9 {
		t.Errorf("the first step is off by %.1e", miss)
	}
}

// With B the rest of W, the new row y minimises yᵀB⁻¹y + ‖y_α − b‖²/(2μ).
func TestRowUpdateIsOptimal(t *testing.T) {
	const twoMu = 0.3
	root := gaussian(rand.New(rand.NewPCG(1, 0)), 8, 5)
	w, known, b := dense.MulTN(root, root), []int32{0, 2}, []float64{1, -2}
	new(rowUpdate).apply(w, 0, 2, known, b, twoMu)
	y := w.View(1, 0, 4, 1)
	gradient, _ := dense.Solve(w.View(1, 1, 4, 4), y)
	if slack := w.At(0, 0) - dense.Dot(gradient.Data, y.Col(0)); slack <= 0 || slack > 1e-3 {
		t.Errorf("the Schur complement is %g, want just above 0", slack)
	}
	for k, j := range known {
		gradient.Data[1+j] += (y.At(1+int(j), 0) - b[k]) / twoMu
	}
	if gradient.MaxAbs() > 1e-9 {
		t.Errorf("the gradient is %v", gradient.Data)
	}
}

func TestIRMRecoversWhatItsStartAndItsFinishAloneCannot(t *testing.T) {
	truth, seen := plant(42, 8, 8, 2, 36, 0)
	problem, err := FromMatrix(seen.Dense())
	if err != nil {
		t.Fatal(err)
	}
	r := newRun(t.Context(), problem, Options{Rank: 2, Tolerance: defaultTolerance, MaxIterations: 100})
	miss := func(x lowrank.SVD) float64 { return relativeError(r.result(problem, x), truth) }
	start := r.leastNuclearNorm()
	if alone := miss(r.polish(newAlternation(problem, &objective{}, start.Truncate(2)), 0)); alone < 0.05 {
		t.Fatalf("the case is too easy: %.1e", alone)
	}
	if unpolished := miss(r.lowerRank(start)); unpolished > 1e-3 {
		t.Errorf("error %.1e before the finish", unpolished)
	}
	if finished := relativeError(solve(t, seen, Options{Method: IRM, Rank: 2}), truth); finished > 1e-5 {
		t.Errorf("error %.1e", finished)
	}
}

// A loss whose slope has the wrong sign makes every step fail.
type misleadingLoss struct{}

func (misleadingLoss) At(fitted, observed float64) (value, slope, curvature float64) {
	return (fitted - observed) * (fitted - observed) / 2, observed - fitted, 1
}

func TestNoHelpfulStepIsNotConvergence(t *testing.T) {
	_, seen := plant(1, 12, 10, 2, 90, 0.1)
	for _, method := range []Method{AltMin, GECO} {
		if result := solve(t, seen, Options{Method: method, Rank: 2, Loss: misleadingLoss{}}); result.Status != sysidkit.Stalled {
			t.Errorf("%s: %s at a residual of %.2g", method, result.Status, result.Residual)
		}
	}
}

// A row of this matrix has so few known entries that the others are barely held.
func TestIRMKeepsUnknownEntriesInProportion(t *testing.T) {
	truth, seen := plant(20, 8, 8, 2, 38, 0)
	if miss := relativeError(solve(t, seen, Options{Method: IRM, Rank: 2}), truth); miss > 1 {
		t.Errorf("error %.1e", miss)
	}
}
