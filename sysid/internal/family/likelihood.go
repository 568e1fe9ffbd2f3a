package family

import (
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/score"
)

// Weighed gives a draft a plant that was fitted to the whole sample, and its
// likelihood. Unless the plant's K is its noise model, disturbance fits one to each output.
func (p Problem) Weighed(c Candidate, plant *estimate.Plant, record dataset.Record, disturbance func(output int, r noise.Regression) *noise.Fit) (Candidate, error) {
	if plant == nil {
		return c, ErrNoModel
	}
	c.Plants, c.Order = []*estimate.Plant{plant}, plant.Order()
	c.Criterion, c.Parameters = choose.Likelihood, p.Parameters(c.Order, c.Direct)
	var err error
	if c.Innovates() {
		// K, the initial states and the levels are charged too.
		charged := c.Parameters + c.Order*(record.Outputs+len(record.Segments)) + record.Outputs
		c.Likelihood, err = score.NewLikelihood(p.Set, c.Delay, record, estimate.Residuals(plant, record, estimate.Prediction), charged,
			func(_ int, errors noise.Series) *noise.Fit { return noise.Regression{Series: errors}.At(noise.Model{}) })
		c.BIC = c.Likelihood.BIC()
		return c, err
	}
	around := *plant
	around.Point = p.Structure(record, c.Direct).Centre
	c.Likelihood, err = score.NewLikelihood(p.Set, c.Delay, record, Misses(&around, record), c.Parameters, func(output int, errors noise.Series) *noise.Fit {
		return disturbance(output, noise.Regression{Series: errors, Terms: []noise.Term{plant.FreeTerm(output, errors)}})
	})
	c.BIC, c.Disturbance = c.Likelihood.BIC(), SharedDisturbance(c.Likelihood.Noise)
	return c, err
}

// Misses returns the outputs of each segment less a plant's response from rest.
func Misses(plant *estimate.Plant, r dataset.Record) []dense.Mat {
	return list.Map(r.Segments, func(s dataset.Segment) dense.Mat {
		return s.W.View(0, r.Inputs, s.W.Rows, r.Outputs).Plus(-1, plant.Response(s))
	})
}

// LeavesNothing reports whether a small model's residuals in one output raise no objection.
func (p Problem) LeavesNothing(c Candidate, output int) bool {
	return p.Table(nil).ObjectionTo(c.Score, c.Likelihood.Residuals(p.Set, output, p.ClosedLoop)) == ""
}
