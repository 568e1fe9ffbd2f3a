package search

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/testplant"
)

// knownLog is a simulated log, with the response of its plant to any input.
type knownLog struct {
	plant    func(u []float64) []float64
	u, y     []float64
	feedback bool
	method   Method
}

// outcome compares a finding with the known plant.
type outcome struct {
	*Finding
	// stepError and responseError are the relative errors of the responses to a
	// step and to the log's own input, without noise.
	stepError, responseError float64
}

// problem scales the log to unit size. A gain of the problem times unit is one of the log.
func (l knownLog) problem() (problem Problem, unit float64) {
	w, sizes := dense.New(len(l.u), 2), [2]float64{}
	for j, signal := range [][]float64{l.u, l.y} {
		mean, deviation := stat.PopMeanStdDev(signal, nil)
		for k, v := range signal {
			w.Set(k, j, (v-mean)/deviation)
		}
		sizes[j] = deviation
	}
	record := dataset.NewRecord([]dense.Mat{w}, 1)
	return Problem{
		Record: record, Sample: Sample(record), Method: l.method, MaxOrder: 100,
		Feedback: l.feedback, Coupled: l.feedback, Progress: func(sysidkit.Progress) {},
	}, sizes[1] / sizes[0]
}

func (l knownLog) search(t *testing.T, rules policy) outcome {
	t.Helper()
	problem, unit := l.problem()
	found, err := find(t.Context(), problem, rules)
	if err != nil {
		t.Fatal(err)
	}
	errorUnder := func(u []float64) float64 {
		want, got := l.plant(u), responseOf(found, u)
		floats.Scale(unit, got)
		return floats.Distance(got, want, 2) / floats.Norm(want, 2)
	}
	return outcome{Finding: found, stepError: errorUnder(testplant.Pulse(len(l.u), 0, len(l.u))), responseError: errorUnder(l.u)}
}

// responseOf simulates a finding from rest.
func responseOf(found *Finding, u []float64) []float64 {
	p, x := found.Plant, make([]float64, found.Plant.Order())
	u = slices.Concat(make([]float64, found.Delay[0]), u)[:len(u)]
	return testplant.Signal(len(u), func(t int) float64 {
		y, before := floats.Dot(p.C.Row(0), x)+p.D.At(0, 0)*u[t], slices.Clone(x)
		for i := range x {
			x[i] = floats.Dot(p.A.Row(i), before) + p.B.At(i, 0)*u[t]
		}
		return y
	})
}

func openLoop(plant func([]float64) []float64, u []float64, disturbances ...[]float64) knownLog {
	return knownLog{plant: plant, u: u, y: testplant.Sum(append(disturbances, plant(u))...), method: Auto}
}

var twoLags = testplant.Lags(1, 2.4, 12, 4)

// withEcho adds to a plant a share of itself so many samples later, as a recycle does.
func withEcho(p testplant.Plant, share, later float64) func([]float64) []float64 {
	return withRecycle(p.Run, testplant.Plant{Num: []float64{share * p.Num[0]}, Den: p.Den, DeadTime: p.DeadTime + later})
}

func withRecycle(plant func([]float64) []float64, recycle testplant.Plant) func([]float64) []float64 {
	return func(u []float64) []float64 { return testplant.Sum(plant(u), recycle.Run(u)) }
}

// withModes returns a sum of so many lightly damped modes, each a share of the one below it.
func withModes(count int, share float64) func([]float64) []float64 {
	return func(u []float64) []float64 {
		var parts [][]float64
		for k := range count {
			period := 5 / float64(1+2*k)
			parts = append(parts, testplant.Lags(math.Pow(share, float64(k)), 0).Over(1, 0.2*period, period*period).Run(u))
		}
		return testplant.Sum(parts...)
	}
}

func echoLog(n int, share, noise float64) func(testplant.Source) knownLog {
	return func(r testplant.Source) knownLog {
		return openLoop(withEcho(twoLags, share, 25), r.Switching(n, 8), r.White(n, noise))
	}
}

func modesLog(n, count int, share, noise float64) func(testplant.Source) knownLog {
	return func(r testplant.Source) knownLog {
		return openLoop(withModes(count, share), r.White(n, 1), r.White(n, noise))
	}
}

func wanderingLog(plant func([]float64) []float64, n, hold int, walk float64) func(testplant.Source) knownLog {
	return func(r testplant.Source) knownLog {
		return openLoop(plant, r.Switching(n, hold), r.White(n, 0.02), r.Coloured(n, walk, 1))
	}
}

// gustyLoopLog is a slow plant under tight PI control, with strong gusts at its input.
func gustyLoopLog(r testplant.Source) knownLog {
	const n = 600
	plant := testplant.Lags(1, 1.5, 30, 3)
	load := testplant.Sum(r.White(n, 0.01), plant.Run(r.Coloured(n, 0.6, 0.97)))
	u, y := plant.Loop(load, testplant.PI(r.Switching(n, 10), 4, 30))
	return knownLog{plant: plant.Run, u: u, y: y, feedback: true, method: Auto}
}

// stepLog is a single step, in noise through one pole.
func stepLog(plant func([]float64) []float64, n int, noise, pole float64) func(testplant.Source) knownLog {
	return func(r testplant.Source) knownLog {
		return openLoop(plant, testplant.Pulse(n, n/12, n), r.Coloured(n, noise, pole))
	}
}

// by asks for a method on a kind of log.
func by(method Method, kind func(testplant.Source) knownLog) func(testplant.Source) knownLog {
	return func(r testplant.Source) knownLog {
		l := kind(r)
		l.method = method
		return l
	}
}
