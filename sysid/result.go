package sysid

import (
	"example.com/sysidkit"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/rankopt"
)

// Result is an identified model, how well it does and how it was chosen.
type Result struct {
	// Model is in the units of the data.
	Model *lti.Model
	// Method made the model; it is never Auto.
	Method Method
	// Choice says in plain sentences what was chosen and why.
	Choice string

	// Training scores the model on TrainingData, to which it was fitted.
	Training     Score
	TrainingData Data
	// Validation scores it on ValidationData, which took no part in any
	// choice. It is nil when there was none.
	Validation     *Score
	ValidationData Data
	// QuietValidation is set when the inputs hardly move there, as in the tail
	// of a step test, where even a perfect model has a fit near 0.
	QuietValidation bool

	// Feedback is set when the inputs react to the outputs, as in closed loop.
	// The prediction fit is then the figure to read.
	Feedback bool
	// SingularValues are those of a subspace projection, descending and
	// relative to the first. A drop after the n-th suggests order n.
	SingularValues []float64
	// Candidates holds the best candidate of each method at each order that
	// was tried. It is empty when the options left nothing to choose.
	Candidates []Candidate

	// Status says how the final refinement or rank method stopped, after so
	// many Iterations. A direct method has converged in none.
	Status     sysidkit.Status
	Iterations int
	// History is the convergence of a rank method, and nil for the others.
	History []rankopt.Step

	// Warnings say in plain words why the model may not deserve trust.
	Warnings []string
}

// Candidate is one of the models that [Identify] chose among.
type Candidate struct {
	Method Method
	Order  int
	// Fit is the figure that the choice was made on, in percent: the fit on
	// held-back blocks of the training data, averaged over blocks and outputs.
	Fit float64
	// Chosen marks the candidate that became the model.
	Chosen bool
}

// Score holds, for each output, the fit 100(1 − ‖y − ŷ‖/‖y − mean y‖) in
// percent: 100 is perfect and 0 no better than the mean. The initial state of
// each experiment is estimated. A fit is NaN where the output is constant or
// absent, and -Inf where the response overflows.
type Score struct {
	// SimulationFit takes ŷ from the inputs alone. It is the measure of a model.
	SimulationFit []float64
	// PredictionFit takes ŷ one step ahead, from the measured outputs as well.
	// It is high for almost any model of a plant that is sampled fast.
	PredictionFit []float64
}
