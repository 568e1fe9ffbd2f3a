// Package diagnose goes from data and a model to warnings: whether the log's loop was
// closed, how much its inputs excite, whether they reach the plant unchanged, where it
// has spikes, and whether the model fits and its gains are known.
package diagnose

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid/internal/choose"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/family"
)

// Fit is a model with all that its verdict rests on.
type Fit struct {
	// Model is in the units of the log. Scaled is the same in those of Data, and
	// Sample is that of Data behind its dead time.
	Model   *lti.Model
	Scaled  *family.Model
	Scaling dataset.Scaling
	Data    dataset.Set
	Sample  dataset.Record
	// Innovations are those of Scaled on Sample, or empty.
	Innovations dense.Mat

	// Whole is the model that is judged: Model itself, Model behind actuators and curves, or a nonlinear one that has taken its place.
	Whole *lti.Model

	choose.Choice
	Method string
	// AskedForm is set if only a process model would do, and AskedIntegrator if it had to integrate.
	AskedForm, AskedIntegrator bool
	// Asked is set if a method, a form or an order was given.
	Asked bool

	Loop Loop
	// Witness is nil unless the log has references.
	Witness *Witness
	// Distortion is one that showed on the way to the model, or nil.
	Distortion *Distortion

	// Validation is nil if there is none. ByPrediction says that the prediction fit is the figure to read.
	Training     Response
	Validation   *Response
	ByPrediction bool
	// QuietValidation is [Fit.InputsRest].
	QuietValidation bool
	// Challenge is nil if there is no other model to compare with.
	Challenge *Challenge
	// Robust is set if the spikes were sought beforehand, and Removed has those that were left out.
	Robust  bool
	Removed []Outlier
}

// Response is what a model makes of a log.
type Response struct {
	Log                          dataset.Log
	Simulated, Predicted         []*mat.Dense
	SimulationFit, PredictionFit []float64
}

// Verdict returns the warnings about a fit, the doubts first.
func (f Fit) Verdict(ctx context.Context) sysidkit.Warnings {
	var v sysidkit.Warnings
	f.checkLoop(&v)
	f.checkInputs(ctx, &v)
	f.checkSpikes(&v)
	f.checkFits(ctx, &v)
	if f.Whole.Nonlinear.AtInputs() {
		f.checkPlant(&v)
	}
	if f.Learned() {
		f.checkLevels(&v)
		f.checkLocalGains(&v)
	}
	f.checkRange(&v)
	return append(v.Doubts(), slices.DeleteFunc(v, func(w sysidkit.Warning) bool { return w.Doubt })...)
}

// checkPlant judges the linear model itself.
func (f Fit) checkPlant(v *sysidkit.Warnings) {
	f.checkMisfit(v)
	f.checkGains(v)
	f.checkDrift(v)
	if f.AskedForm && !f.Explains {
		v.Add("approximate_form", "no process model of this form explains the data, so its figures are those of an approximation, "+
			"and their standard errors leave out what it misses")
	}
	if f.Data.Scant() && !v.Trusted() {
		v.Add("few_measured", "so few samples were measured that the same test may do if the outputs are recorded in full")
	}
	if status := f.Scaled.Status; status != sysidkit.Converged && status != "" {
		v.Add("not_converged", "the estimate was still moving when it stopped after %d iterations (%s)", f.Scaled.Iterations, status)
	}
}

// listed joins up to five items, and counts the rest.
func listed(items []string) string {
	if len(items) > 5 {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:5], ", "), len(items)-5)
	}
	return strings.Join(items, ", ")
}
