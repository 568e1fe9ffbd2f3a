package control

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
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

// brokenAtInputs returns L = −K G, which negative unit feedback closes.
func brokenAtInputs(p plant, k law) ss.System {
	states := k.statesRead()
	p.C, p.D = dense.Stack(p.C, dense.Eye(states).Padded(states, p.Order())), p.D.Padded(p.outputs()+states, p.inputs())
	return p.Then(k.feedback())
}

// exactLoop is brokenAtInputs as a model, which keeps the dead times as they are.
func exactLoop(bare plant, delays []float64, k law) *lti.Model {
	open := modelOf(brokenAtInputs(bare, k))
	open.Delay = delays
	return open
}

// sensitivityOf returns (I + L)⁻¹.
func sensitivityOf(l ss.System) (s ss.System, solvable bool) {
	return l.Closed(dense.New(l.C.Rows, l.Order()), dense.Eye(l.D.Rows))
}

// evened returns D l D⁻¹ for the diagonal D that balances the peaks of l's
// entries, by Osborne's iteration. Its norm bounds the structured singular value.
func evened(l ss.System) (ss.System, error) {
	const points = 60
	channels, model := l.D.Rows, modelOf(l)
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
	peaks := dense.New(channels, channels)
	for _, response := range responses {
		for k, value := range response.RawCMatrix().Data {
			peaks.Data[k] = max(peaks.Data[k], cmplx.Abs(value))
		}
	}
	scale := evenScales(peaks)
	return l.Rescaled(scale, dense.Reciprocals(scale)), nil
}

func evenScales(peaks dense.Mat) []float64 {
	// A coupling that goes one way only is scaled down to about the root of leastShare.
	const sweeps, leastShare = 20, 1e-8
	channels := peaks.Rows
	scale := slices.Repeat([]float64{1}, channels)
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
	return scale
}

// diskOf returns the disk margin of the loop whose sensitivity is s.
func diskOf(ctx context.Context, s ss.System) (DiskMargin, error) {
	s.D = s.D.Shifted(-0.5)
	peak, _, err := modelOf(s).HInfNorm(ctx)
	size := 1 / peak
	disk := DiskMargin{Size: size, Gain: math.Inf(1), Phase: 2 * math.Atan(size/2) * 180 / math.Pi}
	if size < 2 {
		disk.Gain = (2 + size) / (2 - size)
	}
	return disk, err
}

// feedbackLoop is a law on a plant with dead times.
type feedbackLoop struct {
	bare   plant
	delays []float64
	law    law
	// orders has the number of states that stand for each dead time.
	orders []int
}

func (f feedbackLoop) states() int {
	count := f.bare.Order() + f.law.Order()
	for _, order := range f.orders {
		count += order
	}
	return count
}

var errUnstable = errors.New("the loop is not stable")

// robustness computes every margin that the package reports. Disk margins cost
// as much as all the rest, so they can be left out.
func (f feedbackLoop) robustness(ctx context.Context, disks bool) (Robustness, error) {
	p := f.bare.delayed(f.delays, f.orders)
	r := Robustness{Stable: true, Gain: math.Inf(1), Phase: math.Inf(1), Delay: math.Inf(1)}
	var err error
	r.Inputs, err = f.side(ctx, brokenAtInputs(p, f.law), &r, disks)
	switch {
	case err != nil, f.law.statesRead() > 0:
	case p.inputs() == 1 && p.outputs() == 1:
		r.Outputs = r.Inputs
	default:
		r.Outputs, err = f.side(ctx, f.law.feedback().Then(p.System), &r, disks)
	}
	if errors.Is(err, errUnstable) {
		return Robustness{Sensitivity: math.Inf(1)}, nil
	}
	return r, err
}

// evenSensitivity returns the evened sensitivity of l, or errUnstable.
func evenSensitivity(l ss.System) (ss.System, error) {
	s, solvable := sensitivityOf(l)
	if !solvable {
		return s, errUnstable
	}
	stable, err := modelOf(s).Stable()
	if err != nil || !stable {
		return s, cmp.Or(err, errUnstable)
	}
	return evened(s)
}

// peakOn returns the Sensitivity of [Robustness] alone, for a law on outputs. It is infinite where that cannot be found.
func (k law) peakOn(ctx context.Context, plant *lti.Model) (peak float64) {
	f, err := newFeedbackLoop(plant, k)
	if err != nil {
		return math.Inf(1)
	}
	p := f.bare.delayed(f.delays, f.orders)
	sides := []ss.System{brokenAtInputs(p, k)}
	if p.inputs()+p.outputs() > 2 {
		sides = append(sides, k.feedback().Then(p.System))
	}
	for _, l := range sides {
		s, err := evenSensitivity(l)
		if err != nil {
			return math.Inf(1)
		}
		own, _, err := modelOf(s).HInfNorm(ctx)
		if err != nil {
			return math.Inf(1)
		}
		peak = max(peak, own)
	}
	return peak
}

// side returns the margins of l, and lowers those of worst to them.
func (f feedbackLoop) side(ctx context.Context, l ss.System, worst *Robustness, disks bool) (side Side, err error) {
	s, err := evenSensitivity(l)
	if err != nil {
		return side, err
	}
	peak, frequency, err := modelOf(s).HInfNorm(ctx)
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
			if channel.Disk, err = diskOf(ctx, s.View(j, j, 1, 1)); err != nil {
				return side, err
			}
		}
		side.Channels, side.Disk = append(side.Channels, channel), channel.Disk
		worst.Gain, worst.LowerGain = min(worst.Gain, margins.Gain), max(worst.LowerGain, margins.LowerGain)
		worst.Phase, worst.Delay = min(worst.Phase, math.Abs(margins.Phase)), min(worst.Delay, margins.Delay)
	}
	if disks && l.D.Rows > 1 {
		side.Disk, err = diskOf(ctx, s)
	}
	return side, err
}

// marginsAt breaks l at one channel while the others are closed. A single loop keeps its exact dead time.
func (f feedbackLoop) marginsAt(l ss.System, j int) (*lti.Margins, error) {
	if l.D.Rows == 1 && f.bare.inputs() == 1 && f.delays[0] > 0 {
		margins, err := exactLoop(f.bare, f.delays, f.law).Margins()
		approximated := !f.bare.Discrete() || float64(f.orders[0]) < f.delays[0]
		if err == nil && approximated && !margins.Stable {
			err = errUnstable
		}
		return margins, err
	}
	others := slices.Repeat([]float64{1}, l.D.Rows)
	others[j] = 0
	loop, solvable := l.Rescaled(others, nil).Closed(l.C, l.D)
	if !solvable {
		// The other loops have infinite gain without this one: no change in it is known to be safe.
		return &lti.Margins{Stable: true, Gain: 1, LowerGain: 1}, nil
	}
	return modelOf(loop.View(j, j, 1, 1)).Margins()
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
	bare := bareOf(model)
	f := feedbackLoop{bare: bare, delays: list.Padded(model.Delay, bare.inputs()), law: k, orders: make([]int, bare.inputs())}
	if !hasDeadTime(model) || f.states() > maxLoopStates {
		return f, nil
	}
	open := brokenAtInputs(bare, k)
	closed, solvable := sensitivityOf(open)
	if !solvable {
		closed = open
	}
	omega, err := modelOf(closed).Frequencies(points)
	if err != nil {
		return f, err
	}
	responses, err := modelOf(open).FrequencyResponse(omega)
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
