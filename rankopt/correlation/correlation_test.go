package correlation

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/sdp"
)

// nearest also checks that the result is a correlation matrix within the rank.
func nearest(t *testing.T, c dense.Mat, rank int) *Result {
	t.Helper()
	result, err := Nearest(t.Context(), c.Dense(), Options{Rank: rank})
	if err != nil {
		t.Fatal(err)
	}
	f := dense.Of(result.Factor)
	off := synth.Distance(dense.MulNT(f, f), dense.Of(result.Correlation))
	if result.Status != sysidkit.Converged || !(off < 1e-13) || rank > 0 && f.Cols > rank {
		t.Errorf("%s at %g, rank %d, off its factor by %g", result.Status, result.Residual, f.Cols, off)
	}
	return result
}

func indefinite(rng synth.Source, n int) dense.Mat {
	c := rng.Normal(n, n)
	c.Symmetrize()
	for i := range n {
		c.Set(i, i, 1)
	}
	return c
}

func TestWithoutARankAgreesWithSDP(t *testing.T) {
	c := indefinite(synth.New(1), 7)
	var p sdp.Problem
	x, distance := p.Symmetric(7), p.Scalar()
	p.Semidefinite(x)
	for i := range 7 {
		p.Equal(x.At(i, i), sdp.Number(1))
	}
	p.NormAtMost(x.Sub(sdp.Const(c.Dense())), distance)
	p.Minimize(distance)
	solved, err := sdp.Solve(t.Context(), &p, sdp.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := nearest(t, c, 0).Distance, solved.Value(distance).At(0, 0); math.Abs(got-want) > 1e-6 {
		t.Errorf("distance %.9g, want %.9g", got, want)
	}
}

func TestRecoversAPlantedMatrix(t *testing.T) {
	rng := synth.New(2)
	f := rng.Normal(60, 4)
	normalizeRows(f)
	planted := dense.MulNT(f, f)
	if got := nearest(t, planted, 4).Distance; got > 1e-6 {
		t.Errorf("moved a matrix of the right rank by %g", got)
	}
	noise := indefinite(rng, 60).Shifted(-1).Times(0.05)
	result := nearest(t, planted.Plus(1, noise), 4)
	if result.Distance > noise.Norm() || dense.Of(result.Correlation).Plus(-1, planted).Norm() > noise.Norm()/2 {
		t.Errorf("distance %g, where the planted matrix has %g", result.Distance, noise.Norm())
	}
}

// At a stationary point (C − X)F = diag(y)F. It is the global minimum if F also
// spans the eigenvectors of C − diag(y) with the largest eigenvalues.
func TestFindsTheGlobalMinimumForDecayingCorrelations(t *testing.T) {
	const n = 50
	c := dense.New(n, n)
	for i := range c.Data {
		c.Data[i] = 0.5 + 0.5*math.Exp(-0.05*math.Abs(float64(i/n-i%n)))
	}
	for _, rank := range []int{2, 5, 10} {
		result := nearest(t, c, rank)
		f, x, shifted := dense.Of(result.Factor), dense.Of(result.Correlation), c.Clone()
		pull := dense.Mul(c.Plus(-1, x), f)
		for i := range n {
			shifted.Row(i)[i] -= dense.Dot(pull.Row(i), f.Row(i))
		}
		values, vectors, _ := dense.SymEig(shifted)
		leading := vectors.View(0, n-rank, n, rank)
		if off := synth.Distance(dense.MulNT(leading.Rescaled(nil, values[n-rank:]), leading), x); off > 1e-5 {
			t.Errorf("rank %d: off the certificate by %g", rank, off)
		}
	}
}

// The nearest matrix to the identity is a tight frame, at a distance of √(n²/r − n).
func TestBreaksTies(t *testing.T) {
	for _, rank := range []int{1, 3, 12} {
		if got, want := nearest(t, dense.Eye(12), rank).Distance, math.Sqrt(144/float64(rank)-12); math.Abs(got-want) > 1e-6 {
			t.Errorf("rank %d: distance %g, want %g", rank, got, want)
		}
	}
}

func TestDistanceFallsWithTheRank(t *testing.T) {
	c, last := indefinite(synth.New(3), 40), math.Inf(1)
	for _, rank := range []int{1, 2, 6, 0} {
		distance := nearest(t, c, rank).Distance
		if distance >= last {
			t.Errorf("rank %d: distance %g after %g", rank, distance, last)
		}
		last = distance
	}
}

func TestErrors(t *testing.T) {
	for i, c := range []struct {
		c    mat.Matrix
		rank int
		want error
	}{
		{nil, 0, sysidkit.ErrInput},
		{mat.NewDense(2, 2, []float64{1, 0.3, 0.2, 1}), 1, sysidkit.ErrInput},
		{dense.Eye(2).Dense(), 3, sysidkit.ErrInput},
		{dense.Eye(2).Dense(), -1, sysidkit.ErrOption},
	} {
		if _, err := Nearest(t.Context(), c.c, Options{Rank: c.rank}); !errors.Is(err, c.want) {
			t.Errorf("case %d: got %v, want %v", i, err, c.want)
		}
	}
}
