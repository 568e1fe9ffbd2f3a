package control

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/lti"
)

// Robustness says how far a loop is from instability. Its figures are the worst
// of those at the plant's inputs and outputs. If the loop is not stable, there are none.
type Robustness struct {
	Stable bool
	// Sensitivity is the peak Ms of S = (I + L)⁻¹. Several channels are first scaled
	// so that the couplings between them are even, which takes their units out of it.
	Sensitivity float64
	// PeakFrequency is where that peak lies, in radians a second.
	PeakFrequency float64
	// Gain, LowerGain, Phase and Delay are as in [lti.Margins], with Phase positive.
	Gain, LowerGain, Phase, Delay float64
	// Inputs and Outputs are the margins on either side of the plant. State
	// feedback has none at the outputs.
	Inputs, Outputs Side
}

// Side holds the margins at the inputs or at the outputs of a plant.
type Side struct {
	// Channels has the margins of each channel while the other loops are closed.
	Channels []ChannelMargins
	// Disk holds for changes in all channels at once.
	Disk DiskMargin
}

// ChannelMargins are the margins of a loop that is broken at one channel.
type ChannelMargins struct {
	lti.Margins
	Disk DiskMargin
}

// DiskMargin covers changes of gain and phase that come together: the loop stays
// stable under any factor (2 + δ)/(2 − δ) with a complex |δ| < Size.
type DiskMargin struct {
	Size float64
	// The disk holds the gains from 1/Gain to Gain, and the phases within ±Phase degrees.
	Gain, Phase float64
}

func diskOfSize(size float64) DiskMargin {
	disk := DiskMargin{Size: size, Gain: math.Inf(1), Phase: 2 * math.Atan(size/2) * 180 / math.Pi}
	if size < 2 {
		disk.Gain = (2 + size) / (2 - size)
	}
	return disk
}

// openLoop is a square L, which negative unit feedback closes.
type openLoop struct{ ss.System }

// brokenAtInputs returns L = −K G.
func brokenAtInputs(p plant, k law) openLoop {
	k = k.onStatesOf(p)
	return openLoop{ss.New(
		dense.Stack(
			padded(p.A, p.Order(), p.Order()+k.a.Rows),
			dense.Beside(dense.Mul(k.bOutput, p.C).Plus(1, k.bState), k.a)),
		dense.Stack(p.B, dense.Mul(k.bOutput, p.D)),
		dense.Beside(dense.Mul(k.dOutput, p.C).Plus(1, k.dState), k.c).Times(-1),
		dense.Mul(k.dOutput, p.D).Times(-1),
		p.Dt,
	)}
}

// brokenAtOutputs returns L = −G K, for a law that reads no states.
func brokenAtOutputs(p plant, k law) openLoop {
	return openLoop{ss.New(
		dense.Stack(dense.Beside(p.A, dense.Mul(p.B, k.c)), dense.Beside(dense.New(k.a.Rows, p.Order()), k.a)),
		dense.Stack(dense.Mul(p.B, k.dOutput), k.bOutput),
		dense.Beside(p.C, dense.Mul(p.D, k.c)).Times(-1),
		dense.Mul(p.D, k.dOutput).Times(-1),
		p.Dt,
	)}
}

func (l openLoop) model() *lti.Model { return modelOf(l.System) }

// channel returns the part of l from one input to the same output.
func (l openLoop) channel(j int) openLoop {
	n := l.A.Rows
	l.B, l.C, l.D = l.B.View(0, j, n, 1), l.C.View(j, 0, 1, n), l.D.View(j, j, 1, 1)
	return l
}

// sensitivity returns (I + F L)⁻¹, where F closes all channels but open, which may be −1.
func (l openLoop) sensitivity(open int) (s openLoop, solvable bool) {
	n, channels := l.A.Rows, l.D.Rows
	closing := dense.Eye(channels)
	if open >= 0 {
		closing.Set(open, open, 0)
	}
	sources := dense.Beside(dense.Mul(closing, l.C).Times(-1), dense.Eye(channels))
	drive, solvable := dense.Solve(dense.Mul(closing, l.D).Shifted(1), sources)
	if !solvable {
		return s, false
	}
	c, d := drive.View(0, 0, channels, n), drive.View(0, n, channels, channels)
	return openLoop{ss.New(l.A.Plus(1, dense.Mul(l.B, c)), dense.Mul(l.B, d), c, d, l.Dt)}, true
}

// seenAt returns the loop at one channel while the others are closed.
func (l openLoop) seenAt(j int) (loop openLoop, solvable bool) {
	s, solvable := l.sensitivity(j)
	if !solvable {
		return s, false
	}
	s.C, s.D = l.C.Plus(1, dense.Mul(l.D, s.C)), dense.Mul(l.D, s.D)
	return s.channel(j), true
}

// evened returns D l D⁻¹ for the diagonal D that balances the peaks of l's
// entries, by Osborne's iteration. Its norm bounds the structured singular value.
func (l openLoop) evened() (openLoop, error) {
	const points, sweeps = 60, 20
	// A coupling that goes one way only is scaled down to about the root of this share.
	const leastShare = 1e-8
	channels, model := l.D.Rows, l.model()
	if channels == 1 {
		return l, nil
	}
	omega, err := model.Frequencies(points)
	if err != nil {
		return l, err
	}
	responses, err := model.FrequencyResponse(omega)
	if err != nil {
		return l, err
	}
	peaks, scale := dense.New(channels, channels), slices.Repeat([]float64{1}, channels)
	for _, response := range responses {
		for k, value := range response.RawCMatrix().Data {
			peaks.Data[k] = max(peaks.Data[k], cmplx.Abs(value))
		}
	}
	for sweep := range sweeps * channels {
		i, row, column := sweep%channels, leastShare, leastShare
		for j := range channels {
			if j != i {
				row = math.Hypot(row, peaks.At(i, j)*scale[i]/scale[j])
				column = math.Hypot(column, peaks.At(j, i)*scale[j]/scale[i])
			}
		}
		scale[i] *= math.Sqrt(column / row)
	}
	return openLoop{l.Rescaled(scale, dense.Reciprocals(scale))}, nil
}

// disk returns the disk margin of the loop whose sensitivity is l.
func (l openLoop) disk(ctx context.Context) (DiskMargin, error) {
	l.D = l.D.Shifted(-0.5)
	peak, _, err := l.model().HInfNorm(ctx)
	return diskOfSize(1 / peak), err
}

// feedbackLoop is a law on a plant with dead times.
type feedbackLoop struct {
	bare   plant
	delays []float64
	law    law
	// orders has the number of states that stand for each dead time.
	orders []int
}

func (f feedbackLoop) delayed() plant {
	return f.bare.delayed(f.delays, func(input int, _ float64) int { return f.orders[input] })
}

func (f feedbackLoop) states() int {
	count := f.bare.Order() + f.law.a.Rows
	for _, order := range f.orders {
		count += order
	}
	return count
}

var errUnstable = errors.New("the loop is not stable")

// robustness computes every margin that the package reports. Disk margins cost
// as much as all the rest, so they can be left out.
func (f feedbackLoop) robustness(ctx context.Context, disks bool) (Robustness, error) {
	p := f.delayed()
	r := Robustness{Stable: true, Gain: math.Inf(1), Phase: math.Inf(1), Delay: math.Inf(1)}
	var err error
	r.Inputs, err = f.side(ctx, brokenAtInputs(p, f.law), &r, disks)
	switch {
	case err != nil, f.law.readsStates():
	case p.inputs() == 1 && p.outputs() == 1:
		r.Outputs = r.Inputs
	default:
		r.Outputs, err = f.side(ctx, brokenAtOutputs(p, f.law), &r, disks)
	}
	if errors.Is(err, errUnstable) {
		return Robustness{Sensitivity: math.Inf(1)}, nil
	}
	return r, err
}

// side returns the margins of l, and lowers those of worst to them.
func (f feedbackLoop) side(ctx context.Context, l openLoop, worst *Robustness, disks bool) (side Side, err error) {
	s, solvable := l.sensitivity(-1)
	if !solvable {
		return side, errUnstable
	}
	if stable, err := s.model().Stable(); err != nil {
		return side, err
	} else if !stable {
		return side, errUnstable
	}
	if s, err = s.evened(); err != nil {
		return side, err
	}
	peak, frequency, err := s.model().HInfNorm(ctx)
	if err != nil {
		return side, err
	}
	if peak > worst.Sensitivity {
		worst.Sensitivity, worst.PeakFrequency = peak, frequency
	}
	for j := range l.D.Rows {
		margins, err := f.marginsAt(l, j)
		if err != nil {
			return side, err
		}
		channel := ChannelMargins{Margins: *margins}
		if disks {
			if channel.Disk, err = s.channel(j).disk(ctx); err != nil {
				return side, err
			}
		}
		side.Channels, side.Disk = append(side.Channels, channel), channel.Disk
		worst.Gain, worst.LowerGain = min(worst.Gain, margins.Gain), max(worst.LowerGain, margins.LowerGain)
		worst.Phase, worst.Delay = min(worst.Phase, math.Abs(margins.Phase)), min(worst.Delay, margins.Delay)
	}
	if disks && l.D.Rows > 1 {
		side.Disk, err = s.disk(ctx)
	}
	return side, err
}

// marginsAt breaks l at one channel. A single loop keeps its exact dead time.
func (f feedbackLoop) marginsAt(l openLoop, j int) (*lti.Margins, error) {
	if l.D.Rows == 1 && f.bare.inputs() == 1 && f.delays[0] > 0 {
		exact := brokenAtInputs(f.bare, f.law).model()
		exact.Delay = f.delays
		margins, err := exact.Margins()
		approximated := !f.bare.Discrete() || float64(f.orders[0]) < f.delays[0]
		if err == nil && approximated && !margins.Stable {
			err = errUnstable
		}
		return margins, err
	}
	loop, solvable := l.seenAt(j)
	if !solvable {
		// The other loops have infinite gain without this one: no change in it is known to be safe.
		return &lti.Margins{Stable: true, Gain: 1, LowerGain: 1}, nil
	}
	return loop.model().Margins()
}

// newFeedbackLoop gives each dead time the states that make it true in phase at
// all frequencies where its input has loop gain to speak of.
func newFeedbackLoop(model *lti.Model, k law) (feedbackLoop, error) {
	const (
		points = 300
		// Below this loop gain a wrong phase cannot raise the sensitivity above 1.05.
		negligibleGain = 0.05
		// A Padé approximant of order n is true to about 2n − 2∛(2n) radians.
		leastOrder, statesPerRadian = 8, 0.6
	)
	bare, err := plantOf(model)
	if err != nil {
		return feedbackLoop{}, err
	}
	f := feedbackLoop{bare: bare, delays: filled(model.Delay, bare.inputs()), law: k, orders: make([]int, bare.inputs())}
	if slices.Max(f.delays) == 0 {
		return f, nil
	}
	if f.states() > maxLoopStates {
		return f, nil
	}
	open := brokenAtInputs(bare, k)
	closed, solvable := open.sensitivity(-1)
	if !solvable {
		closed = open
	}
	omega, err := closed.model().Frequencies(points)
	if err != nil {
		return f, err
	}
	responses, err := open.model().FrequencyResponse(omega)
	if err != nil {
		return f, err
	}
	for j, delay := range f.delays {
		reach := 0.0
		for t, l := range responses {
			for i := range f.delays {
				if cmplx.Abs(l.At(i, j)*l.At(j, i)) > negligibleGain*negligibleGain {
					reach = omega[t]
				}
			}
		}
		order := math.Min(leastOrder+statesPerRadian*reach*delay*bare.integralStep(), maxDelayOrder)
		if delay == 0 || bare.Discrete() && delay <= order {
			order = delay
		}
		f.orders[j] = int(order)
	}
	return f, nil
}
