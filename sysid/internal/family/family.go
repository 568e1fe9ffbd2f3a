// Package family says what a family of models is, and holds what the families of
// state-space models share. Each family is a package below it.
package family

import (
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
	"example.com/sysidkit/sysid/internal/score"
)

// Family is a kind of model, with the way to fit it.
type Family interface {
	// Fit returns the family's candidates, scored by package score. It returns none if
	// it has no model for this data, and leaves out those whose fit or score failed.
	// The candidates of the earlier families give starts, and say what is worth the work.
	Fit(ctx context.Context, p Problem, earlier Pool) (Pool, error)
}

// Guide is a family whose candidates are only yardsticks and starts for later ones.
type Guide struct{ Family }

// Fit implements [Family].
func (g Guide) Fit(ctx context.Context, p Problem, earlier Pool) (Pool, error) {
	pool, err := g.Family.Fit(ctx, p, earlier)
	for i := range pool {
		pool[i].Guide = true
	}
	return pool, err
}

// BestGuide is the family of the one earlier candidate that simulates best, as it is.
type BestGuide struct{}

// Fit implements [Family].
func (BestGuide) Fit(_ context.Context, p Problem, earlier Pool) (Pool, error) {
	ranked := p.Folded(earlier)
	if len(ranked) == 0 {
		return nil, nil
	}
	ranked[0].Guide = false
	return ranked[:1], nil
}

// Candidate is a model that has been fitted to the sample and scored.
type Candidate struct {
	choose.Score
	// Method is the public name of what made it.
	Method string
	Recipe
	// Plants has one from each fold, with their held-back Errors, or one from the
	// whole sample, with its Likelihood.
	Plants     []*estimate.Plant
	Errors     dense.Mat
	Likelihood score.Likelihood
	// Process is the plant as a process model, or nil.
	Process *process.Model
	// Borrowed is set if the score is another candidate's, and says nothing of this one.
	Borrowed bool
	// An average has the candidates that it chose Among, and the Weights of those.
	Among   Pool
	Weights []float64

	// Explore, unless nil, searches around a small model that is in the running. It returns the
	// best that it finds, with its Rivals.
	Explore func(ctx context.Context) Candidate
	Rivals  []Rival
	// Finish fits the candidate to all of the data, once it is chosen.
	Finish func(ctx context.Context, p Problem, c Candidate) (*Model, error)
}

// Rival is a plant that the data cannot rule out beside a model.
type Rival struct {
	Plant *estimate.Plant
	Delay []int
	// Process is the plant as a process model, or nil.
	Process *process.Model
}

// AsRival returns the plant of a candidate as one, or the mean of its folds' plants.
func (c Candidate) AsRival() Rival {
	mean := *c.Plants[0]
	for _, plant := range c.Plants[1:] {
		mean.System = mean.Plus(plant.System)
	}
	mean.System = mean.Rescaled(slices.Repeat([]float64{1 / float64(len(c.Plants))}, mean.D.Rows), nil)
	mean.K = mean.K.Padded(mean.Order(), mean.K.Cols)
	return Rival{Plant: &mean, Delay: c.Delay, Process: c.Process}
}

// Model is a candidate that was chosen and fitted to all of the data.
type Model struct {
	// Description begins the sentence that says what was chosen.
	Description string
	Plant       *estimate.Plant
	Delay       []int
	// Noise has what the plant leaves of each output, unless it is unstable.
	Noise []*noise.Fit
	// Innovates is set if the plant's K is its noise model, and not Noise.
	Innovates bool
	// Process is the plant as a process model, or nil.
	Process *process.Model
	// CovarianceFactor is an F for which FᵀF is the covariance of the plant's entries, or empty.
	CovarianceFactor dense.Mat
	// Undetermined is set if that was sought, but the data does not give it.
	Undetermined   bool
	SingularValues []float64

	Status     sysidkit.Status
	Iterations int
	History    []rankopt.Step

	// levelled is set if the plant's operating point was fitted with it, to all of the data.
	levelled bool
}

// ErrNoModel is the error of a search without a candidate, or of one that cannot be finished.
var ErrNoModel = fault.Input("no model could be fitted: the experiments are too short for the order, horizon or dead time, or the inputs move too little")

// Pool is a list of candidates.
type Pool = []Candidate

// Innovations returns the model's one-step prediction errors on the sample behind its
// dead time, a row for each output, or an empty matrix if they overflow.
func (m *Model) Innovations(aligned dataset.Record) dense.Mat {
	if m.Innovates || m.Noise == nil {
		residuals := estimate.Residuals(m.Plant, aligned, estimate.Prediction)
		if len(residuals) == 0 {
			return dense.Mat{}
		}
		return dense.Stack(residuals...).Transposed()
	}
	return dense.Stack(list.Map(m.Noise, func(fit *noise.Fit) dense.Mat { return dense.Wrap(1, len(fit.Innovations), fit.Innovations) })...)
}
