// Package frf measures the frequency response of a plant from its log, without a model.
//
// It uses the local polynomial method, which takes out leakage where a window only reduces
// it, and local rational functions at sharp resonances. The work grows linearly with the log.
package frf

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/diagnose"
	"example.com/sysidkit/sysid/internal/spectrum"
)

// maxChannels bounds the work of each frequency, which grows with their cube.
const maxChannels = 64

// Options steer [Estimate]. The zero value finds everything in the data.
type Options struct {
	// Period is that of the test signal in samples, 0 to look for one, or negative for none.
	Period int
}

// Curve is a matrix for each frequency. Each entry has a circular complex error, whose standard deviation is in Errors.
type Curve struct {
	Values []*mat.CDense
	Errors []*mat.Dense
}

func (c *Curve) add(g spectrum.Gain) {
	c.Values, c.Errors = append(c.Values, g.Value.Dense()), append(c.Errors, g.Error.Dense())
}

// Result is the response at the frequencies that the test excited.
type Result struct {
	// Omega holds those frequencies in rad/s, ascending. Without a sample time, a sample counts as a second.
	Omega []float64
	// Response has a row for each output and a column for each input.
	Response Curve
	// Coherence is the share, from 0 to 1, that an input explains of what the other inputs leave of
	// an output. In closed loop, only the part of the input that the references cause counts.
	Coherence []*mat.Dense
	// Sensitivity is that of the loop that ran the test, at the plant's inputs. It is empty
	// without references, and NaN where the log does not show it.
	Sensitivity Curve

	// Power is the spectral density of each output, indexed [frequency][output], in its unit squared a hertz.
	// Noise is that of what the inputs do not explain of it. Under a periodic signal, Noise is only the part
	// that differs from period to period, and Distortion the part that repeats. Otherwise Distortion is nil.
	Power, Noise, Distortion [][]float64
	// Period is that of the signal in samples, or 0.
	Period int

	Warnings sysidkit.Warnings
}

// Estimate returns the response from the inputs of the data to its outputs. In closed loop the data
// needs references, or else the estimate is a mix of the plant and the controller's inverse, and is not trusted.
//
// Errors match [sysidkit.ErrOption], [sysidkit.ErrInput] or [sysidkit.ErrTooLarge].
func Estimate(ctx context.Context, data sysid.Data, opts Options) (*Result, error) {
	log, err := dataset.Check(data)
	if err != nil {
		return nil, err
	}
	switch channels := len(log.References) + len(log.Inputs) + len(log.Outputs); {
	case len(log.Inputs) == 0:
		return nil, fault.Input("a frequency response needs an input")
	case channels > maxChannels:
		return nil, fault.TooLarge("%d channels are past the limit of %d: take the outputs in groups", channels, maxChannels)
	}
	signals, err := spectrum.Of(log)
	if err != nil {
		return nil, err
	}
	r := &Result{}
	r.Period, err = periodOf(signals.Records, signals.Drivers(), opts.Period)
	if err != nil {
		return nil, err
	}
	var scatter []spectrum.Record
	if r.Period > 0 {
		signals.Records, scatter = folded(signals.Records, r.Period)
	}
	points, err := signals.Response()
	if err != nil {
		return nil, err
	}
	r.fill(points, log.Step())
	r.Warnings = diagnose.OfResponse(log, signals.Guessed)
	// No noise moves a signal that repeats.
	if signals.References == 0 && r.Period == 0 {
		r.Warnings = append(r.Warnings, diagnose.OfOpenLoop(log, flat(points))...)
	}
	if r.Period > 0 {
		r.separate(points, spectrum.New(scatter, signals.Layout, signals.Sizes), log)
	}
	if signals.References > 0 {
		r.findSensitivity(points)
	}
	return r, ctx.Err()
}

// flat reports whether a response stays under twice its size at the highest frequencies, as the inverse of a PI controller does.
func flat(points []spectrum.Point) bool {
	sizes := list.Map(points, func(p spectrum.Point) float64 { return cmplxs.Norm(p.Plant.Value.Data, 2) })
	top := sizes[len(sizes)*9/10:]
	return slices.Max(sizes) < 2*floats.Sum(top)/float64(len(top))
}

func (r *Result) fill(points []spectrum.Point, dt float64) {
	for _, p := range points {
		r.Omega, r.Coherence = append(r.Omega, 2*math.Pi*p.Frequency/dt), append(r.Coherence, p.Coherence.Dense())
		r.Response.add(p.Plant)
		r.Power, r.Noise = append(r.Power, perHertz(p.Power, dt)), append(r.Noise, perHertz(p.Noise, dt))
	}
}

// perHertz counts densities over the positive frequencies alone.
func perHertz(densities []float64, dt float64) []float64 {
	return list.Map(densities, func(density float64) float64 { return 2 * dt * density })
}
