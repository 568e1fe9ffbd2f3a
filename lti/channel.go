package lti

import (
	"cmp"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
)

// Channel returns the model from one input to one output, counted from 0, with
// all the states and its share of the covariance. The noise model becomes that
// of the one output, and is dropped if that output alone has no stable predictor.
func (m *Model) Channel(output, input int) (*Model, error) {
	s, err := m.driven()
	if err = cmp.Or(err, m.checkChannel(output, input)); err != nil {
		return nil, err
	}
	inputs, outputs := []int{input}, []int{output}
	channel := (&Model{
		U0: list.Pick(m.U0, inputs), Delay: list.Pick(m.Delay, inputs), Inputs: list.Pick(m.Inputs, inputs), InputUnits: list.Pick(m.InputUnits, inputs),
		Y0: list.Pick(m.Y0, outputs), Outputs: list.Pick(m.Outputs, outputs), OutputUnits: list.Pick(m.OutputUnits, outputs), Doubts: m.Doubts,
		TestedTo: m.TestedTo,
	}).with(s.channel(output, input))
	channel.setNoise(m.noise().at(output))
	index := s.channelParameters(output, input)
	if factor := dense.Of(m.CovarianceFactor); !factor.Empty() {
		channel.CovarianceFactor = factor.Pick(list.Span(0, factor.Rows), index).Dense()
	} else if m.uncertain() {
		channel.Covariance = new(mat.SymDense)
		channel.Covariance.SubsetSym(m.Covariance, index)
	}
	channel.Rivals, err = m.changedRivals(func(rival *Model) (*Model, error) { return rival.Channel(output, input) })
	return channel, err
}

// channelParameters returns the places in the covariance of what one channel
// depends on: A, a column of B, a row of C and an entry of D.
func (s system) channelParameters(output, input int) (index []int) {
	n, inputs, outputs := s.Dims()
	index = list.Span(0, n*n)
	for k := range n {
		index = append(index, n*n+k*inputs+input)
	}
	for k := range n {
		index = append(index, n*(n+inputs)+output*n+k)
	}
	return append(index, n*(n+inputs+outputs)+output*inputs+input)
}
