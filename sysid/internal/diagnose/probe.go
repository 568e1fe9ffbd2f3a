package diagnose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/ss"
	"example.com/sysidkit/sysid/internal/dataset"
	"example.com/sysidkit/sysid/internal/estimate"
	"example.com/sysidkit/sysid/internal/noise"
)

// site is a place in the plant at which a signal could be distorted: before one
// input, or after one output.
type site struct {
	channel int
	atInput bool
	signal  []float64
	// respond returns what a signal there gives at the outputs that it reaches, a row each.
	respond func(signal []float64) dense.Mat
	// errors holds what the plant leaves of those outputs, and models their disturbances.
	errors []noise.Series
	models []noise.Model
	// linear holds the responses that a change of the linear model could give, as
	// it may have bent its gain, dead time and lag to make up for a distortion.
	linear []dense.Mat
	starts []noise.Term
}

func newSite(p *estimate.Plant, r dataset.Record, errors dense.Mat, fits []*noise.Fit, channel int) *site {
	s := &site{channel: channel, atInput: channel < r.Inputs, signal: r.Channel(channel)}
	for i, fit := range fits {
		if channel < r.Inputs || channel == r.Inputs+i {
			series := r.Series(i)
			series.Values = errors.Col(i)
			s.errors, s.models = append(s.errors, series), append(s.models, fit.Model)
			// A large model has no mode to spare for it, and no need.
			if p.Order() <= mostFreeStates {
				s.starts = append(s.starts, p.FreeTerm(i, series))
			}
		}
	}
	if channel < r.Inputs {
		s.respond = through(p, r, channel)
	} else {
		floats.Sub(s.signal, s.errors[0].Values)
		s.respond = func(signal []float64) dense.Mat { return dense.Wrap(1, len(signal), slices.Clone(signal)) }
	}
	s.linear = append(s.linear, s.respond(s.signal))
	for _, memory := range []float64{1, 8, 64} {
		s.linear = append(s.linear, s.respond(smoothed(s.signal, memory)))
	}
	return s
}

const mostFreeStates = 8

// through returns the response to a signal at one input, from rest at its first value in each segment.
func through(p *estimate.Plant, r dataset.Record, input int) func([]float64) dense.Mat {
	path := estimate.NewPlant(ss.New(p.A, p.B.View(0, input, p.B.Rows, 1), p.C, p.D.View(0, input, p.D.Rows, 1), 1))
	return func(u []float64) dense.Mat {
		var parts []dense.Mat
		for _, s := range r.Segments {
			path.Point[0] = u[0]
			parts, u = append(parts, path.Response(dataset.Segment{W: dense.Wrap(s.W.Rows, 1, u[:s.W.Rows])})), u[s.W.Rows:]
		}
		return dense.Stack(parts...).Transposed()
	}
}

func smoothed(u []float64, memory float64) []float64 {
	out, state := make([]float64, len(u)), u[0]
	for t, v := range u {
		out[t], state = state, state+(v-state)/memory
	}
	return out
}

// disturbances returns the outputs' own, and the same without noise filters if they have any.
func (s *site) disturbances() [][]noise.Model {
	plain := make([]noise.Model, len(s.models))
	for i, m := range s.models {
		plain[i].Baseline = m.Baseline
	}
	if slices.Equal(plain, s.models) {
		return [][]noise.Model{plain}
	}
	return [][]noise.Model{s.models, plain}
}

// evidence returns how far the information criterion falls when the errors may
// hold the response to a signal.
func (s *site) evidence(ctx context.Context, signal []float64) float64 {
	// The first few outputs are evidence enough.
	const mostOutputs, shapeParameters = 3, 2
	response, sum := s.respond(signal), -shapeParameters*math.Log(float64(len(signal)))
	for i := range min(len(s.errors), mostOutputs) {
		criterion := func(responses ...dense.Mat) float64 {
			regression := noise.Regression{Series: s.errors[i], Terms: slices.Clone(s.starts[min(i, len(s.starts)):min(i+1, len(s.starts))])}
			regression.Terms = append(regression.Terms, noise.Term{Shared: len(responses), Fill: func(_ []float64, signals dense.Mat) {
				for k, response := range responses {
					copy(signals.Row(k), response.Row(i))
				}
			}})
			var best *noise.Fit
			for _, models := range s.disturbances() {
				best = noise.Better(best, regression.Fit(ctx, models[i]))
			}
			return best.Criterion()
		}
		sum += max(criterion(s.linear...)-criterion(append(slices.Clone(s.linear), response)...), 0)
	}
	return sum
}

// probe compares whitened responses at a site with the whitened errors.
type probe struct {
	*site
	models []noise.Model
	scale  []float64
	// known holds orthonormal signals that span the linear responses, and rest the errors less those.
	known [][]float64
	rest  []float64
	own   []float64
}

// trace is a whitened response less the known signals, and the share of the
// site's own response that went with them.
type trace struct {
	rest  []float64
	along float64
}

func (t trace) less(other trace) trace {
	return trace{rest: floats.SubTo(make([]float64, len(t.rest)), t.rest, other.rest), along: t.along - other.along}
}

func (s *site) probe(models []noise.Model) *probe {
	pr := &probe{site: s, models: models}
	for i, series := range s.errors {
		e := dense.Wrap(1, len(series.Values), slices.Clone(series.Values))
		series.Remove(models[i], e)
		pr.scale = append(pr.scale, 1/(e.Norm()+1e-9))
		pr.rest = append(pr.rest, e.Times(pr.scale[i]).Data...)
	}
	pr.own = pr.whitened(s.linear[0].Clone())
	for _, response := range s.linear {
		x := pr.whitened(response.Clone())
		before := dense.Dot(x, x)
		if after := dense.Dot(pr.unknown(x), x); after > 1e-10*before {
			dense.Scal(1/math.Sqrt(after), x)
			pr.known = append(pr.known, x)
		}
	}
	pr.unknown(pr.rest)
	return pr
}

// whitened overwrites the responses, and returns them end to end.
func (pr *probe) whitened(responses dense.Mat) []float64 {
	for i, series := range pr.errors {
		series.Remove(pr.models[i], responses.View(i, 0, 1, responses.Cols))
		dense.Scal(pr.scale[i], responses.Row(i))
	}
	return responses.Data
}

// unknown projects the known signals out of x.
func (pr *probe) unknown(x []float64) []float64 {
	for _, signal := range pr.known {
		dense.Axpy(-dense.Dot(signal, x), signal, x)
	}
	return x
}

func (pr *probe) trace(signal []float64) trace {
	x := pr.whitened(pr.respond(signal))
	along := dense.Dot(x, pr.own) / (dense.Dot(pr.own, pr.own) + 1e-300)
	return trace{rest: pr.unknown(x), along: along}
}

// amount returns how much of a response the errors hold, the share of their square
// that it explains, and how much of the site's own response it stands in for.
func (pr *probe) amount(t trace) (amount, share, replaced float64) {
	power := dense.Dot(t.rest, t.rest)
	if !(power > 1e-6*dense.Dot(pr.own, pr.own)) {
		return 0, 0, 0
	}
	amount = dense.Dot(t.rest, pr.rest) / power
	return amount, amount * amount * power / dense.Dot(pr.rest, pr.rest), amount * t.along
}
