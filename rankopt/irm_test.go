package rankopt_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/rankopt/correlation"
	"example.com/sysidkit/sdp"
)

// commonRootCost is the least squared change that gives a cubic and a quadratic
// a common real root. For a given root it has a closed form, so a scan finds it.
func commonRootCost(data []float64) float64 {
	least := math.Inf(1)
	for root := -5.0; root < 5; root += 1e-4 {
		cost := 0.0
		for _, coefficients := range [][]float64{data[:4], data[4:]} {
			value, norm := 0.0, 0.0
			for _, c := range coefficients {
				value, norm = value*root+c, norm*root*root+1
			}
			cost += value * value / norm
		}
		least = min(least, cost)
	}
	return least
}

func mustApproximate(t *testing.T, s rankopt.Structure, data []float64, rank int, opts rankopt.Options) *rankopt.Result {
	t.Helper()
	result, err := rankopt.Approximate(t.Context(), s, data, nil, rank, opts)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// (x − 1)(x − 2)(x − 3), and nearly (x − 1)(x + 3).
var nearlyCommonRoot = []float64{1, -6, 11, -6, 1, 2, -3.1}

func TestIRMFindsTheNearestCommonRoot(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 0))
	for trial := range 10 {
		data := slices.Clone(nearlyCommonRoot)
		for i := range data {
			data[i] += 0.02 * float64(trial) * rng.NormFloat64()
		}
		scale := math.Pow(1e4, float64(trial%3-1))
		want := commonRootCost(data) * scale * scale
		floats.Scale(scale, data)
		got := mustApproximate(t, rankopt.Sylvester(3, 2), data, 4, rankopt.Options{Method: rankopt.IRM})
		// The tolerance on the rank allows a slightly smaller change.
		near := got.Objective < 1.001*want && math.Sqrt(got.Objective) > math.Sqrt(want)-1e-4*scale
		if got.Status != sysidkit.Converged || got.Warnings != nil || !near {
			t.Errorf("trial %d: %s at %g, want %g; %q", trial, got.Status, got.Objective, want, got.Warnings)
		}
	}
}

// Here momentum is not enough: the singular vectors must be free to turn.
func TestIRMAgreesWithAltProjOnTwoCommonRoots(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 0))
	for trial := range 6 {
		// Multiples of x² − 1, with noise.
		data := []float64{1, -2, -1.25, 2.5, 0.25, -0.5, 1, 0.9, -2.4, -0.9, 1.4}
		floats.AddScaled(data, 0.05, gaussianMatrix(rng, 1, len(data)).RawRowView(0))
		want := mustApproximate(t, rankopt.Sylvester(5, 4), data, 7, rankopt.Options{}).Objective
		got := mustApproximate(t, rankopt.Sylvester(5, 4), data, 7, rankopt.Options{Method: rankopt.IRM})
		if got.Status != sysidkit.Converged || got.Objective > 1.0005*want {
			t.Errorf("trial %d: %s at %g, want %g", trial, got.Status, got.Objective, want)
		}
	}
}

func TestIRMDoesNotShrinkASquareHankelMatrix(t *testing.T) {
	data := noisyRinging(13, 0.1)
	want := bestRinging(t, data, slices.Repeat([]float64{1}, 13))
	got := mustApproximate(t, rankopt.Hankel(7, 7), data, 2, rankopt.Options{Method: rankopt.IRM})
	if got.Status != sysidkit.Converged || math.Abs(got.Objective-want) > 1e-3*want {
		t.Errorf("%s at %g, want %g", got.Status, got.Objective, want)
	}
}

func TestPlainIRMKeepsItsBestPointAndAdmitsItsDoubt(t *testing.T) {
	plain, best := rankopt.Options{Method: rankopt.IRM, Plain: true}, math.Inf(1)
	plain.Accept = func(at *rankopt.Result) bool {
		if at.RankGap <= 1e-6 {
			best = min(best, at.Objective)
		}
		return false
	}
	got := mustApproximate(t, rankopt.Sylvester(3, 2), nearlyCommonRoot, 4, plain)
	if !got.RankMet || got.Objective != best || got.Status != sysidkit.Stalled ||
		!slices.Equal(got.Warnings.Codes(), []string{"rank_objective_unsettled"}) {
		t.Errorf("%s at %g after passing %g; %q", got.Status, got.Objective, best, got.Warnings)
	}
	for k := 1; k < len(got.History); k++ {
		if now, last := got.History[k], got.History[k-1]; now.Gap > last.Gap || now.Weight != 1.5*last.Weight {
			t.Fatalf("step %d is %+v after %+v", k+1, now, last)
		}
	}
}

// The nuclear norm shrinks equal singular values together.
func TestRankMetByVanishingIsDoubted(t *testing.T) {
	got := mustSolve(t, nearestOfRank(mat.NewDense(2, 2, []float64{1, 0, 0, 1}), 1), rankopt.Options{Method: rankopt.Nuclear})
	if !got.Warnings.Has("rank_collapsed") {
		t.Errorf("%s at %v; %q", got.Status, got.X, got.Warnings)
	}
}

// With one value to remove, the published step is a ridge regression on X·v.
func TestFirstStepsHaveTheirClosedForms(t *testing.T) {
	data := gaussianMatrix(rand.New(rand.NewPCG(8, 0)), 5, 4)
	values := singularValuesOf(data)
	const weight = 3
	for _, method := range []rankopt.Method{rankopt.IRM, rankopt.AltProj} {
		want := slices.Clone(values)
		if method == rankopt.AltProj {
			// Every forbidden value shrinks in proportion.
			floats.Scale(1.0/(1+weight), want[2:])
		} else {
			// Only the largest counts, so the two meet at one level.
			level := (values[2] + values[3]) / (2 + weight)
			want[2], want[3] = level, level
		}
		opts := rankopt.Options{Method: method, Plain: true, Weight: weight, MaxIterations: 1}
		if got := singularValuesOf(mustSolve(t, nearestOfRank(data, 2), opts).Matrices[0]); !floats.EqualApprox(got, want, 1e-3) {
			t.Errorf("%s: singular values %v, want %v", method, got, want)
		}
	}
}

func signProblem(n int) (*rankopt.Problem, sdp.Expr) {
	p := new(rankopt.Problem)
	x := p.Symmetric(n)
	for i := range n {
		p.Equal(x.At(i, i), sdp.Number(1))
	}
	p.SemidefiniteRankAtMost(x, 1)
	return p, x
}

func TestSymmetricStartIsLeftAsTheSeedSays(t *testing.T) {
	for _, method := range []rankopt.Method{rankopt.IRM, rankopt.AltProj} {
		var found [][]float64
		for _, seed := range []uint64{0, 0, 1} {
			p, x := signProblem(7)
			got := mustSolve(t, p, rankopt.Options{Method: method, Seed: seed, MaxIterations: 15})
			signs := mat.Row(nil, 0, got.Value(x))
			for i, sign := range signs {
				if signs[i] = math.Round(sign); got.Status != sysidkit.Converged || math.Abs(math.Abs(sign)-1) > 1e-4 {
					t.Fatalf("%s, seed %d: %s with the entry %g", method, seed, got.Status, sign)
				}
			}
			found = append(found, signs)
		}
		if !slices.Equal(found[0], found[1]) || slices.Equal(found[0], found[2]) {
			t.Errorf("%s: seeds 0, 0 and 1 gave %v", method, found)
		}
	}
}

// The bounds leave only x = −1, while the start leads to the dead end at x = 0.5.
func TestRestartLeavesADeadEnd(t *testing.T) {
	p, x := signProblem(2)
	p.Nonnegative(sdp.Number(0.5).Sub(x.At(0, 1)))
	opts := rankopt.Options{Start: []float64{1, 0.1, 1}, Seed: 1}
	if got := mustSolve(t, p, opts); got.Status != sysidkit.Converged || math.Abs(got.X[1]+1) > 1e-4 {
		t.Errorf("%s at %v", got.Status, got.X)
	}
	opts.Plain = true
	if got := mustSolve(t, p, opts); got.Status != sysidkit.Stalled || got.RankMet {
		t.Errorf("without restarts: %s at %v", got.Status, got.X)
	}
}

// Any 2×2 matrix of rank 1 with these entries has an infinite corner.
func TestRankMetOnlyInTheLimitIsDoubted(t *testing.T) {
	var p rankopt.Problem
	one := sdp.Number(1)
	p.RankAtMost(sdp.Block([]sdp.Expr{p.Scalar(), one}, []sdp.Expr{one, sdp.Number(0)}), 1)
	got := mustSolve(t, &p, rankopt.Options{})
	// Beside that corner a value is soon negligible, but it must be so beside the data.
	small := singularValuesOf(got.Matrices[0])[1] < 1.01e-4
	if got.Warnings == nil || got.RankMet && (got.Warnings.Codes()[0] != "rank_diverged" || !small) {
		t.Errorf("%s at %v; %q", got.Status, got.X, got.Warnings)
	}
}

func TestSquaresAddUp(t *testing.T) {
	for _, method := range []rankopt.Method{rankopt.IRM, rankopt.AltProj} {
		rng := rand.New(rand.NewPCG(6, 0))
		a, b := gaussianMatrix(rng, 3, 4), gaussianMatrix(rng, 3, 4)
		var p rankopt.Problem
		x := p.Matrix(3, 4)
		p.MinimizeSquares(x.Sub(sdp.Const(a)))
		p.MinimizeSquares(x.Sub(sdp.Const(b)).T())
		p.RankAtMost(x, 2)
		// ‖X − A‖² + ‖X − B‖² = 2‖X − (A + B)/2‖² + ‖A − B‖²/2.
		var sum, difference mat.Dense
		sum.Add(a, b)
		difference.Sub(a, b)
		want := (math.Pow(singularValuesOf(&sum)[2], 2) + math.Pow(difference.Norm(2), 2)) / 2
		if got := mustSolve(t, &p, rankopt.Options{Method: method}); !got.RankMet || math.Abs(got.Objective-want) > 1e-4*want {
			t.Errorf("%s: %s at %g, want %g", method, got.Status, got.Objective, want)
		}
	}
}

func TestAltProjInSolveKeepsToTheConstraints(t *testing.T) {
	data := noisyRinging(12, 0.1)
	var p rankopt.Problem
	x := p.Matrix(1, 12)
	p.MinimizeSquares(x.Sub(sdp.Const(mat.NewDense(1, 12, data))))
	p.RankAtMost(sdp.Block([]sdp.Expr{x.Slice(0, 1, 0, 10)}, []sdp.Expr{x.Slice(0, 1, 1, 11)}, []sdp.Expr{x.Slice(0, 1, 2, 12)}), 2)
	p.Nonnegative(x.At(0, 0).Sub(sdp.Number(data[0] + 0.3)))
	// The inequality binds, so a heavy weight on the first sample states the same problem.
	moved, weights := slices.Clone(data), slices.Repeat([]float64{1}, 12)
	moved[0], weights[0] = data[0]+0.3, 1e5
	want := bestRinging(t, moved, weights) + 0.3*0.3
	got := mustSolve(t, &p, rankopt.Options{Method: rankopt.AltProj})
	if got.Status != sysidkit.Converged || got.X[0] < moved[0]-1e-6 || math.Abs(got.Objective-want) > 5e-3*want {
		t.Errorf("%s at %g after %d steps, want %g", got.Status, got.Objective, got.Iterations, want)
	}
}

// A semidefinite bound is met at a finite weight, with the eigenvectors still turning.
func TestIRMGoesOnToTheMinimumOnceTheRankIsMet(t *testing.T) {
	const n = 7
	root := gaussianMatrix(rand.New(rand.NewPCG(1, 7)), n, n)
	var target mat.SymDense
	target.SymOuterK(1, root)
	for i := range n {
		for j := range i {
			target.SetSym(i, j, target.At(i, j)/math.Sqrt(target.At(i, i)*target.At(j, j)))
		}
	}
	var p rankopt.Problem
	x := p.Symmetric(n)
	for i := range n {
		target.SetSym(i, i, 1)
		p.Equal(x.At(i, i), sdp.Number(1))
	}
	p.SemidefiniteRankAtMost(x, 2)
	p.MinimizeSquares(x.Sub(sdp.Const(&target)))
	nearest, err := correlation.Nearest(t.Context(), &target, correlation.Options{Rank: 2})
	if err != nil {
		t.Fatal(err)
	}
	// So large a weight meets the rank at once, and would then freeze the eigenvectors.
	got, want := mustSolve(t, &p, rankopt.Options{Weight: 20}), nearest.Distance*nearest.Distance
	if got.Status != sysidkit.Converged || got.Objective > 1.001*want {
		t.Errorf("%s at %g after %d steps, want %g", got.Status, got.Objective, got.Iterations, want)
	}
}
