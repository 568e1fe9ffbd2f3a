package estimate

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
)

// Taps is a delay line for each input, whose signals span a long impulse response
// with few numbers: first single samples, then lags that grow ever slower and wider.
type Taps struct {
	// poles are those of the stages after the input itself, and ends the lags
	// up to which the input and each stage reach.
	poles, ends []float64
	inputs      int
}

// NewTaps returns at most count taps for each input that reach over so many samples.
func NewTaps(inputs, count, reach int) Taps {
	count = max(min(count, reach+1), 2)
	single := min(count, max(4*count/5, 2))
	taps := Taps{inputs: inputs}
	// The later stages grow by the factor at which they just cover the reach.
	for growth := 1.0; len(taps.ends) == 0 || taps.ends[count-1] < float64(reach) && growth < 4; growth *= 1.02 {
		taps.poles, taps.ends = nil, []float64{0}
		for k := 1; k < count; k++ {
			width := math.Pow(growth, float64(max(k+1-single, 0)))
			taps.poles, taps.ends = append(taps.poles, 1-1/width), append(taps.ends, taps.ends[k-1]+width)
		}
	}
	return taps
}

// Signals returns the running sums of the taps under the inputs of a segment, a
// row each: the responses to boxes of growing length. Before the segment an input
// is taken to return to zero as fast as its autocorrelation does.
func (taps Taps) Signals(s dataset.Segment, direct bool) dense.Mat {
	count, rows := len(taps.ends), s.W.Rows
	signals := dense.New(taps.inputs*count, rows)
	for j := range taps.inputs {
		stage := s.W.Col(j)
		memory := max(dense.Dot(stage[1:], stage[:rows-1])/(dense.Dot(stage[1:], stage[1:])+1e-300), 0)
		first := stage[0]
		if direct {
			copy(signals.Row(j*count), stage)
		}
		for k, pole := range taps.poles {
			state := first * math.Pow(min(memory, 1), taps.ends[k+1])
			sum, before, width := signals.Row(j*count+k+1), signals.Row(j*count+k), 1/(1-pole)
			for t, v := range stage {
				stage[t], sum[t] = state, before[t]+width*state
				state = math.FMA(pole, state, (1-pole)*v+1e-100)
			}
		}
	}
	return signals
}

// Plant returns the plant whose outputs, a row of gains each, are sums of the signals.
func (taps Taps) Plant(gains dense.Mat, direct bool) *Plant {
	stages, m, p := len(taps.poles), taps.inputs, gains.Rows
	n := stages * m
	plant := NewPlant(ss.Zero(n, m, p, 1))
	for j := range m {
		first := j * stages
		plant.B.Set(first, j, 1-taps.poles[0])
		for k, pole := range taps.poles {
			if plant.A.Set(first+k, first+k, pole); k > 0 {
				plant.A.Set(first+k, first+k-1, 1-pole)
			}
		}
		for i := range p {
			boxes, height := gains.Row(i)[j*(stages+1):], 0.0
			for k := stages; k > 0; k-- {
				height += boxes[k]
				plant.C.Set(i, first+k-1, height/(1-taps.poles[k-1]))
			}
			if direct {
				plant.D.Set(i, j, height+boxes[0])
			}
		}
	}
	return plant
}

// Regularised is an impulse response under the TC kernel of Chen, Ohlsson and
// Ljung, a prior of smoothness and exponential decay. The heights of the boxes
// are independent under it, so the estimate is a ridge regression.
type Regularised struct {
	// Gains has those of the signals, a row for each output.
	Gains dense.Mat
	// Deviance is, for each output, −2 log of the marginal likelihood, less
	// that of no response at all.
	Deviance []float64
	// spreads has the prior's standard deviations, a row for each output.
	spreads dense.Mat
}

// ridgeRegression returns the gains of the signals, a column for each output, or
// an empty matrix; and the log determinant that charges for the prior's breadth.
func ridgeRegression(gram dense.Mat, spread []float64) (gains dense.Mat, complexity float64) {
	size := len(spread)
	factor := gram.View(0, 0, size, size).Rescaled(spread, spread)
	for k := range size {
		factor.Row(k)[k]++
	}
	if !dense.Cholesky(factor) {
		return dense.Mat{}, math.Inf(1)
	}
	for k := range size {
		complexity += 2 * math.Log(factor.At(k, k))
	}
	gains = gram.View(0, size, size, gram.Cols-size).Rescaled(spread, nil)
	dense.CholeskySolve(factor, gains)
	return gains.Rescaled(spread, nil), complexity
}

// Refit returns the gains for other data under the same priors.
func (r Regularised) Refit(gram dense.Mat) dense.Mat {
	all := dense.New(r.Gains.Rows, r.Gains.Cols)
	for i := range all.Rows {
		if gains, _ := ridgeRegression(gram, r.spreads.Row(i)); !gains.Empty() {
			copy(all.Row(i), gains.Col(i))
		}
	}
	return all
}

// prior returns the standard deviation of each box's height, relative to the noise's.
func (taps Taps) prior(lifetime, size float64) []float64 {
	spread := make([]float64, len(taps.ends))
	for k, end := range taps.ends {
		share := math.Exp(-end / lifetime)
		if k+1 < len(taps.ends) {
			share -= math.Exp(-taps.ends[k+1] / lifetime)
		}
		spread[k] = math.Sqrt(size*share/lifetime + 1e-40)
	}
	return slices.Repeat(spread, taps.inputs)
}

// Regularise tunes the kernel's size and decay for each output by the marginal
// likelihood. The Gram matrix is that of the signals followed by the outputs,
// over so many independent samples.
func (taps Taps) Regularise(gram dense.Mat, samples float64) Regularised {
	size := taps.inputs * len(taps.ends)
	p := gram.Rows - size
	out := Regularised{Gains: dense.New(p, size), Deviance: make([]float64, p), spreads: dense.New(p, size)}
	// A point of the grid is a lifetime and a size, in steps of these factors.
	const lifetimeStep, sizeStep, smallest, largest = 1.4, 2.5, -20, 24
	deviances := map[[2]int][]float64{}
	try := func(at [2]int) []float64 {
		if known, ok := deviances[at]; ok {
			return known
		}
		spread := taps.prior(math.Pow(lifetimeStep, float64(at[0])), math.Pow(sizeStep, float64(at[1])))
		gains, complexity := ridgeRegression(gram, spread)
		deviances[at] = slices.Repeat([]float64{complexity}, p)
		for i := range gains.Cols {
			left := 1 - dense.Dot(gains.Col(i), gram.Row(size + i)[:size])/gram.At(size+i, size+i)
			deviances[at][i] += samples * math.Log(max(left, 1e-12))
			if deviances[at][i] < out.Deviance[i] {
				out.Deviance[i] = deviances[at][i]
				copy(out.Gains.Row(i), gains.Col(i))
				copy(out.spreads.Row(i), spread)
			}
		}
		return deviances[at]
	}
	longest := int(math.Log(taps.ends[len(taps.ends)-1]) / math.Log(lifetimeStep))
	at := [2]int{longest / 2, 2}
	for i := range p {
		for stride := 4; stride > 0; {
			from := at
			for _, move := range [][2]int{{0, 1}, {0, -1}, {1, 0}, {-1, 0}} {
				next := [2]int{min(max(at[0]+stride*move[0], -1), longest), min(max(at[1]+stride*move[1], smallest), largest)}
				if try(next)[i] < try(at)[i] {
					at = next
				}
			}
			if at == from {
				stride /= 2
			}
		}
	}
	return out
}
