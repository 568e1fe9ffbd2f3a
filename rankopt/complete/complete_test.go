package complete

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

var (
	convex     = []Method{SDP, ADAL, RBR, FPC, SVT, APG}
	rankFree   = append([]Method{Auto, FPCA, IRLS, Multistage}, convex...)
	rankGiven  = []Method{AltMin, GECO, LMaFit, Procrustes, HFPA, WHFPA, IRM}
	allMethods = slices.Concat(rankFree, rankGiven)
)

func gaussian(random *rand.Rand, rows, cols int) dense.Mat {
	a := dense.New(rows, cols)
	for i := range a.Data {
		a.Data[i] = random.NormFloat64()
	}
	return a
}

// plant returns a matrix of the given rank, and a noisy copy with only some entries known.
func plant(seed uint64, rows, cols, rank, known int, noise float64) (truth, seen dense.Mat) {
	random := rand.New(rand.NewPCG(seed, 0))
	truth = dense.MulNT(gaussian(random, rows, rank), gaussian(random, cols, rank))
	seen = truth.Clone()
	seen.AddScaled(noise, gaussian(random, rows, cols))
	for _, k := range random.Perm(rows * cols)[known:] {
		seen.Data[k] = math.NaN()
	}
	return truth, seen
}

func solve(t rapid.TB, seen dense.Mat, opts Options) *Result {
	t.Helper()
	problem, err := FromMatrix(seen.Dense())
	if err != nil {
		t.Fatal(err)
	}
	result, err := Solve(context.Background(), problem, opts)
	if err != nil {
		t.Fatalf("%s: %v", opts.Method, err)
	}
	return result
}

func relativeError(got mat.Matrix, want dense.Mat) float64 {
	gap := dense.From(got)
	gap.AddScaled(-1, want)
	return gap.Norm() / want.Norm()
}

// optionsFor tells the rank to the methods that need one.
func optionsFor(method Method, rank int) Options {
	if slices.Contains(rankGiven, method) {
		return Options{Method: method, Rank: rank}
	}
	return Options{Method: method}
}

func TestEveryMethodRecoversAPlantedMatrix(t *testing.T) {
	for _, method := range allMethods {
		truth, seen := plant(1, 30, 24, 2, 480, 0)
		if method == IRM {
			truth, seen = plant(1, 8, 7, 1, 44, 0)
		}
		rank := lowrank.Full(truth).Above(1e-9).Rank()
		result := solve(t, seen, optionsFor(method, rank))
		if miss := relativeError(result, truth); miss > 1e-5 || result.Rank != rank || result.Status != sysidkit.Converged || result.Warnings != nil {
			t.Errorf("%s: error %.1e at rank %d, %s, %q", method, miss, result.Rank, result.Status, result.Warnings)
		}
	}
}

func TestEveryMethodButRBRTakesGeneralMeasurements(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	truth, _ := plant(2, 7, 6, 1, 0, 0)
	a, b := gaussian(random, 36, 42), make([]float64, 36)
	a.Scale(50)
	copy(a.Row(1), a.Row(0)) // AA* is then singular.
	dense.Gemv(false, 1, a, truth.Data, 0, b)
	problem, err := FromMeasurements(7, 6, a.Dense(), b)
	if err != nil {
		t.Fatal(err)
	}
	for _, method := range allMethods {
		result, err := Solve(t.Context(), problem, optionsFor(method, 1))
		if method == RBR {
			if !errors.Is(err, sysidkit.ErrInput) {
				t.Errorf("rbr: got %v", err)
			}
		} else if err != nil || relativeError(result, truth) > 1e-4 {
			t.Errorf("%s: %v, result %+v", method, err, result)
		}
	}
}

// With too few entries the least nuclear norm is not that of the planted matrix,
// so only a method that truly minimises it agrees with the interior-point solver.
func TestConvexMethodsReachTheLeastNuclearNorm(t *testing.T) {
	truth, seen := plant(3, 12, 10, 3, 60, 0)
	nuclear := func(values []float64) float64 { return stat.Mean(values, nil) * float64(len(values)) }
	least := nuclear(solve(t, seen, Options{Method: SDP}).Values)
	if planted := nuclear(lowrank.Full(truth).S); least > 0.97*planted {
		t.Fatalf("the case is too easy: %g against %g", least, planted)
	}
	for _, method := range convex[1:] {
		result := solve(t, seen, Options{Method: method, Tolerance: 1e-5})
		// SVT minimises a smoothed norm, and continuation stops once the data fit.
		if excess := nuclear(result.Values)/least - 1; math.Abs(excess) > 5e-3 || result.Residual > 1e-3 {
			t.Errorf("%s: norm off by %.1e, residual %.1e", method, excess, result.Residual)
		}
	}
}

func TestFixedRankMethodsAgreeOnNoisyData(t *testing.T) {
	_, seen := plant(4, 30, 24, 2, 480, 0.1)
	best := dense.From(solve(t, seen, Options{Method: AltMin, Rank: 2}))
	for _, method := range []Method{GECO, LMaFit, Procrustes, HFPA, WHFPA, APG} {
		if result := solve(t, seen, Options{Method: method, Rank: 2}); relativeError(result, best) > 1e-5 || result.Status != sysidkit.Converged {
			t.Errorf("%s: off by %.1e, %s", method, relativeError(result, best), result.Status)
		}
	}
	if result := solve(t, seen, Options{Method: LMaFit}); result.Rank != 2 {
		t.Errorf("rank %d found for lmafit", result.Rank)
	}
}

func TestUnitsChangeNothing(t *testing.T) {
	_, seen := plant(5, 20, 16, 2, 240, 0.05)
	for _, method := range []Method{Auto, AltMin, APG} {
		opts := Options{Method: method, Rank: 2}
		want := dense.From(solve(t, seen, opts))
		for _, unit := range []float64{3e-200, 7e200} {
			scaled, scaledWant := seen.Clone(), want.Clone()
			scaled.Scale(unit)
			scaledWant.Scale(unit)
			if miss := relativeError(solve(t, scaled, opts), scaledWant); miss > 1e-6 {
				t.Errorf("%s in units of %g: off by %.1e", method, unit, miss)
			}
		}
	}
}

func TestDegenerateMatricesGiveFiniteResults(t *testing.T) {
	nan := math.NaN()
	for _, seen := range []dense.Mat{
		dense.Wrap(1, 1, []float64{3}),
		dense.Wrap(1, 3, []float64{1, nan, 2}),
		dense.Wrap(3, 1, []float64{1, nan, 2}),
		dense.Wrap(2, 2, []float64{0, 0, nan, 0}),
		dense.Wrap(2, 2, []float64{1, nan, nan, 1}),
		dense.Wrap(2, 2, []float64{1, 1, 1, 1}),
		dense.Wrap(2, 3, []float64{0, 0, 0, 0, 5, nan}),
		dense.Wrap(3, 3, []float64{nan, nan, nan, nan, 2, nan, nan, nan, nan}),
	} {
		for _, method := range allMethods {
			for _, rank := range []int{0, min(seen.Rows, seen.Cols)} {
				result := solve(t, seen, Options{Method: method, Rank: rank, Tolerance: 1e-4, MaxIterations: 500})
				if !dense.From(result).Finite() || result.Residual > 0.01 && result.Warnings == nil {
					t.Errorf("%s at rank %d on %v: %+v", method, rank, seen.Data, result)
				}
			}
		}
	}
}

func TestStoppingEarlyIsNeverConvergence(t *testing.T) {
	_, seen := plant(6, 10, 8, 2, 60, 0.1)
	problem, _ := FromMatrix(seen.Dense())
	for _, method := range allMethods {
		opts := optionsFor(method, 2)
		opts.MaxIterations = 2
		if result := solve(t, seen, opts); result.Status != sysidkit.IterationLimit || result.Iterations != 2 || result.Warnings == nil {
			t.Errorf("%s: %s after %d iterations, %q", method, result.Status, result.Iterations, result.Warnings)
		}
		ctx, cancel := context.WithCancel(t.Context())
		opts.MaxIterations, opts.Progress = 0, func(sysidkit.Progress) { cancel() }
		if result, err := Solve(ctx, problem, opts); !errors.Is(err, context.Canceled) || result.Status != sysidkit.Canceled {
			t.Errorf("%s: %v, result %+v", method, err, result)
		}
	}
}

func TestWarningsNameWhatIsNotDetermined(t *testing.T) {
	_, seen := plant(7, 20, 16, 3, 320, 0)
	for j := 2; j < 16; j++ {
		seen.Set(4, j, math.NaN())
	}
	for i := range 20 {
		seen.Set(i, 8, math.NaN())
	}
	nan := math.NaN()
	for want, result := range map[string]*Result{
		"row 5 has 2":        solve(t, seen, Options{}),
		"column 9 has 0":     solve(t, seen, Options{Method: AltMin, Rank: 3}),
		"2 groups":           solve(t, dense.Wrap(2, 2, []float64{1, nan, nan, 2}), Options{}),
		"degrees of freedom": solve(t, dense.Wrap(2, 2, []float64{1, 2, nan, 9}), Options{Method: ADAL}),
		"far from low rank":  solve(t, gaussian(rand.New(rand.NewPCG(7, 1)), 12, 12), Options{}),
	} {
		if !strings.Contains(strings.Join(result.Warnings.Texts(), "\n"), want) {
			t.Errorf("no %q in %q", want, result.Warnings)
		}
	}
}

func TestBadInputIsAnErrorOfItsKind(t *testing.T) {
	one := []float64{1}
	second := func(_ any, err error) error { return err }
	good, _ := FromEntries(2, 3, []int{0}, []int{0}, one)
	large, _ := FromEntries(5000, 5000, []int{0}, []int{0}, one)
	for kind, errs := range map[error][]error{
		sysidkit.ErrInput: {
			second(FromMatrix(nil)),
			second(FromMatrix(mat.NewDense(1, 1, []float64{math.NaN()}))),
			second(FromMatrix(mat.NewDense(1, 1, []float64{math.Inf(1)}))),
			second(FromEntries(2, 2, []int{2}, []int{0}, one)),
			second(FromEntries(2, 2, []int{0}, []int{-1}, one)),
			second(FromEntries(2, 2, []int{0, 1}, []int{0}, one)),
			second(FromEntries(2, 2, []int{1, 0, 1}, []int{1, 0, 1}, []float64{1, 2, 3})),
			second(FromMeasurements(2, 2, nil, one)),
			second(FromMeasurements(1, 1, mat.NewDense(1, 1, nil), one)),
			second(Solve(t.Context(), nil, Options{})),
			second(Solve(t.Context(), &Problem{}, Options{})),
			second(Solve(t.Context(), good, Options{Rank: 3})),
		},
		sysidkit.ErrOption: {
			second(Solve(t.Context(), good, Options{Method: "magic"})),
			second(Solve(t.Context(), good, Options{Rank: -1})),
			second(Solve(t.Context(), good, Options{Tolerance: math.NaN()})),
			second(Solve(t.Context(), good, Options{Loss: Huber{}})),
			second(Solve(t.Context(), good, Options{Rank: 1, Loss: Huber{-1}})),
			second(Solve(t.Context(), good, Options{Rank: 1, Loss: &Huber{-1}})),
			second(Solve(t.Context(), good, Options{Method: SVT, Rank: 1, Loss: Huber{}})),
		},
		sysidkit.ErrTooLarge: {
			second(FromEntries(maxSide+1, 1, []int{0}, []int{0}, one)),
			second(FromEntries(maxSide, maxSide, []int{0}, []int{0}, one)),
			second(Solve(t.Context(), large, Options{Method: RBR})),
			second(Solve(t.Context(), large, Options{Method: SDP})),
			second(Solve(t.Context(), large, Options{Method: IRM})),
		},
	} {
		for k, err := range errs {
			if !errors.Is(err, kind) {
				t.Errorf("%v, case %d: got %v", kind, k, err)
			}
		}
	}
}
