package track

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
)

// plant is two lags and a dead time, with an optional zero, under a switching input.
type plant struct {
	random                 *rand.Rand
	gain, lag, zero, noise float64
	delay, dwell           int
	load, drift            float64
	resting                bool
	past                   [64]float64
	u                      [1]float64
	first, second          float64
}

func somePlant(seed uint64) *plant {
	return &plant{random: rand.New(rand.NewPCG(seed, 1)), gain: 2, lag: 15, noise: 0.05, delay: 3, dwell: 30, u: [1]float64{51}, first: 50, second: 50}
}

// run feeds so many samples, and returns the changes.
func (p *plant) run(e *Estimator, samples int) (changes []Change) {
	const substeps, secondLag = 20, 4
	for range samples {
		if !p.resting && p.random.IntN(p.dwell) == 0 {
			p.u[0] = 100 - p.u[0]
		}
		copy(p.past[1:], p.past[:])
		p.past[0], p.load = p.u[0]-50, p.load+p.drift*p.random.NormFloat64()
		y := p.gain*(p.second+p.zero*(p.first-p.second)/secondLag) + p.load + p.noise*p.random.NormFloat64()
		if change, changed := e.Update(p.u[:], y); changed {
			changes = append(changes, change)
		}
		for range substeps {
			p.first += (50 + p.past[p.delay] - p.first) / p.lag / substeps
			p.second += (p.first - p.second) / secondLag / substeps
		}
	}
	return changes
}

func start(t *testing.T, opts Options) (*Estimator, *plant) {
	t.Helper()
	e, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	return e, somePlant(1)
}

func expect(t *testing.T, e *Estimator, p *plant) {
	t.Helper()
	got := e.Estimate(0)
	if !(math.Abs(got.Gain-p.gain) < 5*got.GainError && got.GainError < 0.05*p.gain && math.Abs(got.Lag/p.lag-1) < 0.15) {
		t.Errorf("got %+v, want the gain %g and the lag %g", got, p.gain, p.lag)
	}
	model := e.Model()
	gain, _ := model.DCGain()
	spread, err := model.DCGainErrors()
	if err != nil || math.Abs(gain.At(0, 0)/got.Gain-1) > 1e-9 || math.Abs(math.Log(spread.At(0, 0)/got.GainError)) > 0.5 || model.Doubts != nil {
		t.Errorf("the model has the gain %v ± %v (%v) and the doubts %v", gain, spread, err, model.Doubts)
	}
}

func TestChangesAreFound(t *testing.T) {
	for name, change := range map[string]func(*plant){
		"gain": func(p *plant) { p.gain = 1.5 }, "lag": func(p *plant) { p.lag = 25 },
		"dead time": func(p *plant) { p.delay = 12 }, "failure": func(p *plant) { p.gain = 0 },
	} {
		t.Run(name, func(t *testing.T) {
			e, p := start(t, Options{})
			before := p.run(e, 1500)
			expect(t, e, p)
			change(p)
			if after := p.run(e, 1200); before != nil || len(after) != 1 || math.Abs(after[0].Time-1500) > 80 || after[0].Detected > 1900 {
				t.Errorf("changes %v, then %v", before, after)
			}
			if p.gain != 0 {
				expect(t, e, p)
			} else if e.Model().Doubts == nil {
				t.Error("the figures from before the failure are trusted")
			}
		})
	}
}

func TestDisturbancesAreNoChange(t *testing.T) {
	for name, disturb := range map[string]func(*Estimator, *plant){
		"load": func(_ *Estimator, p *plant) { p.load += 5 }, "drift": func(_ *Estimator, p *plant) { p.drift = 0.02 },
		"noise":        func(_ *Estimator, p *plant) { p.noise = 0.3 },
		"small change": func(_ *Estimator, p *plant) { p.gain = 2.08 },
		"lost samples": func(e *Estimator, p *plant) { e.Skip(500); p.first, p.second = 45, 45 },
		"spike":        func(e *Estimator, p *plant) { e.Update(p.u[:], 1000); e.Update(nil, math.NaN()) },
	} {
		t.Run(name, func(t *testing.T) {
			e, p := start(t, Options{})
			p.run(e, 1200)
			disturb(e, p)
			if changes := p.run(e, 900); changes != nil {
				t.Error(changes)
			}
			if name != "small change" {
				expect(t, e, p)
			}
		})
	}
}

func TestARestErasesNothing(t *testing.T) {
	e, p := start(t, Options{})
	p.run(e, 1200)
	p.resting = true
	changes := p.run(e, 50_000)
	expect(t, e, p)
	p.lag, p.resting = 30, false
	if changes = append(changes, p.run(e, 600)...); len(changes) != 1 || changes[0].Earliest > 2000 || changes[0].Time < 51_000 {
		t.Errorf("a change during the rest gives %+v", changes)
	}
}

func TestOtherPlants(t *testing.T) {
	t.Run("inverse response", func(t *testing.T) {
		e, p := start(t, Options{})
		p.zero = -12
		p.run(e, 1500)
		expect(t, e, p)
	})
	for window, trusted := range map[int]bool{0: false, 8192: true} {
		e, p := start(t, Options{Window: window})
		p.lag, p.dwell = 300, 400
		if p.run(e, 9000); trusted {
			expect(t, e, p)
		} else if m := e.Model(); m != nil && m.Doubts == nil {
			t.Error("a lag of a third of the window is trusted")
		}
	}
}

func TestAPlantWithAnEchoIsDoubted(t *testing.T) {
	e, p := start(t, Options{})
	for range 1500 {
		p.load = 1.5 * p.past[50]
		p.run(e, 1)
	}
	if doubts := e.Model().Doubts; len(doubts) == 0 || doubts[len(doubts)-1].Code != "track_misfit" {
		t.Errorf("%+v has the doubts %v", e.Estimate(0), doubts)
	}
}

func TestUpdateAllocatesNothing(t *testing.T) {
	e, p := start(t, Options{})
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	p.run(e, 1500)
	p.gain = 1
	changes := p.run(e, 500)
	p.resting = true
	p.run(e, 1000)
	runtime.ReadMemStats(&after)
	// The list of changes is the test's own.
	if count := after.Mallocs - before.Mallocs; len(changes) != 1 || count > 1 {
		t.Errorf("%d allocations, with the changes %v", count, changes)
	}
}

func BenchmarkUpdate(b *testing.B) {
	e, _ := New(Options{})
	p := somePlant(1)
	b.ReportAllocs()
	for b.Loop() {
		p.run(e, 1)
	}
}
