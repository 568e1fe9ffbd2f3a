package diagnose

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/testplant"
)

// Each detector is tested by two rates over consecutive seeds: how often it finds its
// trouble, and how often it cries wolf on a like log without it.

const samples, seeds, lag, sensorNoise = 600, 20, 8, 0.03

var plant = testplant.Lags(1, 0, lag)

func scalar(v float64) dense.Mat { return dense.Wrap(1, 1, []float64{v}) }

// lagOfGain is the test plant as a fit would have it.
func lagOfGain(gain float64) *estimate.Plant {
	pole := math.Exp(-1.0 / lag)
	return &estimate.Plant{System: ss.System{A: scalar(pole), B: scalar(1 - pole), C: scalar(gain), D: scalar(0)}, K: scalar(0), Point: []float64{0, 0}}
}

func recordOf(signals ...[]float64) dataset.Record {
	return dataset.NewRecord([]dense.Mat{testplant.Columns(signals...)}, len(signals)-1)
}

func measured(r testplant.Source, u []float64) []float64 {
	return testplant.Sum(plant.Run(u), r.White(len(u), sensorNoise))
}

func each(x []float64, f func(float64) float64) []float64 {
	return testplant.Signal(len(x), func(t int) float64 { return f(x[t]) })
}

func wantRates(t *testing.T, detects func(r testplant.Source, troubled bool) bool) {
	t.Helper()
	found := testplant.Rate(seeds, func(r testplant.Source) bool { return detects(r, true) })
	imagined := testplant.Rate(seeds, func(r testplant.Source) bool { return detects(r, false) })
	if found < 0.85 || imagined > 0.05 {
		t.Errorf("found in %.0f%% of the logs that have it, and in %.0f%% of those that do not", 100*found, 100*imagined)
	}
}

func TestFeedback(t *testing.T) {
	wantRates(t, func(r testplant.Source, closed bool) bool {
		load := testplant.Sum(r.White(samples, sensorNoise), r.Coloured(samples, 0.02, 0.95))
		u, y := plant.Loop(load, testplant.PI(r.Switching(samples, 40), 1, lag))
		if !closed {
			// The same inputs, played again under another load.
			y = testplant.Sum(measured(r, u), r.Coloured(samples, 0.02, 0.95))
		}
		return FindLoop(dataset.NewSet(recordOf(u, y))).Closed
	})
}

func TestOnOffControl(t *testing.T) {
	wantRates(t, func(r testplant.Source, relay bool) bool {
		clocked, level := r.Switching(samples, 6), 1.0
		u, y := plant.Loop(r.Coloured(samples, 0.03, 0.97), func(t int, y float64) float64 {
			if !relay {
				return clocked[t]
			}
			if math.Abs(y) > 0.5 {
				level = -math.Copysign(1, y)
			}
			return level
		})
		return len(FindLoop(dataset.NewSet(recordOf(u, y))).OnOff) > 0
	})
}

func TestOnOffControlSeenByACoarseSensor(t *testing.T) {
	wantRates(t, func(r testplant.Source, relay bool) bool {
		slow, level := r.Switching(6*samples, 120), 1.0
		load := 0.002
		if relay {
			load = 0.02
		}
		u, y := testplant.Lags(1, 0, 3*lag).Loop(r.Coloured(len(slow), load, 0.97), func(t int, y float64) float64 {
			if !relay {
				return slow[t]
			}
			if math.Abs(y) > 0.35 {
				level = -math.Copysign(1, y)
			}
			return level
		})
		return switchedBy(u, testplant.Rounded(y, 0.2))
	})
}

func TestWeakExcitation(t *testing.T) {
	wantRates(t, func(r testplant.Source, sine bool) bool {
		u, period := r.Switching(samples, 6), 3+5*r.Float64()
		if sine {
			u = testplant.Signal(samples, func(t int) float64 { return math.Sin(float64(t) / period) })
		}
		return excitation(lagOfGain(1), recordOf(u, measured(r, u)), 0, []float64{sensorNoise * sensorNoise}) < leastExcitation
	})
}

func TestCollinearInputs(t *testing.T) {
	wantRates(t, func(r testplant.Source, tied bool) bool {
		first, apart := r.Switching(samples, 6), 0.5
		if tied {
			apart = 0.01
		}
		return collinear(recordOf(first, testplant.Sum(first, r.White(samples, apart)), measured(r, first)))
	})
}

func TestDistortions(t *testing.T) {
	for name, c := range map[string]struct {
		actuator func([]float64) []float64
		right    func(Distortion) bool
	}{
		"saturation": {
			func(u []float64) []float64 { return each(u, func(v float64) float64 { return min(v, 0.6) }) },
			func(d Distortion) bool { return d.Shape == Saturation && math.Abs(d.High-0.6) < 0.1 },
		},
		"dead band": {
			func(u []float64) []float64 {
				return each(u, func(v float64) float64 { return v - min(max(v, -0.5), 0.5) })
			},
			func(d Distortion) bool { return d.Shape == DeadBand && math.Abs(d.High-d.Low-1) < 0.25 },
		},
		"friction": {
			func(u []float64) []float64 { return Backlash(u, 0.5) },
			func(d Distortion) bool { return d.Shape == Friction && math.Abs(d.High-0.5) < 0.1 },
		},
	} {
		t.Run(name, func(t *testing.T) {
			wantRates(t, func(r testplant.Source, distorted bool) bool {
				u := r.Levels(samples, 6)
				passed := u
				if distorted {
					passed = c.actuator(u)
				}
				white := []*noise.Fit{{Model: noise.Model{Structure: noise.Structure{Baseline: noise.Offset}}}}
				y := measured(r, passed)
				_, gain := stat.LinearRegression(plant.Run(u), y, nil, false)
				d := FindDistortion(t.Context(), lagOfGain(gain), recordOf(u, y), white)
				return d != nil && (!distorted || c.right(*d))
			})
		})
	}
}

func TestRateLimit(t *testing.T) {
	const rate = 0.12
	wantRates(t, func(r testplant.Source, limited bool) bool {
		u, position := r.Levels(samples, 20), 0.0
		u = slices.Concat(make([]float64, 5), u)[:samples]
		passed := each(u, func(v float64) float64 {
			position = min(max(v, position-rate), position+rate)
			return position
		})
		if !limited {
			passed = u
		}
		d := findRateLimit(t.Context(), recordOf(u, measured(r, passed)))
		return d != nil && (!limited || math.Abs(d.High/rate-1) < 0.3)
	})
}

// A new load is no change of the plant.
func TestChangedPlant(t *testing.T) {
	wantRates(t, func(r testplant.Source, stronger bool) bool {
		u := r.Switching(samples, 10)
		simulated, y := plant.Run(u), testplant.Sum(measured(r, u), r.Coloured(samples, 0.03, 1))
		if stronger {
			dense.Axpy(0.4, simulated, y)
		}
		return changed(t.Context(), [][]float64{y}, [][]float64{simulated})
	})
}

func TestSpikes(t *testing.T) {
	wantRates(t, func(r testplant.Source, spiked bool) bool {
		y, at := measured(r, r.Switching(samples, 10)), 20+r.IntN(samples-40)
		if spiked {
			y[at] += 2
		}
		log := dataset.Log{Y: []dense.Mat{testplant.Columns(y)}, Outputs: []string{"y"}}
		found, _ := Outliers(log, nil, 2*SpikeHeight)
		return spiked && slices.Equal(found, []Outlier{{Sample: at}}) || !spiked && len(found) > 0
	})
}
