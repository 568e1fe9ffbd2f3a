package process

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
)

// Model is a process model of every output.
type Model struct {
	// Paths has a row for each output, with a path for each input.
	Paths paths
	// errors has a row for each independent error of one standard deviation, and a
	// column for each number of Paths: output by output, the shapes and then the gains.
	errors dense.Mat
	// sampled is Paths with the dead times that are within doubt of a whole sample
	// put on it, and whole is each path's dead time rounded up.
	sampled paths
	whole   [][]int
}

type paths [][]Path

// A dead time may be a whole number of samples if it is less than so many standard
// errors and such a part of a sample past one.
const wholeWithinErrors, wholeWithinSample = 2.5, 0.25

// Join returns the model of the fits, one for each output.
func Join(fits []*Fit) *Model {
	m, size := &Model{}, 0
	factors := make([]dense.Mat, len(fits))
	for i, fit := range fits {
		factors[i] = fit.Deviations()
		size += fit.numbers()
		m.Paths = append(m.Paths, fit.Paths)
	}
	m.errors, m.sampled, size = dense.New(size, size), m.Paths, 0
	for i, fit := range fits {
		m.errors.View(size, size, factors[i].Rows, factors[i].Cols).CopyFrom(factors[i])
		m.whole = append(m.whole, make([]int, len(fit.Paths)))
		column := size
		for j, path := range fit.Paths {
			if path.Kind != None {
				m.round(i, j, column)
			}
			column += len(path.Shape)
		}
		size += fit.numbers()
	}
	return m
}

func (f *Fit) numbers() int {
	count := 0
	for _, path := range f.Paths {
		count += len(path.Shape) + len(path.Gains)
	}
	return count
}

// round settles the whole dead time of a path. If that lies a little below the
// estimate, the other numbers follow as their covariance with it says.
func (m *Model) round(output, input, column int) {
	deadTime, errors := m.sampled[output][input].Shape[0], m.errors.Col(column)
	variance := dense.Dot(errors, errors)
	whole := math.Ceil(deadTime - min(wholeWithinErrors*math.Sqrt(variance), wholeWithinSample))
	if m.whole[output][input] = max(int(whole), 0); whole < deadTime {
		change := make([]float64, m.errors.Cols)
		dense.Gemv(true, (whole-deadTime)/variance, m.errors, errors, 0, change)
		m.sampled = m.sampled.plus(1, change)
		m.sampled[output][input].Shape[0] = whole
	}
}

// plus returns a copy with scale times a change added to the numbers.
func (all paths) plus(scale float64, change []float64) paths {
	add := func(values *[]float64) {
		*values = slices.Clone(*values)
		dense.Axpy(scale, change[:len(*values)], *values)
		change = change[len(*values):]
	}
	var moved paths
	for _, row := range all {
		row = slices.Clone(row)
		for j := range row {
			add(&row[j].Shape)
		}
		for j := range row {
			add(&row[j].Gains)
		}
		moved = append(moved, row)
	}
	return moved
}

// nudge returns the multiple of a row of errors that is small enough to take a slope over.
func (m *Model) nudge(row int) float64 {
	const small = 1e-5
	return small / max(m.errors.View(row, 0, 1, m.errors.Cols).MaxAbs(), small)
}
