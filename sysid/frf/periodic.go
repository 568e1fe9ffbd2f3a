package frf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/spectrum"
)

// A shorter period than this has too few lines for a band.
const shortestPeriod = 64

// periodOf returns the period that was given, or the one with which the first so many channels of all records repeat, or 0.
func periodOf(records []spectrum.Record, drivers int, given int) (int, error) {
	longest := slices.MaxFunc(records, func(a, b spectrum.Record) int { return a.Samples() - b.Samples() })
	switch {
	case given < 0:
		return 0, nil
	case given > 0 && (given < shortestPeriod || 2*given > longest.Samples()):
		return 0, fault.Input("a period of %d samples must be at least %d, and fit twice into the %d that the log has in a row", given, shortestPeriod, longest.Samples())
	case given > 0 && newMismatch(longest.Drivers(drivers)).overall(given) > 200:
		return 0, fault.Input("the test signal does not repeat after %d samples", given)
	case given > 0:
		return given, nil
	}
	period := repeats(longest.Drivers(drivers))
	for _, r := range records {
		if period == 0 || r.Samples() < 2*period || newMismatch(r.Drivers(drivers)).overall(period) > 1 {
			return 0, nil
		}
	}
	return period, nil
}

// mismatch compares signals with themselves later on. It is 1 where they differ by as much as a repeat may.
type mismatch struct {
	signals dense.Mat
	weights []float64
	// probes lie in the first half.
	probes []probe
}

// probe is a value of the signals, with its place in their data.
type probe struct {
	at            int
	value, weight float64
}

// mismatchProbes is the number of samples that a quick comparison takes.
const mismatchProbes = 256

func newMismatch(signals dense.Mat) mismatch {
	// A measured signal has some noise on it.
	const allowed = 0.03
	m := mismatch{signals: signals}
	for j := range signals.Cols {
		values := list.Map(list.Span(0, mismatchProbes), func(k int) float64 { return signals.At(scattered(k, signals.Rows), j) })
		m.weights = append(m.weights, 1/(allowed*allowed*max(stat.Variance(values, nil), 1e-300)*float64(signals.Cols)))
	}
	for k := range mismatchProbes * signals.Cols {
		j := k % signals.Cols
		at := scattered(k/signals.Cols, signals.Rows/2)*signals.Stride + j
		m.probes = append(m.probes, probe{at, signals.Data[at], m.weights[j] / mismatchProbes})
	}
	return m
}

// scattered spreads samples evenly, in steps that share no period with a signal.
func scattered(k, samples int) int { return int(uint64(uint32(k)*0x9e3779b9) * uint64(samples) >> 32) }

// quickly gives up as soon as it is over 2.
func (m mismatch) quickly(shift int) (mean float64) {
	const batch = 8
	later := m.signals.Data[shift*m.signals.Stride:]
	for first := 0; first < len(m.probes) && mean <= 2; first += batch {
		for _, p := range m.probes[first:][:batch] {
			mean += p.weight * (later[p.at] - p.value) * (later[p.at] - p.value)
		}
	}
	return mean
}

func (m mismatch) overall(shift int) (mean float64) {
	for t := range m.signals.Rows - shift {
		for j, weight := range m.weights {
			change := m.signals.At(t+shift, j) - m.signals.At(t, j)
			mean += weight * change * change
		}
	}
	return mean / float64(m.signals.Rows-shift)
}

// repeats returns the first shift at which signals match themselves best again, after they have ceased to; or 0.
func repeats(signals dense.Mat) (period int) {
	m, departed, least := newMismatch(signals), false, 1.0
	for shift := 1; 2*shift <= signals.Rows; shift++ {
		switch miss := m.quickly(shift); {
		case miss > 2 && period > 0:
			return period
		case miss > 2:
			departed = true
		case departed && shift >= shortestPeriod && miss < least:
			period, least = shift, miss
		}
	}
	return period
}

// folded returns the mean period of each record, and what differs from period to period, scaled to be as large as the noise in that mean.
func folded(records []spectrum.Record, period int) (means, scatter []spectrum.Record) {
	for _, r := range records {
		count := r.Samples() / period
		if count < 2 {
			continue
		}
		// The first period is the least settled, so a part that is left over comes off the start.
		all := dense.Beside(r.Slice(r.Samples()-count*period, count*period).Blocks...)
		mean := dense.New(period, all.Cols)
		for k := range count {
			mean.AddScaled(1/float64(count), all.View(k*period, 0, period, all.Cols))
		}
		later := all.View(period, 0, all.Rows-period, all.Cols).Plus(-1, all.View(0, 0, all.Rows-period, all.Cols))
		// A ramp is no part of the period.
		slope := later.ColumnSums()
		for t := range period {
			dense.Axpy(-float64(t)/float64(period*later.Rows), slope, mean.Row(t))
		}
		later.Scale(1 / math.Sqrt(float64(2*count)))
		means, scatter = append(means, spectrum.Record{Blocks: []dense.Mat{mean}, Periodic: true}), append(scatter, spectrum.Record{Blocks: []dense.Mat{later}})
	}
	return means, scatter
}

// separate splits what the inputs leave of the mean period into noise and distortion.
func (r *Result) separate(points []spectrum.Point, scatter *spectrum.Spectrum, log dataset.Log) {
	// Below this share of the response, distortion does not matter to a linear design.
	const notable = 0.1
	periods := float64(log.Samples()/r.Period) / float64(len(log.Y))
	shares := make([][]float64, len(log.Outputs))
	for k, p := range points {
		noise := perHertz(scatter.NoiseAt(p), log.Step())
		distortion := floats.SubTo(make([]float64, len(noise)), r.Noise[k], noise)
		for i := range noise {
			shares[i] = append(shares[i], distortion[i]/r.Power[k][i])
			distortion[i], noise[i] = max(distortion[i], 0), periods*noise[i]
		}
		r.Noise[k], r.Distortion = noise, append(r.Distortion, distortion)
	}
	for i, own := range shares {
		slices.Sort(own)
		if share := math.Sqrt(max(own[len(own)*3/4], 0)); share > notable && own[len(own)/4] > 0 {
			r.Warnings.Add("nonlinear_distortion", "%s has nonlinear distortion of %.0f%% or more at a quarter of the frequencies, so the response is "+
				"that of the best linear plant at this amplitude: test at the amplitude that you will run at", log.Outputs[i], 100*share)
		}
	}
}
