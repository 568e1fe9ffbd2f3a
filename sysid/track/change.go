package track

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/lsq"
)

const (
	// cutRows is the spacing of the rows at which a change is looked for, and leastRows the fewest on either side.
	cutRows, leastRows = 8, 64
	// gapRows after a suspected cut are left out, as the change may lie anywhere in them.
	gapRows = 2 * cutRows
	// A change is suspected, and then confirmed, if two models lower the cost by
	// so many noise variances. Chance stays under half as much for one input.
	suspicion, evidence = 55, 60
	// Each model must explain so many noise variances, which determines its gain to about 5%.
	leastSignal = 400
)

// detector is the generalised likelihood ratio test for a change inside the window.
type detector struct {
	*fitter
	// least is the smallest relative change in the response that counts.
	least float64
	// costs has, for each cut, that of separate linearised models on both sides.
	costs []float64
	// plausible has the first and the last row that are nearly as likely as the suspected one.
	plausible            [2]int
	part, done, sum      lsq.Gram
	before, after, joint *fit
	calm, latest         memory
}

// memory is an earlier fit with its model of the noise.
type memory struct {
	*fit
	whitening [noiseLags]float64
}

func newDetector(f *fitter, least float64) *detector {
	inputs := len(f.inputs)
	return &detector{
		fitter: f, least: least, costs: make([]float64, windowRows/cutRows+1),
		part: lsq.NewGram(len(f.signals)), done: lsq.NewGram(perPath*inputs + 1), sum: lsq.NewGram(perPath*inputs + 1),
		before: newFit(inputs), after: newFit(inputs), joint: newFit(inputs),
		calm: memory{fit: newFit(inputs)}, latest: memory{fit: newFit(inputs)},
	}
}

// sideCost returns the least linearised cost of the finished spans and the part of the present one.
func (d *detector) sideCost() float64 {
	d.span.CopyFrom(d.part.Mat)
	d.span.Eliminate(d.own)
	d.sum.CopyFrom(d.done.Mat)
	d.sum.AddCorner(d.span)
	d.sum.Eliminate(d.sum.Rows - 1)
	return d.sum.Left()
}

// addSide adds to the costs those of the rows before each cut, or after it.
func (d *detector) addSide(at *fit, after bool) {
	d.done.Zero()
	for left := at.rows; left.lo < left.hi; {
		lo, hi := left.lo, d.spanEnd(left.lo, left.hi)
		for after && hi < left.hi {
			lo, hi = hi, d.spanEnd(hi, left.hi)
		}
		if after {
			left.hi = lo
		} else {
			left.lo = hi
		}
		usable := d.usable(lo, hi)
		d.part.Zero()
		if usable {
			d.fill(at, lo, hi, true)
			d.whiten(d.signals, hi-lo)
		}
		firstCut, lastCut := (lo-at.lo)/cutRows, (hi-1-at.lo)/cutRows
		for k := range lastCut - firstCut + 1 {
			cut := firstCut + k
			if after {
				cut = lastCut - k
			}
			from, to := at.lo+cut*cutRows, at.lo+(cut+1)*cutRows
			if !after && from >= lo {
				d.costs[cut] += d.sideCost()
			}
			if first := max(from-lo, noiseLags); usable && first < min(to, hi)-lo {
				d.part.Add(d.signals, first, min(to, hi)-lo)
			}
			// A jump inside a cut spoils the whitened errors of that cut and the next.
			if after && from >= lo && cut >= 2 {
				d.costs[cut-2] += d.sideCost()
			}
		}
		d.part.Eliminate(d.own)
		d.done.AddCorner(d.part)
	}
}

// suspect returns the row at which a change would lower the cost most, or 0 if that could be chance.
func (d *detector) suspect(at *fit) (row int) {
	clear(d.costs)
	d.addSide(at, false)
	d.addSide(at, true)
	best := at.cost - suspicion*at.variance()
	for cut := leastRows / cutRows; at.lo+cut*cutRows < at.hi-3*cutRows; cut++ {
		if d.costs[cut] < best {
			row, best = at.lo+cut*cutRows, d.costs[cut]
		}
	}
	d.plausible = [2]int{row, row}
	for cut := leastRows / cutRows; at.lo+cut*cutRows < at.hi-3*cutRows; cut++ {
		if other := at.lo + cut*cutRows; d.costs[cut] < best+suspicion/2*at.variance() {
			d.plausible = [2]int{min(d.plausible[0], other), max(d.plausible[1], other)}
		}
	}
	return row
}

// date returns the samples at which a change at the suspected row may have happened at the earliest,
// and most likely did. After a rest that is when it first showed.
func (d *detector) date(row int) (earliest, likely int) {
	first, last := d.plausible[0], d.plausible[1]+gapRows
	for k := first; k < last; k++ {
		if d.times[k+1]-d.times[k] > 2*(d.times[last+1]-d.times[last]) {
			return d.times[first], d.times[last]
		}
	}
	return d.times[first], d.times[row+cutRows]
}

// signal returns the sum of the squares of a fit's whitened responses.
func (at *fit) signal() (sum float64) {
	for j := range len(at.x) / perPath {
		sum += at.signalOf(j)
	}
	return sum
}

// signalOf is signal for one input.
func (at *fit) signalOf(input int) float64 {
	k, l := perPath*input+gainAt, perPath*input+leadAt
	return at.x[k]*at.x[k]*at.normal.At(k, k) + 2*at.x[k]*at.x[l]*at.normal.At(k, l) + at.x[l]*at.x[l]*at.normal.At(l, l)
}

// shows reports whether an input moves enough on a fit's rows to tell its gain
// from another's. An actuator that has failed leaves no signal of its own.
func (at *fit) shows(input int, other *fit) bool {
	k := perPath*input + gainAt
	signal := at.signalOf(input)
	if other.signalOf(input) > leastSignal*other.variance() {
		signal = max(signal, other.x[k]*other.x[k]*at.normal.At(k, k))
	}
	return signal > leastSignal*at.variance()
}

// remember keeps a fit in which nothing is suspected, as a start for confirm. A
// change may lead later fits far astray, even one before it is suspected.
func (d *detector) remember(at *fit) {
	d.calm, d.latest = d.latest, d.calm
	d.latest.startAt(at, at.rows)
	d.latest.whitening = d.whitening
}

// finding is what happened at a suspected row.
type finding int

const (
	nothing finding = iota
	// jump is a step in the load, or a spike: the same plant goes on from another state and level.
	jump
	newPlant
)

// confirm fits both sides of a row in full, apart and together.
func (d *detector) confirm(at *fit, row int) finding {
	whitening, start := d.whitening, at
	if d.calm.hi > 0 {
		d.whitening, start = d.calm.whitening, d.calm.fit
	}
	d.before.startAt(start, rows{lo: at.lo, hi: row})
	d.after.startAt(start, rows{lo: row + gapRows, hi: at.hi})
	d.settle(d.before, d.after)
	d.joint.startAt(d.before, rows{lo: at.lo, split: row, hi: at.hi})
	d.refine(d.joint, 20)
	jumped := at.cost-d.joint.cost > evidence*max(d.before.variance(), d.after.variance())
	// The disturbances may have changed instead, so the evidence must hold under those of either side too.
	pooled, changed := d.whitening, d.evident()
	if d.after.variance() > 2*d.before.variance() && d.after.count < 3*leastRows {
		changed = false // New disturbances take this long to learn.
	}
	for _, side := range [...]*fit{d.before, d.after} {
		if changed {
			d.learnNoise(side)
			for _, f := range [...]*fit{d.before, d.after, d.joint} {
				d.refine(f, 6)
			}
			changed = d.evident()
		}
	}
	if changed {
		return newPlant
	}
	if d.whitening = pooled; jumped {
		return jump
	}
	d.whitening = whitening
	return nothing
}

// evident reports whether two plants fit far better than one, and differ enough to matter.
func (d *detector) evident() bool {
	needed := evidence * max(d.before.variance(), d.after.variance()) * math.Sqrt(float64(len(d.inputs)))
	return d.joint.cost-d.before.cost-d.after.cost > needed && d.difference() > d.least
}

// difference returns how far the two models' responses to the later inputs
// differ, relative to their size, for the input on which they differ most.
func (d *detector) difference() (most float64) {
	lo, n := d.after.lo, d.after.hi-d.after.lo
	old, now := d.signals[0][:n], d.signals[1][:n]
	for j, u := range d.inputs {
		for k, f := range [...]*fit{d.before, d.after} {
			response := d.signals[k][:n]
			respondInFull(response, d.errors[:n], f.path(j), u, lo, d.hold)
			floats.AddConst(-stat.Mean(response, nil), response)
		}
		if !d.before.shows(j, d.after) || !d.after.shows(j, d.before) {
			continue
		}
		size := max(dense.Dot(old, old), dense.Dot(now, now))
		dense.Axpy(-1, now, old)
		most = max(most, math.Sqrt(dense.Dot(old, old)/size))
	}
	return most
}
