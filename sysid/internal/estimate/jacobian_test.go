package estimate

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

func gaussian(random *rand.Rand, rows, cols int, size float64) dense.Mat {
	a := dense.New(rows, cols)
	for i := range a.Data {
		a.Data[i] = size * random.NormFloat64()
	}
	return a
}

// randomFit draws a plant with a stable predictor, and unrelated data for it.
func randomFit(t *rapid.T) (*Plant, dataset.Record, *rand.Rand) {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
	n, m, p := rapid.IntRange(1, 5).Draw(t, "n"), rapid.IntRange(0, 2).Draw(t, "m"), rapid.IntRange(1, 3).Draw(t, "p")
	plant := &Plant{
		System: ss.New(gaussian(random, n, n, 1), gaussian(random, n, m, 1), gaussian(random, p, n, 1), gaussian(random, p, m, 1), 1),
		K:      gaussian(random, n, p, 0.01),
		Point:  gaussian(random, 1, m+p, 1).Data,
	}
	plant.A.Scale(0.7 / plant.Radius())
	segments := []dataset.Segment{{W: gaussian(random, blockRows+9, m+p, 1)}, {W: gaussian(random, 30, m+p, 1)}}
	return plant, dataset.Record{Segments: segments, Inputs: m, Outputs: p}, random
}

func TestNormalEquationsMatchFiniteDifferences(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plant, r, random := randomFit(t)
		criterion := rapid.SampledFrom([]Criterion{Simulation, Prediction}).Draw(t, "criterion")
		if criterion == Simulation && rapid.Bool().Draw(t, "gaps") {
			s := &r.Segments[0]
			s.Missing = make([]bool, len(s.W.Data))
			for k := range s.Missing {
				s.Missing[k] = k%r.Channels() >= r.Inputs && random.IntN(4) == 0
			}
		}
		r.Segments = r.Segments[:1]
		f := newFilter(plant, r, criterion, make([]float64, r.Channels()))
		f.initial = gaussian(random, 1, plant.Order(), 1)
		j := newJacobian(f, freedomOf(f, Structure{Offset: true, Direct: true}, true))
		parameters := append(j.shared(), j.own(0)...)

		numeric := dense.New(len(parameters), r.Samples()*r.Outputs)
		for k, p := range parameters {
			const h = 1e-6
			for _, sign := range []float64{1, -1} {
				saved := *p.value
				*p.value += sign * h
				dense.Axpy(-sign/(2*h), f.residuals(r)[0].Data, numeric.Row(k))
				*p.value = saved
			}
		}
		sum, patterns := j.moments(r, 1, nil)[0], j.patterns()
		want, got := dense.MulNT(numeric, numeric), products(parameters, parameters, sum.grams, overlapsOf(patterns, patterns, len(sum.grams)))
		if got.AddScaled(-1, want); got.Norm() > 1e-6*want.Norm() {
			t.Errorf("JᵀJ is off by %.1e", got.Norm()/want.Norm())
		}
		want, got = dense.Mul(numeric, column(f.residuals(r)[0].Data)), gradients(parameters, sum.cross, patterns)
		if got.AddScaled(-1, want); got.Norm() > 1e-6*want.Norm() {
			t.Errorf("Jᵀe is off by %.1e", got.Norm()/want.Norm())
		}
	})
}

// plainErrors runs the plant's own equations from x = 0, skipping missing outputs.
func plainErrors(p *Plant, r dataset.Record, criterion Criterion) dense.Mat {
	s, m := r.Segments[0], r.Inputs
	errs, x := dense.New(s.W.Rows, r.Outputs), make([]float64, p.Order())
	for t := range s.W.Rows {
		w, e, next := s.W.View(t, 0, 1, s.W.Cols).Clone().Data, errs.Row(t), make([]float64, len(x))
		dense.Axpy(-1, p.Point, w)
		for i := range e {
			if !s.IsMissing(t, m+i) {
				e[i] = w[m+i] - dense.Dot(p.C.Row(i), x) - dense.Dot(p.D.Row(i), w[:m])
			}
		}
		for i := range next {
			if next[i] = dense.Dot(p.A.Row(i), x) + dense.Dot(p.B.Row(i), w[:m]); criterion == Prediction {
				next[i] += dense.Dot(p.K.Row(i), e)
			}
		}
		x = next
	}
	return errs
}

func TestFilterAndItsPlantFollowTheEquations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plant, r, random := randomFit(t)
		s := &r.Segments[0]
		s.Missing = make([]bool, len(s.W.Data))
		for k := range s.Missing {
			s.Missing[k] = k%r.Channels() >= r.Inputs && random.IntN(5) == 0
		}
		for _, criterion := range []Criterion{Simulation, Prediction} {
			want := plainErrors(plant, r, criterion)
			f := newFilter(plant, r, criterion, gaussian(random, 1, r.Channels(), 1).Data)
			got := f.residuals(r)[0]
			if got.AddScaled(-1, want); got.MaxAbs() > 1e-8 {
				t.Errorf("criterion %d: the filter is off by %.1e", criterion, got.MaxAbs())
			}
			// Another operating point changes only the initial state, which fades.
			back := plainErrors(f.plant(), r, criterion)
			if back.AddScaled(-1, want); back.View(200, 0, 50, back.Cols).MaxAbs() > 1e-7 {
				t.Errorf("criterion %d: the plant does not come back", criterion)
			}
		}
	})
}

func TestGramAndQRFactorsAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		_, r, _ := randomFit(t)
		depth := rapid.IntRange(1, 40).Draw(t, "depth")
		l := factorByQR(r, depth)
		miss := dense.MulNT(l, l)
		if miss.AddScaled(-1, momentMatrix(r, depth)); miss.MaxAbs() > 1e-12 {
			t.Errorf("off by %.1e", miss.MaxAbs())
		}
	})
}

func TestImputeRecoversMissingInputsAndOutputs(t *testing.T) {
	one := func(v float64) dense.Mat { return dense.Wrap(1, 1, []float64{v}) }
	plant := &Plant{System: ss.New(one(0.8), one(1), one(1), one(0), 1), K: one(0.5), Point: []float64{0, 0}}
	truth := gaussian(rand.New(rand.NewPCG(1, 1)), 2000, 2, 1)
	for k := 1; k < truth.Rows; k++ {
		truth.Set(k, 1, 0.8*truth.At(k-1, 1)+truth.At(k-1, 0))
	}
	s := dataset.Segment{W: truth.Clone(), Missing: make([]bool, len(truth.Data))}
	for _, k := range []int{2 * 500, 2*900 + 1, 2*901 + 1, 2 * 1500} {
		s.W.Data[k], s.Missing[k] = 0, true
	}
	got := Impute(plant, dataset.Record{Segments: []dataset.Segment{s}, Inputs: 1, Outputs: 1}).Segments[0].W
	for k, want := range truth.Data {
		if math.Abs(got.Data[k]-want) > 0.01 {
			t.Errorf("value %d is %v, want %v", k, got.Data[k], want)
		}
	}
}
