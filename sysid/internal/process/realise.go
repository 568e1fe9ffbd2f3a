package process

import (
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/estimate"
)

// delays returns, for each input, the least and the most whole dead time of its paths.
func (m *Model) delays() (least, most []int) {
	for j := range m.Paths[0] {
		var all []int
		for i, row := range m.Paths {
			if row[j].Kind != None {
				all = append(all, m.whole[i][j])
			}
		}
		if all == nil {
			all = []int{0}
		}
		least, most = append(least, slices.Min(all)), append(most, slices.Max(all))
	}
	return least, most
}

// Delay returns the dead time that each input's paths have in common.
func (m *Model) Delay() []int {
	least, _ := m.delays()
	return least
}

// Earliest returns the whole dead time of each input that no path of it falls short of.
func (m *Model) Earliest() []int {
	delay := m.Delay()
	for _, row := range m.Paths {
		for j, path := range row {
			if path.Kind != None {
				delay[j] = min(delay[j], int(path.Shape[0]+wholeWithinSample))
			}
		}
	}
	return delay
}

// Order counts the states of [Model.Plant].
func (m *Model) Order() int {
	least, most := m.delays()
	n := m.Modes()
	for j := range least {
		n += most[j] - least[j]
	}
	return n
}

// Parameters counts the numbers of all paths.
func (m *Model) Parameters() int { return m.factor.Cols }

// Modes counts its first states, those that are no delay line.
func (m *Model) Modes() int {
	n := 0
	for _, path := range slices.Concat(m.Paths...) {
		n += path.Kind.states()
	}
	return n
}

// Plant returns the model in state-space form behind [Model.Delay], exact at the
// samples. The rest of a whole dead time is a delay line, and what is left of a
// sample is read ahead through C and D.
func (m *Model) Plant() *estimate.Plant { return m.realised(m.sampled) }

// realised returns the plant of paths near the sampled ones, at the same whole dead times.
func (m *Model) realised(near paths) *estimate.Plant {
	n, inputs, outputs := m.Order(), len(m.Paths[0]), len(m.Paths)
	least, most := m.delays()
	// The system matrix [A B; C D] has a column for each state and then each input.
	system, state, line := dense.New(n+outputs, n+inputs), 0, m.Modes()
	for j := range inputs {
		taps := []int{n + j}
		for range most[j] - least[j] {
			system.Set(line, taps[len(taps)-1], 1)
			taps, line = append(taps, line), line+1
		}
		for i, row := range near {
			path, whole := row[j], float64(m.whole[i][j])
			if path.Kind == None {
				continue
			}
			tap := taps[m.whole[i][j]-least[j]]
			step, ahead := path.over(1), path.over(whole-path.Shape[0])
			for k := range path.Kind.states() {
				copy(system.Row(state + k)[state:], step.transition[k][:path.Kind.states()])
				system.Set(state+k, tap, step.input[k])
			}
			for k, gain := range path.Gains {
				dense.Axpy(gain, ahead.transition[k][:path.Kind.states()], system.Row(n + i)[state:][:path.Kind.states()])
				system.Row(n + i)[tap] += gain * ahead.input[k]
			}
			state += path.Kind.states()
		}
	}
	return estimate.NewPlant(ss.Split(system, n, 1))
}

// CovarianceFactor returns that of the entries of [Model.Plant].
func (m *Model) CovarianceFactor() dense.Mat {
	return ss.Propagate(m.factor, ss.UnitSize, func(change []float64) []float64 { return m.realised(m.sampled.plus(change)).Entries() })
}
