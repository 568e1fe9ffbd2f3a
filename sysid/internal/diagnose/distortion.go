package diagnose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// Shape is a way in which a signal is changed on its way through the plant.
type Shape int

const (
	// Saturation passes the signal only between Low and High, one of which may be infinite.
	Saturation Shape = iota
	// DeadBand passes nothing between Low and High.
	DeadBand
	// Curve has Ratio times as much gain between Low and High as elsewhere.
	Curve
	// Friction holds the actuator still until the input has turned back by High.
	Friction
	// RateLimit lets the actuator move by at most High in a sample.
	RateLimit
	// Dynamics makes the plant Ratio times as fast, or as quick to start, at one end of its range as at the other.
	Dynamics
)

// Distortion is a nonlinearity at one input or output.
type Distortion struct {
	Shape Shape
	// Channel counts through the inputs and then the outputs.
	Channel   int
	Low, High float64
	Ratio     float64
	// evidence is how far it lowers the information criterion.
	evidence float64
	// signal is the channel as the distortion leaves it, or the part that it treats apart.
	signal []float64
}

const (
	// A distortion has to lower the information criterion by this much.
	leastEvidence = 15
	// One that explains less than this share of the squared error is not followed up.
	leastShare = 0.03
	// A gain that changes by less than this factor is within a loop's usual margins.
	leastRatio = 1.6
	// So is this change in its dynamics, which is taken from end to end of the range.
	leastDynamicRatio = 2
	// Below this share of the gain elsewhere, a signal has no effect.
	blocked = 0.25
	// Play of less than this share of the input's range does little harm.
	leastPlay = 0.04
	// A signal's range is cut into so many intervals.
	intervals = 10
)

// FindDistortion returns the nonlinearity of an input or output that best
// explains what a stable plant and its disturbance leave, or nil if none matters.
//
// A noise filter can take a nonlinearity's effect for a disturbance, so it is
// sought both with the filter and without, and judged with the filter fitted anew.
func FindDistortion(ctx context.Context, p *estimate.Plant, r dataset.Record, fits []*noise.Fit) *Distortion {
	return strongestOf(ctx, p, r, fits, r.Channels(), (*site).distortion)
}

// strongestOf runs a test at each of the first so many channels.
func strongestOf(ctx context.Context, p *estimate.Plant, r dataset.Record, fits []*noise.Fit, channels int, test func(*site, context.Context) *Distortion) *Distortion {
	const enough = 3000
	r = r.Excerpt(enough)
	var parts []dense.Mat
	for _, segment := range r.Segments {
		parts = append(parts, p.OutputErrors(segment, 0, segment.W.Rows))
	}
	errors, found := dense.Stack(parts...), make([]*Distortion, channels)
	parallel.For(len(found), func(channel int) { found[channel] = test(newSite(p, r, errors, fits, channel), ctx) })
	// One nonlinearity shows a little at every channel.
	return strongest(found...)
}

func (s *site) distortion(ctx context.Context) *Distortion {
	var best *Distortion
	for _, models := range s.disturbances() {
		pr := s.probe(models)
		found, share := pr.twoSlopes()
		if s.atInput {
			if other, otherShare := pr.friction(); otherShare > share {
				found, share = other, otherShare
			}
		}
		if found == nil || share < leastShare {
			continue
		}
		found.Channel, found.evidence = s.channel, s.evidence(ctx, found.signal)
		if found.evidence > leastEvidence && (best == nil || found.evidence > best.evidence) {
			best = found
		}
	}
	return best
}

// strongest returns the distortion with the most evidence, or nil.
func strongest(all ...*Distortion) (best *Distortion) {
	for _, d := range all {
		if d != nil && (best == nil || d.evidence > best.evidence) {
			best = d
		}
	}
	return best
}

// twoSlopes fits a gain of its own to the interval of the signal where that helps
// most. It returns nil if the gain is much the same there.
func (pr *probe) twoSlopes() (*Distortion, float64) {
	lowest, highest := floats.Min(pr.signal), floats.Max(pr.signal)
	clipped := func(low, high float64) []float64 {
		part := slices.Clone(pr.signal)
		for t, v := range part {
			part[t] = min(max(v, low), high)
		}
		return part
	}
	// The response to the signal clipped to an interval is the difference of two of these.
	responses := map[float64]trace{}
	below := func(at float64) trace {
		if _, known := responses[at]; !known {
			responses[at] = pr.trace(clipped(lowest, at))
		}
		return responses[at]
	}
	d, best := &Distortion{Shape: Curve}, 0.0
	try := func(low, high float64) {
		if low < lowest || high > highest || !(high-low > (highest-lowest)/(2*intervals)) {
			return
		}
		if amount, share, replaced := pr.amount(below(high).less(below(low))); share > best {
			d.Low, d.High, d.Ratio, best = low, high, (1-replaced+amount)/(1-replaced), share
		}
	}
	knots := floats.Span(make([]float64, intervals+1), lowest, highest)
	knots[intervals] = highest
	for k, low := range knots {
		for _, high := range knots[k+1:] {
			try(low, high)
		}
	}
	matters := func() bool { return best > leastShare && !(d.Ratio < leastRatio && d.Ratio > 1/leastRatio) }
	for step := (highest - lowest) / (2 * intervals); matters() && step > (highest-lowest)/200; step /= 2 {
		for _, move := range [][2]float64{{-step, 0}, {step, 0}, {0, -step}, {0, step}} {
			try(d.Low+move[0], d.High+move[1])
		}
	}
	if !matters() {
		return nil, best
	}
	d.signal = clipped(d.Low, d.High)
	d.classify(lowest, highest)
	return d, best
}

// classify names a curve that is flat inside or outside its interval.
func (d *Distortion) classify(lowest, highest float64) {
	switch flat := math.Abs(d.Ratio) < blocked; {
	case math.Abs(d.Ratio) > 1/blocked:
		d.Shape = Saturation
	case flat && d.Low == lowest:
		d.Shape, d.Low, d.High = Saturation, d.High, highest
	case flat && d.High == highest:
		d.Shape, d.Low, d.High = Saturation, lowest, d.Low
	case flat:
		d.Shape = DeadBand
	}
	if d.Shape == Saturation && d.Low == lowest {
		d.Low = math.Inf(-1)
	}
	if d.Shape == Saturation && d.High == highest {
		d.High = math.Inf(1)
	}
}

// friction finds the play that explains most.
func (pr *probe) friction() (*Distortion, float64) {
	span := floats.Max(pr.signal) - floats.Min(pr.signal)
	d, best := &Distortion{Shape: Friction}, 0.0
	try := func(size float64) {
		signal := Backlash(pr.signal, size)
		// All of the input passes that way, so about all of its response must be there.
		if amount, share, _ := pr.amount(pr.trace(signal)); share > best && amount > 0.5 {
			d.High, d.signal, best = size, signal, share
		}
	}
	for _, size := range []float64{0.03, 0.1, 0.3} {
		try(size * span)
	}
	for factor := 1.8; best > leastShare && factor > 1.05; factor = math.Sqrt(factor) {
		around := d.High
		try(around * factor)
		try(around / factor)
	}
	// With two levels, friction is only a lower gain.
	if twoLevels(pr.signal) || d.High < leastPlay*span {
		return nil, 0
	}
	return d, best
}

// Backlash returns what an actuator with so much play makes of u.
func Backlash(u []float64, play float64) []float64 { return lti.Actuator{Friction: play}.Apply(u) }
