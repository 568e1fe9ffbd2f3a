package control

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/cmat"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/lti"
)

// frequency is a point of a grid. s is as in [loopPoint], and width is the stretch that the point stands for.
type frequency struct {
	omega, width float64
	s            complex128
}

// frequenciesOf returns a grid for several loops on a plant. It is coarser than a single loop's, and an exact check follows.
func frequenciesOf(plant *lti.Model, poles []complex128) []frequency {
	const perDecade, below, above = 30, 1e-4, 1e3
	roots, speeds := poleSpeeds(poles, plant.Dt)
	slow := slowSpeed(plant)
	omega := gridFrequencies(below*slow, above*slices.Max(append(speeds, 2*slow)), perDecade, roots, plant.Dt)
	grid := make([]frequency, len(omega))
	for t, w := range omega {
		grid[t] = frequency{omega: w, width: (omega[min(t+1, len(omega)-1)] - omega[max(t-1, 0)]) / 2, s: differentiator(w, plant.Dt)}
	}
	return grid
}

func responsesAt(model *lti.Model, grid []frequency) ([]cmat.Mat, error) {
	responses, err := model.FrequencyResponse(list.Map(grid, func(p frequency) float64 { return p.omega }))
	return list.Map(responses, cmat.Of), err
}

// loopCase is a plant with some or all loops closed, and the peak that a tuning has to keep on it.
type loopCase struct {
	grid  []frequency
	loops []int
	// At each frequency: the plant, the decouplers, their product, and the factor of [loopPoint].
	plant, decoupling, apparent []cmat.Mat
	cancel                      []complex128
	// room is the peak that is allowed over that asked for.
	room float64
	// tested and untestedGain are as in [loopGrid].
	tested, untestedGain float64
	// scales even out the sensitivities at the outputs and at the inputs, unless outputUnits has others for the outputs.
	scales      [2][]float64
	outputUnits []float64
	work        [6]cmat.Mat
}

// newLoopCase takes the plant of some loops, and the decouplers between those.
func newLoopCase(plant *lti.Model, grid []frequency, loops []int, decouplers []Compensator, room float64) (*loopCase, error) {
	n := len(loops)
	c := &loopCase{grid: grid, loops: loops, room: room}
	poles, err := plant.Poles()
	if err == nil {
		c.plant, err = responsesAt(plant, grid)
	}
	if err != nil {
		return nil, err
	}
	roots, _ := poleSpeeds(poles, plant.Dt)
	roots, slow := append(roots, make([]complex128, n)...), slowSpeed(plant)
	for t, p := range grid {
		decoupling := cmat.Eye(n)
		for _, d := range decouplers {
			decoupling.Row(d.To)[d.From] = d.at(p)
		}
		c.decoupling, c.apparent = append(c.decoupling, decoupling), append(c.apparent, c.plant[t].Times(decoupling))
		c.cancel = append(c.cancel, cancellingFactor(p.omega, roots, slow, plant.Dt))
	}
	for k := range c.work {
		c.work[k] = cmat.New(n, n)
	}
	c.scales = [2][]float64{slices.Repeat([]float64{1}, n), slices.Repeat([]float64{1}, n)}
	return c, nil
}

// closeAt returns the sensitivities at the outputs and the inputs, which the next call overwrites, and det(I + L).
func (c *loopCase) closeAt(t int, gains []pidGains) (sides [2]cmat.Mat, determinant complex128) {
	n, s := len(c.loops), c.grid[t].s
	open, controller := c.work[2], c.work[3]
	for j, loop := range c.loops {
		pid := gains[loop].at(s)
		for i := j; i < n*n; i += n {
			open.Data[i], controller.Data[i] = c.apparent[t].Data[i]*pid, -c.decoupling[t].Data[i]*pid
		}
	}
	open.AddIdentity()
	determinant = c.work[0].SetInverse(open)
	c.work[1].SetProduct(controller, open.SetProduct(c.work[0], c.plant[t])).AddIdentity()
	return [2]cmat.Mat{c.work[0], c.work[1]}, determinant
}

// even sets the scales as [evened] would for these gains.
func (c *loopCase) even(gains []pidGains) {
	peaks := [2]dense.Mat{dense.New(len(c.loops), len(c.loops)), dense.New(len(c.loops), len(c.loops))}
	for t := range c.grid {
		sides, _ := c.closeAt(t, gains)
		for k, side := range sides {
			for i, value := range side.Data {
				peaks[k].Data[i] = max(peaks[k].Data[i], cmplx.Abs(value))
			}
		}
	}
	c.scales = [2][]float64{evenScales(peaks[0]), evenScales(peaks[1])}
	if c.outputUnits != nil {
		c.scales[0] = dense.Reciprocals(c.outputUnits)
	}
}

// summit is the highest value over a grid, and its place.
type summit struct {
	height float64
	place  int
}

func (s *summit) reach(height float64, place int) {
	if !(height <= s.height) {
		*s = summit{height, place}
	}
}

// caseQuality has the figures of [loopQuality] for each loop while the others are closed, and the sensitivity of them all.
type caseQuality struct {
	stable                       bool
	sensitivity, untested        summit
	loads, complementary, speeds []summit
}

// places lists those that decide the figures.
func (q caseQuality) places() []int {
	all := list.Map(slices.Concat(q.loads, q.complementary, q.speeds, []summit{q.sensitivity, q.untested}), func(s summit) int { return s.place })
	return slices.Compact(slices.Sorted(slices.Values(all)))
}

// judge evaluates a tuning at some places of the grid. At all of them, it also finds whether the loop is stable, as [loopGrid.judge] does.
func (c *loopCase) judge(gains []pidGains, bandwidths []float64, places []int) caseQuality {
	// The tested frequency lies between two points, and the lower has to count.
	const gridStep = 1.08
	n := len(c.loops)
	q := caseQuality{sensitivity: summit{height: 1}, loads: make([]summit, n), complementary: make([]summit, n), speeds: make([]summit, n)}
	phase, last := 0.0, complex(1, 0)
	for _, t := range places {
		p := c.grid[t]
		sides, determinant := c.closeAt(t, gains)
		value := determinant * c.cancel[t]
		phase, last = phase+cmplx.Phase(value*cmplx.Conj(last)), value
		if t == 0 {
			// Otherwise the grid does not reach below the slowest pole.
			q.stable = math.Abs(phase) < math.Pi/4
		}
		for i, loop := range c.loops {
			var load complex128
			for k, entry := range sides[0].Row(i) {
				load += entry * c.apparent[t].At(k, i)
			}
			q.loads[i].reach(math.Sqrt(cmat.Squared(load)/cmat.Squared(p.s)), t)
			q.complementary[i].reach(math.Sqrt(cmat.Squared(1-sides[0].At(i, i))), t)
			if c.tested > 0 && p.omega*gridStep >= c.tested {
				q.untested.reach(cmplx.Abs(1/sides[1].At(i, i)-1)/c.untestedGain, t)
			}
			if p.omega >= bandwidths[loop] {
				q.speeds[i].reach(math.Sqrt(cmat.Squared(c.apparent[t].At(i, i)*gains[loop].at(p.s)))/allowedGain(bandwidths[loop], p.omega), t)
			}
		}
		for k, side := range sides {
			for i := range side.Data {
				side.Data[i] *= complex(c.scales[k][i/n]/c.scales[k][i%n], 0)
			}
			q.sensitivity.reach(side.NormAbove(q.sensitivity.height, c.work[4], c.work[5]), t)
		}
	}
	q.stable = len(places) < len(c.grid) || q.stable && math.Abs(phase) < math.Pi/2
	return q
}
