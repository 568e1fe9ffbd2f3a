package sysid

import (
	"example.com/sysidkit"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/excite"
)

// Result is an identified model, how well it does and how it was chosen.
type Result struct {
	// Model is in the units of the data.
	Model *lti.Model
	// Method made the model; it is never Auto.
	Method Method
	// Choice says in plain sentences what was chosen and why.
	Choice string
	// Criterion is what it was chosen by.
	Criterion Criterion
	// Process lists the gain, lags and dead time of each pair of input and output,
	// output by output, if the model is a process model.
	Process []Path
	// Disturbances lists the outputs that something moves apart from the inputs
	// and white noise. The model's plant leaves that out.
	Disturbances []Disturbance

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
	Feedback bool
	// Agreement is nil unless the data has references. It is then the figure to read.
	Agreement *Agreement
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

	// Trusted is false if the log cannot support the model. The model's Doubts
	// then hold the warnings that say why, and NextTest the test that would help.
	Trusted  bool
	NextTest *Test
	// Warnings say in plain words what to mind, the gravest first.
	Warnings sysidkit.Warnings
}

// Criterion is a rule by which a model is chosen.
type Criterion string

const (
	// ByLikelihood is the Bayesian information criterion on the one-step
	// prediction error of the plant together with its disturbance.
	ByLikelihood Criterion = "likelihood"
	// ByHeldBackError is the simulation error on blocks of the training data that
	// the candidates were not fitted to.
	ByHeldBackError Criterion = "held_back_error"
	// ByTrainingError is the simulation error with a charge for each parameter,
	// where no block can be held back, as in a single step test.
	ByTrainingError Criterion = "training_error"
	// ByReference is the Bayesian information criterion on the part of the errors
	// that the references of a closed loop can explain.
	ByReference Criterion = "reference"
)

// ByPrediction reports whether the prediction fit is the figure to read: without
// inputs, and for a closed loop unless the model was chosen by its simulation.
func (r *Result) ByPrediction() bool {
	_, inputs, _ := r.Model.Dims()
	return inputs == 0 || r.Feedback && r.Criterion != ByHeldBackError && r.Criterion != ByTrainingError
}

// Test outlines the experiment that would help a model that is not trusted.
type Test = excite.Test

// Candidate is one of the models that [Identify] chose among.
type Candidate struct {
	Method Method
	Order  int
	// Fit is in percent, averaged over the outputs: that of the one-step
	// prediction under [ByLikelihood], of the [Agreement] under [ByReference], and otherwise that of the criterion's simulation.
	Fit float64
	// Chosen marks the candidate that became the model, or those of an average.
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
