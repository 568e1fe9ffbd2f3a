package nonlinear

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/lsq"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/sysid/internal/dataset"
)

const (
	// A saturation and a dead band take two hinges each, and so does the smooth curve of a valve or a sensor.
	mostHinges = 6
	// A curve has up to so many hinges in all channels together.
	mostHingesInAll = 10
	// A hinge has to lower the cost by about what the information criterion charges for its numbers.
	hingePrice = 14
	// A signal's range is searched at so many places for the next hinge.
	hingePlaces = 17
	// So many channels are searched at once, as time and memory grow with the square of that.
	channelsAtOnce = 8
	// The member takes so many steps with each new hinge.
	hingeSteps = 40
)

// curves returns the candidates with curves at the inputs, at the outputs and at both, as far as any hinge pays and up to so many a side.
func (p *problem) curves(ctx context.Context, base member, inputsOnly bool, most int) []Candidate {
	sides := [][]int{list.Span(0, p.Inputs), list.Span(p.Inputs, p.Channels())}
	if inputsOnly {
		sides[1] = nil
	}
	var bent [2]member
	parallel.For(len(sides), func(side int) { bent[side] = p.bent(ctx, base, sides[side], most) })
	better := 0
	if bent[1].cost < bent[0].cost {
		better = 1
	}
	if !(bent[better].cost < base.cost) {
		return nil
	}
	// Both sides take longest, so they begin first, and the others are scored meanwhile.
	var both []Candidate
	single := make([][]Candidate, len(sides))
	parallel.For(1+len(sides), func(task int) {
		if task == 0 {
			if m := p.bent(ctx, bent[better], sides[1-better], most); m.cost < bent[better].cost {
				both = []Candidate{p.crossValidated(ctx, Curves, m)}
			}
		} else if side := task - 1; bent[side].cost < base.cost {
			single[side] = []Candidate{p.crossValidated(ctx, InputCurves+Kind(side), bent[side])}
		}
	})
	return slices.Concat(single[0], single[1], both)
}

// bent adds up to so many hinges to the curves of some channels, one at a time, while they pay.
func (p *problem) bent(ctx context.Context, m member, channels []int, most int) member {
	best, idle := m, 0
	// One of two hinges, as of a dead band, may do little on its own.
	for added := 0; added < most && idle < 2 && ctx.Err() == nil; added++ {
		open := list.Filter(channels, func(channel int) bool { return m.curves[channel].hinges() < mostHinges })
		if len(open) == 0 {
			break
		}
		var next proposal
		for few := range slices.Chunk(open, channelsAtOnce) {
			if other := p.nextHinge(m, few); other.gain > next.gain {
				next = other
			}
		}
		if next.gain <= 1 {
			break
		}
		m = p.descend(ctx, m.withHinge(next.channel, next.place, next.radius), hingeSteps)
		idle++
		if m.cost < best.cost-hingePrice*float64(idle) {
			best, idle = m, 0
		} else if m.cost > best.cost-hingePrice/4 {
			break
		}
	}
	return best
}

func (m member) withHinge(channel int, place, radius float64) member {
	m.network, m.centre, m.spread = m.clone(), m.centre.clone(), m.spread.clone()
	m.curves[channel], m.centre.curves[channel] = m.curves[channel].withHinge(place, radius), m.centre.curves[channel].withHinge(place, radius)
	m.spread.curves[channel] = slices.Repeat([]float64{wideSpread}, len(m.curves[channel]))
	m.damping = usualDamping
	return m
}

// argument returns the signal that the curve of a channel acts on.
func (p *problem) argument(r run, channel int) []float64 {
	if channel < p.Inputs {
		return p.Channel(channel)
	}
	return r.z.Col(channel - p.Inputs)
}

// proposal is a new hinge, with what it promises to take off the cost.
type proposal struct {
	channel             int
	place, radius, gain float64
}

// nextHinge returns the hinge that promises most once all other numbers have adapted to it.
func (p *problem) nextHinge(m member, channels []int) (best proposal) {
	var work dense.Workspace
	defer work.Release()
	r := p.newRun(&work, m.network)
	p.simulate(m.network, r)
	trial := m.clone()
	for _, channel := range channels {
		signal := p.argument(r, channel)
		low, high := slices.Min(signal), slices.Max(signal)
		for k := range hingePlaces {
			// Corners and bends take turns.
			radius := (high - low) / []float64{3 * hingePlaces, 4}[k%2]
			trial.curves[channel] = trial.curves[channel].withHinge(low+(high-low)*(float64(k)+0.5)/hingePlaces, radius)
		}
	}
	matrix, gradient := p.normal(&work, trial, r, p.weights(m), none)
	gram := matrix.Shifted(1).Padded(len(gradient)+1, len(gradient)+1)
	copy(gram.Row(len(gradient)), gradient)
	gram.MirrorLower()
	// The signals are L, the initial states and the curves as they are; then each new hinge's height; then the errors.
	fitted, heights, owners := append(list.Span(0, len(m.l.Data)), list.Span(trial.shared(), gram.Rows-1)...), []int{}, []int{}
	for channel, c := range trial.curves {
		start, old := trial.curveStart(channel), len(m.curves[channel])
		fitted = append(fitted, list.Span(start, start+old)...)
		for at := max(old, straightSize); at < len(c); at += hingeSize {
			heights, owners = append(heights, start+at), append(owners, channel)
		}
		if old == 0 && len(c) > 0 {
			fitted = append(fitted, start, start+1)
		}
	}
	order := slices.Concat(fitted, heights, []int{gram.Rows - 1})
	left := lsq.GramOf(gram.Pick(order, order))
	left.Eliminate(len(fitted))
	numbers := trial.numbers()
	for k, at := range heights {
		row := left.Row(len(fitted) + k)
		if gain := row[len(row)-1] * row[len(row)-1] / row[len(fitted)+k]; gain > best.gain {
			best = proposal{owners[k], numbers[at+1], math.Exp(numbers[at+2]), gain}
		}
	}
	return best
}

// straightened returns the sample before its dead time as a linear plant would have given it: the inputs through
// a network's curves, and for the outputs those of its core, moved as far as its errors ask to first order.
func (p *problem) straightened(data dataset.Set, n *network) dataset.Record {
	var work dense.Workspace
	defer work.Release()
	r, errors := p.newRun(&work, n), p.rawErrors([]*network{n})
	p.simulate(n, r)
	straight := data.Aligned(data.Sample, make([]int, p.Inputs), p.skip).Clone()
	for channel, c := range list.Map(n.curves, curve.shaped) {
		values := list.Map(straight.Channel(channel), c.at)
		if i := channel - p.Inputs; i >= 0 {
			values = r.z.Col(i)
			slopes := list.Map(values, func(z float64) float64 { return c.slopes(z, make([]float64, len(c.curve))) })
			dense.Axpy(-float64(len(slopes))/dense.Dot(slopes, slopes), floats.MulTo(make([]float64, len(slopes)), slopes, errors.Col(i)), values)
		}
		mean, spread := stat.MeanStdDev(values, nil)
		for _, s := range straight.Segments {
			for t := range s.W.Rows {
				s.W.Set(t, channel, (values[t]-mean)/spread)
			}
			values = values[s.W.Rows:]
		}
	}
	return straight.Excerpt(dataset.ShortestExcerpt)
}
