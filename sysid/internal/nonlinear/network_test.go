package nonlinear

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// randomProblem has two inputs, two outputs with gaps, and two segments, of which the second begins at rest.
func randomProblem(rng *rand.Rand, baseline int, tracking float64) *problem {
	signals := []dense.Mat{dense.Normal(rng, 70, 4), dense.Normal(rng, 50, 4)}
	signals[1].View(0, 0, 24, 4).Zero()
	signals[0].Set(30, 2, math.NaN())
	signals[1].Set(11, 3, math.NaN())
	return problem{baseline: baseline, trackers: []tracker{{0.9, tracking}, {}}, worth: []float64{1, 1}, rounds: 1, direct: true}.on(dataset.NewRecord(signals, 2))
}

func randomNetwork(rng *rand.Rand, p *problem, states, units int, curved bool) *network {
	n := &network{states: states, inputs: p.Inputs, outputs: p.Outputs, curves: make([]curve, p.Channels())}
	n.l, n.v = dense.Normal(rng, states+p.Outputs, n.known()+units).Times(0.2), dense.Normal(rng, units, n.known())
	n.own = dense.Normal(rng, len(p.Segments), states+p.baseline*p.Outputs)
	if curved {
		n.curves[1], n.curves[2] = curve{0.1, 0.9, 0.4, -0.3, -1, -0.2, 0.8, 0}, curve{-0.2, -1.1, 0.3, 0.1, -0.5}
	}
	return n
}

func TestNormalEquationsMatchDifferences(t *testing.T) {
	for seed := range 8 {
		rng := rand.New(rand.NewPCG(uint64(seed), 0))
		p := randomProblem(rng, seed%3, 0.1*float64(seed%2))
		if p.restWeights[0] != 0 || p.restWeights[1] == 0 {
			t.Fatalf("seed %d: the rests count for %v", seed, p.restWeights)
		}
		// Its own weight would hide the errors' part in the tolerance.
		p.restWeights[1] = 3
		n, heldBack, weights := randomNetwork(rng, p, 1+seed, 3*(seed%4), seed > 1), seed%5-1, []float64{0.5, 2}
		if seed > 4 {
			n.curves[3] = curve{0.2, 1.2, 0.1, 0.5, -1, -0.3, -0.4, 0}
		}
		residuals := func(numbers []float64) dense.Mat {
			errors := p.meanErrors([]*network{n.with(numbers)}).Rescaled(nil, weights)
			for t, fold := range p.block {
				if fold == heldBack && fold != none {
					clear(errors.Row(t))
				}
			}
			states := p.statesOf(n.with(numbers))
			move := states.View(71, 0, 1, n.states).Plus(-1, states.View(70, 0, 1, n.states))
			return dense.Beside(dense.Wrap(1, len(errors.Data), errors.Data), move.Times(p.restWeights[1]))
		}
		const nudge = 1e-6
		slopes := dense.Stack(list.Map(list.Span(0, len(n.numbers())), func(k int) dense.Mat {
			up, down := n.numbers(), n.numbers()
			up[k], down[k] = up[k]+nudge, down[k]-nudge
			return residuals(up).Plus(-1, residuals(down)).Times(0.5 / nudge)
		})...)
		var work dense.Workspace
		r := p.newRun(&work, n)
		p.simulate(n, r)
		matrix, gradient := p.normal(&work, n, r, weights, heldBack)
		matrix.MirrorLower()
		wantMatrix, wantGradient := dense.MulNT(slopes, slopes), dense.MulNT(residuals(n.numbers()), slopes)
		if miss := matrix.Plus(-1, wantMatrix).MaxAbs(); !(miss < 1e-6*wantMatrix.MaxAbs()) {
			t.Errorf("seed %d: JᵀJ is off by %g", seed, miss)
		}
		if miss := dense.Wrap(1, len(gradient), gradient).Plus(-1, wantGradient).MaxAbs(); !(miss < 1e-6*wantGradient.MaxAbs()) {
			t.Errorf("seed %d: Jᵀe is off by %g", seed, miss)
		}
	}
}

func TestOtherStatesAndIdleOnesChangeNoOutput(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	p := randomProblem(rng, 2, 0)
	n := randomNetwork(rng, p, 3, 4, true)
	want := p.meanErrors([]*network{n})
	for name, other := range map[string]*network{"whitened": p.whitened(n), "grown": n.grown(2, 3)} {
		if miss := p.meanErrors([]*network{other}).Plus(-1, want).MaxAbs(); !(miss < 1e-10) {
			t.Errorf("%s: the outputs move by %g", name, miss)
		}
	}
	x := p.statesOf(p.whitened(n))
	if miss := dense.MulTN(x, x).Times(1 / float64(x.Rows)).Shifted(-1).MaxAbs(); miss > 0.01 {
		t.Errorf("the covariance of the whitened states is off by %g", miss)
	}
}

// Package lti simulates the model in the units of the log, with code of its own.
func TestModelSimulatesAsItsNetworks(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	p := randomProblem(rng, 0, 0)
	scaling := dataset.Scaling{Centre: []float64{50, -3, 1e4, 0}, Size: []float64{10, 0.01, 300, 2}}
	for name, networks := range map[string][]*network{
		"curves": {randomNetwork(rng, p, 2, 0, true)},
		"terms":  {randomNetwork(rng, p, 2, 3, false), randomNetwork(rng, p, 4, 5, false)},
	} {
		model, w := p.model(networks, networks[0], scaling), p.Segments[0].W
		model.Dt = 1
		logged := w.Rescaled(nil, scaling.Size).Plus(1, dense.Wrap(w.Rows, w.Cols, slices.Repeat(scaling.Centre, w.Rows)))
		y, err := model.Simulate(logged.View(0, 0, w.Rows, 2).Dense(), nil)
		if err != nil {
			t.Fatal(err)
		}
		errors := p.rawErrors(networks)
		for i, sum := range errors.ColumnSums() {
			// By then the initial states are forgotten.
			for k := 40; k < w.Rows; k++ {
				got, want := (y.At(k, i)-logged.At(k, 2+i))/scaling.Size[2+i], errors.At(k, i)-sum/p.Observed()[i]
				if !(math.Abs(got-want) < 2e-3) {
					t.Fatalf("%s: the error of output %d at sample %d is %g, want %g", name, i, k, got, want)
				}
			}
		}
	}
}

// The data asks for a pole at 0.95, so the best that the bound allows is on the bound.
func TestDescentSlidesAlongTheBoundOnThePoles(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 0))
	u, one := dense.Normal(rng, 400, 1), func(v float64) dense.Mat { return dense.Wrap(1, 1, []float64{v}) }
	y := ss.New(one(0.95), one(0.3), one(1), one(0), 1).Simulate(nil, u)
	p := problem{trackers: []tracker{{}}, worth: []float64{1}, rounds: 1}.on(dataset.NewRecord([]dense.Mat{dense.Beside(u, y)}, 1))
	fitted := func(pole float64) member {
		n := randomNetwork(rng, p, 1, 0, false)
		n.l = dense.Wrap(2, 3, []float64{pole, 0.01, 0, 1, 0, 0})
		m, _ := p.enlisted(n, 0.8)
		return p.descend(t.Context(), m, 50)
	}
	fromFar, fromBound := fitted(0.3), fitted(0.7999)
	if radius := fromBound.core().Radius(); radius > 0.8 || radius < 0.79 || fromBound.miss(none) > 1.02*fromFar.miss(none) || fromFar.miss(none) > 0.6 {
		t.Errorf("the pole is %g, and the errors are %g and %g", radius, fromBound.miss(none), fromFar.miss(none))
	}
}

func TestAMemberThatLatchesDoesNotForget(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 0))
	signals := []dense.Mat{dense.Normal(rng, 220, 2).Times(0.1), dense.Normal(rng, 180, 2).Times(0.1)}
	p := problem{trackers: []tracker{{}}, worth: []float64{1}, rounds: 1}.on(dataset.NewRecord(signals, 1))
	// x(t+1) = x/2 + u + feedback·x/√(1 + x²) has two resting places if the feedback is over a half.
	// The fitted course is at one in the long segment and at the other in the short one.
	for feedback, want := range map[float64]bool{0.2: true, 1.2: false} {
		n := randomNetwork(rng, p, 1, 1, false)
		n.l, n.v = dense.Wrap(2, 4, []float64{0.5, 1, 0, feedback, 1, 0, 0, 0}), dense.Wrap(1, 3, []float64{1, 0, 0})
		n.own.Data[0], n.own.Data[1] = 2, -2
		m := member{network: n, largestRadius: 0.9, squares: p.squaresOf(dense.Normal(rng, 400, 1).Times(0.01))}
		if got := p.forgets(m); got != want {
			t.Errorf("feedback %g: forgets is %v", feedback, got)
		}
	}
}

func TestIndependentSamplesOfKnownNoise(t *testing.T) {
	const samples = 20_000
	for _, pole := range []float64{0, 0.9, 0.98} {
		e := dense.Normal(rand.New(rand.NewPCG(5, 0)), samples, 1)
		dense.Recurrence(dense.Wrap(1, 1, []float64{pole}), e)
		if got, want := independent(e)[0], samples*(1-pole*pole)/(1+pole*pole); math.Abs(math.Log(got/want)) > 0.35 {
			t.Errorf("pole %g: %g independent samples, want %g", pole, got, want)
		}
	}
}
