package process

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// Model is a process model of every output.
type Model struct {
	// Paths has a row for each output, with a path for each input.
	Paths paths
	// factor is the covariance factor of the numbers of Paths: output by output, the shapes and then the gains.
	factor dense.Mat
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
func Join(fits []*Fit) (*Model, error) {
	m, size := &Model{}, 0
	for _, fit := range fits {
		size += fit.numbers()
		m.Paths = append(m.Paths, fit.Paths)
	}
	m.factor, m.sampled = dense.New(size, size), m.Paths
	first := 0
	for i, fit := range fits {
		factor, err := fit.CovarianceFactor()
		if err != nil {
			return nil, err
		}
		m.factor.View(first, first, factor.Rows, factor.Cols).CopyFrom(factor)
		m.whole = append(m.whole, make([]int, len(fit.Paths)))
		column := first
		for j, path := range fit.Paths {
			if path.Kind != None {
				m.round(i, j, column)
			}
			column += len(path.Shape)
		}
		first += fit.numbers()
	}
	return m, nil
}

// Exactly returns the model of the fits without their uncertainty.
func Exactly(fits []*Fit) *Model {
	m := &Model{}
	for _, fit := range fits {
		m.Paths = append(m.Paths, fit.Paths)
		m.whole = append(m.whole, list.Map(fit.Paths, func(p Path) int { return int(math.Ceil(p.numbers(false)[2])) }))
	}
	m.sampled = m.Paths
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
	deadTime, errors := m.sampled[output][input].Shape[0], m.factor.Col(column)
	variance := dense.Dot(errors, errors)
	whole := math.Ceil(deadTime - min(wholeWithinErrors*math.Sqrt(variance), wholeWithinSample))
	m.whole[output][input] = max(int(whole), 0)
	if whole < deadTime {
		change := make([]float64, m.factor.Cols)
		dense.Gemv(true, (whole-deadTime)/variance, m.factor, errors, 0, change)
		m.sampled = m.sampled.plus(change)
		m.sampled[output][input].Shape[0] = whole
	}
}

// plus returns a copy with a change added to the numbers.
func (all paths) plus(change []float64) paths {
	add := func(values *[]float64) {
		*values = slices.Clone(*values)
		dense.Axpy(1, change[:len(*values)], *values)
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
