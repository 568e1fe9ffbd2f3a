// Package search chooses the model for a record.
//
// It asks one question first: does a small model y = G u + H e explain the data?
// Process models and state-space models of few states compete on the Bayesian
// information criterion, and the winner explains the data if what it leaves does
// not depend on the inputs. If it does not, no model is true, and the error that
// matters is that of simulating data that was held back. Many candidates are then
// averaged with the weights that make that error least, and the average is reduced.
//
// judge.go holds those rules, and policy.go their constants.
package search

import (
	"context"
	"slices"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
	"example.com/sysidkit/sysid/internal/process"
)

// Method names an estimator, as package sysid does.
type Method string

// The methods that the search tells apart. Any other is one of [rankopt.Denoise].
const (
	Auto    Method = "auto"
	N4SID   Method = "n4sid"
	MOESP   Method = "moesp"
	CVA     Method = "cva"
	ARX     Method = "arx"
	OE      Method = "oe"
	PEM     Method = "pem"
	Kernel  Method = "kernel"
	Process Method = "process"
	Average Method = "average"
)

func (m Method) isSubspace() bool { return m == N4SID || m == MOESP || m == CVA }
func (m Method) isRefined() bool  { return m == OE || m == PEM }

// IsRank reports whether the method is one of [rankopt.Denoise].
func (m Method) IsRank() bool {
	return !slices.Contains([]Method{Auto, N4SID, MOESP, CVA, ARX, OE, PEM, Kernel, Process, Average}, m)
}

// Problem is a record of about unit size, and what the caller has fixed.
type Problem struct {
	Record dataset.Record
	// Sample is that of the record.
	Sample dataset.Record
	Method Method
	// Order and Horizon are 0, and Delay and Kinds nil, where they are open.
	Order, Horizon int
	Delay          []int
	Kinds          []process.Kind
	// MaxOrder bounds the states of any model.
	MaxOrder int
	NoOffset bool
	// Lead counts the samples that were put before each segment to say where it rested.
	Lead int
	// Feedback is set if the inputs react to the outputs.
	Feedback bool
	// Coupled is set if they move with the outputs within a sample, as under
	// feedback or through a direct term.
	Coupled  bool
	Progress func(sysidkit.Progress)
}

// Criterion is what a model was chosen by.
type Criterion int

const (
	// Likelihood is the information criterion on the prediction error.
	Likelihood Criterion = iota
	// HeldBack is the simulation error on blocks that were held back.
	HeldBack
	// Training is the simulation error with a charge for each parameter, where no
	// block can be held back.
	Training
)

// Finding is the chosen model.
type Finding struct {
	Plant *estimate.Plant
	Delay []int
	// Noise has what the plant leaves of each output, unless it is unstable.
	Noise []*noise.Fit
	// Innovates is set if the plant's K is its noise model, and not Noise.
	Innovates bool
	// Feedback is set if that was known, or if the model explains the coupling by it.
	Feedback bool
	// Process is the plant as a process model, or nil.
	Process *process.Model
	// Deviations is an F for which FᵀF is the covariance of the plant's entries, or empty.
	Deviations dense.Mat

	Method    Method
	Criterion Criterion
	// Explains is set if the model and its disturbance leave nothing that depends on the inputs.
	Explains bool
	// Distortion is a nonlinearity that showed on the way, or nil.
	Distortion *diagnose.Distortion
	// Single is set if the inputs move too seldom to hold any block back.
	Single bool
	// Reason says in a sentence or two what was chosen and why.
	Reason     string
	Candidates []Candidate
	// Sample is the part of the record that the choice was made on, with the dead time taken out.
	Sample         dataset.Record
	SingularValues []float64

	Status     sysidkit.Status
	Iterations int
	History    []rankopt.Step
}

// Candidate is the best that one method did at one order.
type Candidate struct {
	Method Method
	Order  int
	// Error is that of the criterion, as a share of the outputs' spread.
	Error  float64
	Chosen bool
}

// study is what stays fixed while candidates are tried.
type study struct {
	Problem
	policy
	ctx context.Context
	// sample is the part of the record that all choices are made on.
	sample dataset.Record
	// rounds is the number of blocks that each fold holds back, which may be 0.
	rounds int
}

var errNoModel = fault.Input("no model could be fitted: the experiments are too short for the order, horizon or dead time, or the inputs move too little")

// Sample returns the part of a record that [Find] makes its choices on.
func Sample(r dataset.Record) dataset.Record {
	return r.Excerpt(min(max(searchValues/r.Channels(), fewestSearched), mostSearched)).Clone()
}

// Find chooses a model and fits it to the record.
func Find(ctx context.Context, problem Problem) (*Finding, error) {
	return find(ctx, problem, standard)
}

func find(ctx context.Context, problem Problem, rules policy) (*Finding, error) {
	s := &study{Problem: problem, policy: rules, ctx: ctx, sample: problem.Sample}
	s.rounds = dataset.NewSet(s.sample).Rounds
	found, err := s.choose()
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil:
		return nil, err
	case found == nil:
		return nil, errNoModel
	}
	found.Feedback, found.Single = s.Feedback, s.rounds == 0
	if found.SingularValues == nil {
		found.SingularValues = s.singularValues(found)
	}
	return found, nil
}

func (s *study) choose() (*Finding, error) {
	open := s.Method == Auto || s.Method == Process || s.Method == Average
	predicts := s.Method == PEM || s.Method == CVA || s.Method == ARX
	switch {
	case s.sample.Inputs == 0, s.Feedback && predicts:
		return s.byLikelihood()
	case !open:
		return s.byHeldBackError()
	}
	c := s.newContest()
	c.screen()
	var small *smallModel
	if s.Method != Average {
		small = s.small(c)
		if plain := s.plainRival(small, c); plain != nil && s.plainIsBetter(plain, small, c) {
			return s.finishPlain(plain), nil
		}
	}
	if small != nil && small.explains {
		return s.finishSmall(small), nil
	}
	c.refine(drifts(small))
	switch {
	case small != nil && s.onlyUnstableFits(small, c):
		return s.finishSmall(small), nil
	case len(c.trials) == 0:
		return nil, nil
	}
	found := s.average(c, c.bestBlend())
	// A small model bends less than an average, and shows a nonlinearity more plainly.
	if found != nil && small != nil && c.simulationError(small) < s.ratioOfFew*c.ranked(nil)[0].error {
		found.Distortion = s.distortion(small)
	}
	return found, nil
}

func (s *study) report(stage string, done, total int) {
	s.Progress(sysidkit.Progress{Stage: stage, Done: done, Total: total})
}

// baseline is the least that any disturbance has.
func (s *study) baseline() noise.Baseline {
	if s.NoOffset {
		return noise.Zero
	}
	return noise.Offset
}

// centre returns the point that r is taken around before any offset is fitted.
func (s *study) centre(r dataset.Record) []float64 {
	if s.NoOffset {
		return make([]float64, r.Channels())
	}
	return r.Mean()
}
