package rpca

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/iterate"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/sdp"
)

// spoil returns low with a share of gross errors, of size 1 to 2 times size, and a share of gaps.
func spoil(rng synth.Source, low dense.Mat, share, size, gaps float64) (m, errs dense.Mat) {
	m, errs = low.Clone(), dense.New(low.Rows, low.Cols)
	for i := range m.Data {
		if draw := rng.Float64(); draw < share {
			errs.Data[i] = math.Copysign(size*(1+rng.Float64()), rng.NormFloat64())
			m.Data[i] += errs.Data[i]
		} else if draw < share+gaps {
			m.Data[i] = math.NaN()
		}
	}
	return m, errs
}

func mustSplit(t *testing.T, m dense.Mat, opts Options) *Result {
	t.Helper()
	result, err := Split(t.Context(), m.Dense(), opts)
	if err != nil {
		t.Fatal(err)
	}
	if result.Status != sysidkit.Converged {
		t.Errorf("%s: %s at %g", opts.Method, result.Status, result.Residual)
	}
	return result
}

// wrongFlags counts the entries that are errors in one matrix and not in the other.
func wrongFlags(got *mat.Dense, want dense.Mat) (count int) {
	for i, v := range dense.From(got).Data {
		if (v != 0) != (want.Data[i] != 0) {
			count++
		}
	}
	return count
}

// checkRecovery plants 5% gross errors, which every method must remove.
func checkRecovery(t *testing.T, rows, cols, rank int, gaps float64) {
	t.Helper()
	rng := synth.New(1)
	low := rng.LowRank(rows, cols, rank)
	m, errs := spoil(rng, low, 0.05, 10, gaps)
	for _, opts := range []Options{{}, {Method: Factored, Rank: rank}, {Method: AltProj, Rank: rank}} {
		result := mustSplit(t, m, opts)
		distance, wrong := synth.Distance(dense.Of(result.LowRank), low), wrongFlags(result.Sparse, errs)
		if distance > 1e-6 || result.Rank != rank || wrong > 0 || result.Warnings != nil {
			t.Errorf("%s: error %g, rank %d, %d wrong flags, %v", result.Method, distance, result.Rank, wrong, result.Warnings)
		}
	}
}

func TestRecoversAMatrixWithGaps(t *testing.T) { checkRecovery(t, 90, 70, 3, 0.2) }
func TestRecoversAWideMatrix(t *testing.T)     { checkRecovery(t, 60, 300, 2, 0) }

func TestNoisyLogInMixedUnits(t *testing.T) {
	for seed := range uint64(3) {
		rng := synth.New(seed)
		low := rng.LowRank(600, 24, 3)
		m, errs := spoil(rng, low.Plus(0.02, rng.Normal(600, 24)), 0.02, 3, 0.02)
		units := synth.Fill(1, 24, func() float64 { return math.Pow(10, 3*rng.NormFloat64()) }).Data
		result := mustSplit(t, m.Rescaled(nil, units), Options{})
		distance := synth.Distance(dense.Of(result.LowRank).Rescaled(nil, dense.Reciprocals(units)), low)
		if wrong := wrongFlags(result.Sparse, errs); result.Rank != 3 || distance > 0.01 || wrong > 10 {
			t.Errorf("seed %d: rank %d, error %g, %d wrong flags", seed, result.Rank, distance, wrong)
		}
	}
}

func TestFindsTheRankOfNoisyMatrices(t *testing.T) {
	for seed, c := range []struct {
		rows, cols, rank     int
		noise, share, offset float64
	}{
		{120, 120, 5, 0.1, 0.1, 0}, {120, 120, 5, 1e-5, 0.05, 0}, {800, 8, 2, 0.02, 0.01, 0},
		{12, 600, 2, 0.02, 0.02, 0}, {800, 14, 3, 0.02, 0.02, 1000}, {300, 40, 3, 0.02, 0, 0},
	} {
		rng := synth.New(uint64(seed))
		low := rng.LowRank(c.rows, c.cols, c.rank)
		if offsets := rng.Normal(1, c.cols); c.offset != 0 {
			low.AddScaled(c.offset, dense.Mat{Rows: c.rows, Cols: c.cols, Data: offsets.Data})
			c.rank++
		}
		m, errs := spoil(rng, low.Plus(c.noise, rng.Normal(c.rows, c.cols)), c.share, 8, 0)
		result := mustSplit(t, m, Options{})
		miss := dense.Of(result.LowRank).Plus(-1, low).Norm() / math.Sqrt(float64(len(m.Data)))
		if wrong := wrongFlags(result.Sparse, errs); result.Rank != c.rank || miss > c.noise || wrong > 3 {
			t.Errorf("%v: rank %d, error %g, %d wrong flags", c, result.Rank, miss, wrong)
		}
	}
}

func TestWarnsOfARowThatIsMostlyErrors(t *testing.T) {
	rng := synth.New(5)
	m := rng.LowRank(300, 6, 1).Plus(0.01, rng.Normal(300, 6))
	dense.Axpy(1, []float64{3, -4, 2, 5, 0, 0}, m.Row(7))
	if result := mustSplit(t, m, Options{Rank: 1}); len(result.Warnings) != 1 {
		t.Errorf("warnings: %v", result.Warnings)
	}
}

func TestBlankRowsStayBlank(t *testing.T) {
	low := synth.New(6).LowRank(60, 50, 2)
	m := low.Clone()
	dense.Scal(math.NaN(), m.Row(0))
	result := mustSplit(t, m, Options{})
	distance := synth.Distance(dense.Of(result.LowRank).View(1, 0, 59, 50), low.View(1, 0, 59, 50))
	if !(distance < 1e-6) || dense.Known(result.LowRank.At(0, 3)) || len(result.Warnings) != 1 {
		t.Errorf("error %g, %g in the blank row, %v", distance, result.LowRank.At(0, 3), result.Warnings)
	}
}

func TestFindsSpoiledColumnsAndRows(t *testing.T) {
	rng := synth.New(2)
	m, errs := rng.LowRank(60, 80, 2), dense.New(60, 80)
	for _, j := range []int{3, 40, 41, 77} {
		errs.View(0, j, 60, 1).CopyFrom(rng.Normal(60, 1))
	}
	m.AddScaled(1, errs)
	byColumn, byRow := mustSplit(t, m, Options{Errors: Columns}), mustSplit(t, m.Transposed(), Options{Errors: Rows})
	if wrongFlags(byColumn.Sparse, errs)+wrongFlags(byRow.Sparse, errs.Transposed()) > 0 || byColumn.Rank != 2 {
		t.Errorf("rank %d, %d wrong flags", byColumn.Rank, wrongFlags(byColumn.Sparse, errs))
	}
}

func nuclearNorm(a dense.Mat) (sum float64) {
	values, _ := dense.SingularValues(a)
	for _, v := range values {
		sum += v
	}
	return sum
}

// The multiplier must be a subgradient of each of the three terms.
func TestPursuitMeetsItsOptimalityConditions(t *testing.T) {
	for _, opts := range []Options{{Errors: Entries}, {Errors: Entries, Noise: 0.1}, {Errors: Rows, Noise: 0.05}} {
		rng := synth.New(3)
		m, _ := spoil(rng, rng.LowRank(25, 20, 2).Plus(0.1, rng.Normal(25, 20)), 0.03, 3, 0.1)
		p := newPursuit(newSplit(m, opts))
		p.run(t.Context(), iterate.Loop{Tolerance: 1e-9, MaxIterations: 20000})
		y := p.multiplier.Times(p.penalty)
		values, _ := dense.SingularValues(y)
		worst := max(values[0]-1, math.Abs(dense.Dot(y.Data, p.low.Data)/nuclearNorm(p.low)-1))
		size := 1
		if opts.Errors == Rows {
			size = m.Cols
		}
		for i := 0; i < len(y.Data); i += size {
			dual, errs := dense.Wrap(1, size, y.Data[i:]), dense.Wrap(1, size, p.sparse.Data[i:])
			worst = max(worst, dual.Norm()-p.lambda, p.lambda*errs.Norm()-dense.Dot(dual.Data, errs.Data))
		}
		for i, v := range m.Data {
			if math.IsNaN(v) {
				worst = max(worst, math.Abs(y.Data[i]))
			} else {
				worst = max(worst, math.Abs(v-p.low.Data[i]-p.sparse.Data[i]-p.softness*y.Data[i]))
			}
		}
		if !(worst < 1e-6) {
			t.Errorf("%+v: violated by %g", opts, worst)
		}
	}
}

func TestPursuitAgreesWithSDP(t *testing.T) {
	const lambda = 0.45
	m := synth.New(4).Normal(6, 5)
	var p sdp.Problem
	low, bound, left, right := p.Matrix(6, 5), p.Matrix(6, 5), p.Symmetric(6), p.Symmetric(5)
	p.Semidefinite(sdp.Block([]sdp.Expr{left, low}, []sdp.Expr{low.T(), right}))
	errs := sdp.Const(m.Dense()).Sub(low)
	p.Nonnegative(bound.Sub(errs))
	p.Nonnegative(bound.Add(errs))
	objective := left.Trace().Add(right.Trace()).Scale(0.5).Add(bound.Dot(synth.Fill(6, 5, func() float64 { return lambda }).Dense()))
	p.Minimize(objective)
	solved, err := sdp.Solve(t.Context(), &p, sdp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	result := mustSplit(t, m, Options{Method: PCP, Lambda: lambda, Unscaled: true})
	got := nuclearNorm(dense.Of(result.LowRank))
	for _, v := range dense.From(result.Sparse).Data {
		got += lambda * math.Abs(v)
	}
	if want := solved.Value(objective).At(0, 0); math.Abs(got/want-1) > 1e-6 {
		t.Errorf("objective %.9g, want %.9g", got, want)
	}
}

func TestDegenerateMatricesStayFinite(t *testing.T) {
	for _, m := range []dense.Mat{dense.New(4, 3), dense.Eye(5), synth.Fill(4, 6, func() float64 { return 1e300 })} {
		for _, opts := range []Options{{}, {Unscaled: true}, {Method: Factored, Rank: 2}, {Method: AltProj, Rank: 1}} {
			result := mustSplit(t, m, opts)
			if sum := dense.Of(result.LowRank).Plus(1, dense.Of(result.Sparse)); !(sum.Plus(-1, m).Norm() <= 1e-6*m.Norm()) {
				t.Errorf("%+v: the parts of\n%v\nadd up to\n%v", opts, m, sum)
			}
		}
	}
}

func TestErrors(t *testing.T) {
	good, nan := synth.New(1).Normal(4, 4).Dense(), math.NaN()
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	for i, c := range []struct {
		m    mat.Matrix
		opts Options
		want error
	}{
		{nil, Options{}, sysidkit.ErrInput},
		{mat.NewDense(2, 2, []float64{1, nan, 2, nan}), Options{}, sysidkit.ErrInput},
		{mat.NewDense(2, 2, []float64{1, 2, 3, math.Inf(1)}), Options{}, sysidkit.ErrInput},
		{good, Options{Rank: 4}, sysidkit.ErrInput},
		{good, Options{Method: "magic"}, sysidkit.ErrOption},
		{good, Options{Method: Factored, Lambda: 1}, sysidkit.ErrOption},
		{good, Options{Errors: Columns, Rank: 1}, sysidkit.ErrOption},
		{good, Options{Lambda: nan}, sysidkit.ErrOption},
		{good, Options{}, context.Canceled},
	} {
		if _, err := Split(canceled, c.m, c.opts); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}
}
