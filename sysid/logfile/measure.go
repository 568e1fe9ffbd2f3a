package logfile

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/table"
)

// eachStep visits the steps within runs, each with the index of the sample after it.
func (t *timeline) eachStep(visit func(i int, step float64)) {
	for _, run := range t.runs {
		for i := run.from + 1; i < run.to; i++ {
			visit(i, t.times[i]-t.times[i-1])
		}
	}
}

// sortedSteps returns the positive steps in order; of a long log, a scattered sample of them.
func sortedSteps(times []float64) []float64 {
	const enough = 1 << 14
	var steps []float64
	stride := len(times)/enough + 1
	for k, base := 0, 1; base < len(times); k, base = k+1, base+stride {
		// The offset varies, so that a periodic pattern of steps cannot bias the sample.
		i := min(len(times)-1, base+int(uint32(k)*2654435761>>8)%stride)
		if step := times[i] - times[i-1]; step > 0 {
			steps = append(steps, step)
		}
	}
	for i := 1; len(steps) == 0 && i < len(times); i++ {
		if step := times[i] - times[i-1]; step > 0 {
			steps = append(steps, step)
		}
	}
	slices.Sort(steps)
	return steps
}

func medianStep(times []float64) float64 {
	if steps := sortedSteps(times); len(steps) > 0 {
		return steps[(len(steps)-1)/2]
	}
	return 0
}

// measure finds the sample time and the gaps.
func (l *Log) measure() {
	t := &l.time
	// The stamps carry the rounding error of the numbers that they were read as.
	noise := 4e-16 * (math.Abs(t.origin*t.unit) + math.Abs(t.times[t.length-1]))
	tick := resolution(t.times, noise)
	for _, run := range t.runs {
		straighten(t.times[run.from:run.to], tick, noise)
	}
	steps := sortedSteps(t.times)
	if len(steps) == 0 {
		steps = []float64{math.SmallestNonzeroFloat64}
	}
	// Gaps only add long steps, so the short ones show how much is jitter.
	median := steps[(len(steps)-1)/2]
	t.gapAbove = median + max(0.6*median, 3*(median-steps[len(steps)/10]))

	var breaks []int
	var sum, ordinary, longest, shortest = 0.0, 0, 0.0, math.Inf(1)
	t.eachStep(func(i int, step float64) {
		if step <= t.gapAbove {
			sum, ordinary, longest, shortest = sum+step, ordinary+1, max(longest, step), min(shortest, step)
			return
		}
		if l.Gaps = append(l.Gaps, Gap{t.times[i-1], t.times[i]}); step > longGap*median {
			breaks = append(breaks, i)
		}
	})
	splits := len(breaks)
	for _, run := range t.runs {
		breaks = append(breaks, run.from)
	}
	slices.Sort(breaks)
	t.runs = splitAt(breaks, t.length)
	if t.step = median; ordinary > 0 && sum > 0 {
		t.step = sum / float64(ordinary)
	}
	even := t.settleStep(noise)
	if !even {
		t.preferUsualStep(steps, noise)
	}
	if l.Dt = t.step; !even {
		l.note("the steps vary from %.3g to %.3g s, so the log is resampled to %.6g s: inputs held, outputs interpolated", shortest, longest, t.step)
		if steps[len(steps)/10] < 0.75*median {
			l.warn("uneven_steps", "the time steps are uneven (%.3g to %.3g s), so the log is resampled to %.6g s", shortest, longest, t.step)
		}
	}
	l.warnOfGaps(splits)
}

func (l *Log) warnOfGaps(splits int) {
	if len(l.Gaps) == 0 {
		return
	}
	longest := slices.MaxFunc(l.Gaps, func(a, b Gap) int { return cmp.Compare(a.To-a.From, b.To-b.From) })
	treatment := "the samples there count as missing"
	if splits > 0 {
		treatment = "the log is split at " + table.Count(splits, "long gap")
		if splits < len(l.Gaps) {
			treatment += ", and the samples in the others count as missing"
		}
	}
	l.warn("time_gaps", "the time column has gaps (%d, up to %.3g s from %.6g s on, against a step of %.3g s): %s", len(l.Gaps), longest.To-longest.From, longest.From, l.Dt, treatment)
}

// resolution returns the largest power of ten of which the first steps are multiples, or 0.
func resolution(times []float64, noise float64) float64 {
	times = times[:min(len(times), 1000)]
	for tick := 100.0; tick > 100*noise && tick > 1e-13; tick /= 10 {
		if !slices.ContainsFunc(times, func(v float64) bool { return math.Abs(math.Remainder(v-times[0], tick)) > 1e-6*tick+4*noise }) {
			return tick
		}
	}
	return 0
}

// straighten puts times on a straight line if only their rounding keeps them off it.
func straighten(times []float64, tick, noise float64) {
	last := len(times) - 1
	if last < 2 {
		return
	}
	first, step := times[0], (times[last]-times[0])/float64(last)
	if tick > 0.9*step {
		return // Rounding could not be told from a lost sample.
	}
	slack, worst := 1.001*tick+4*noise, 0.0
	for i := 1; i <= last; i++ {
		if worst = max(worst, math.Abs(times[i]-first-float64(i)*step)); worst > slack || math.Abs(times[i]-times[i-1]-step) > slack {
			return
		}
	}
	if worst < onGrid*step/2 {
		return // They pass as even anyway.
	}
	step = tidy(step, worst/float64(last))
	for i := range times {
		times[i] = first + float64(i)*step
	}
}

// settleStep refines the mean step. It reports whether all samples lie on an even grid.
func (t *timeline) settleStep(noise float64) (even bool) {
	places, duration := 0.0, 0.0
	t.eachStep(func(_ int, step float64) { places, duration = places+math.Round(step/t.step), duration+step })
	if places > 0 {
		step := duration / places
		if miss := t.miss(step); miss <= onGrid*step {
			// The simplest number that fits the stamps about as well is the one that was meant.
			if t.step = tidy(step, (2*miss+2*noise+1e-9*step)/places+1e-15*step); t.miss(t.step) > onGrid*step {
				t.step = step
			}
			return true
		}
	}
	t.step = tidy(t.step, 0.05*t.step/float64(t.length))
	return false
}

// preferUsualStep replaces the mean step by the one that most steps have, if
// some odd ones, such as rows logged at events, have pulled the mean away from it.
// The mean stays if the samples keep closer to its grid, as those of a coarse timer do.
func (t *timeline) preferUsualStep(steps []float64, noise float64) {
	const alike, exact, majority = 0.1, 1e-3, 0.6
	median := steps[(len(steps)-1)/2]
	near := func(share float64) []float64 {
		from, _ := slices.BinarySearch(steps, median*(1-share))
		to, _ := slices.BinarySearch(steps, median*(1+share))
		return steps[from:to]
	}
	usual := near(exact)
	if float64(len(usual)) < majority*float64(len(steps)) {
		usual = near(alike)
	}
	if float64(len(usual)) < majority*float64(len(steps)) {
		return
	}
	mean, deviation := stat.MeanStdDev(usual, nil)
	step := tidy(mean, 2*noise+1e-9*mean+deviation/math.Sqrt(float64(len(usual))))
	run := slices.MaxFunc(t.runs, func(a, b span) int { return (a.to - a.from) - (b.to - b.from) })
	_, onMean := gridPhase(t.times[run.from:run.to], t.step)
	_, onUsual := gridPhase(t.times[run.from:run.to], step)
	if onUsual > max(onMean, inPhase) || onMean < inPhase && math.Abs(step/t.step-1) > onGrid/2 {
		t.step = step
	}
}

// miss returns the farthest that a sample lies from a grid that starts with its run.
func (t *timeline) miss(step float64) (worst float64) {
	for _, run := range t.runs {
		place := 0.0
		for i := run.from + 1; i < run.to && worst <= step; i++ {
			if jump := t.times[i] - t.times[i-1]; jump > t.gapAbove {
				place += math.Round(jump / step)
			} else {
				place++
			}
			worst = max(worst, math.Abs(t.times[i]-t.times[run.from]-place*step))
		}
	}
	return worst
}
