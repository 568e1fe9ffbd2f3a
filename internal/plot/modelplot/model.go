// Package modelplot has the tables and figures that several reports show: the poles, gains
// and responses of a model, and the convergence of the search that found it.
package modelplot

import (
	"cmp"
	"fmt"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
)

// Subject is a model on a page, with its analysis. What is not known is nil.
type Subject struct {
	// Name and Color are those of its lines.
	Name, Color string
	// Model is linear. If Whole is not, Which is a phrase that says how it stands for that, and Tag a word or two.
	Model, Whole      *lti.Model
	Which, Tag        string
	Stable            bool
	Modes, ModeErrors []lti.Mode
	Zeros             []complex128
	Gain, GainErrors  *mat.Dense
}

// NewSubject returns a model that is yet to be analysed. A nonlinear one is
// linearised at its operating point, unless that would leave nothing to see.
func NewSubject(name, color string, model *lti.Model) Subject {
	s := Subject{Name: name, Color: color, Model: model, Whole: model}
	if model.Nonlinear == nil {
		return s
	}
	s.Model, s.Tag = model.Core(), "linear core"
	switch linear, err := model.Linearize(nil); {
	case err != nil:
		s.Which = "the linear core alone, as the model has no equilibrium at its operating point"
	case model.Nonlinear.Static() && len(LostGains(model, linear)) > 0:
		s.Which = "the linear core alone, as the operating point lies in a saturation or a dead band"
	default:
		s.Model, s.Tag, s.Which = linear, "linearised", "the linearisation at the operating point, where "+Point(linear)
	}
	return s
}

// HasErrorBars reports whether a model has a covariance.
func HasErrorBars(m *lti.Model) bool { return m.Covariance != nil || m.CovarianceFactor != nil }

// ModeError returns the standard errors of a mode, or zeros if they are not known.
func (s *Subject) ModeError(i int) lti.Mode {
	if s.ModeErrors == nil {
		return lti.Mode{}
	}
	return s.ModeErrors[i]
}

// GainError returns the standard error of a gain, or zero if it is not known.
func (s *Subject) GainError(output, input int) float64 {
	if s.GainErrors == nil {
		return 0
	}
	return s.GainErrors.At(output, input)
}

// Stability says in words whether a model or a loop is stable.
func Stability(stable bool) string {
	if stable {
		return "stable"
	}
	return "not stable"
}

// PoleRows is a table of at most so many poles, a pair as one, with its header.
func (s *Subject) PoleRows(opts plot.Options, timeUnit string, most int) [][]string {
	unit := opts.FrequencyUnit(timeUnit)
	rows := [][]string{{"Pole", words.WithUnit("Time constant", timeUnit), words.WithUnit("Frequency", unit.Name), "Damping"}}
	for i, mode := range s.Modes {
		if imag(mode.Pole) < 0 {
			continue
		}
		if len(rows) > most {
			return append(rows, []string{fmt.Sprintf("and %d more", len(s.Modes)-i)})
		}
		e := s.ModeError(i)
		rows = append(rows, []string{
			words.Root(mode.Pole, e.Pole), words.Estimate(mode.TimeConstant, e.TimeConstant),
			words.Estimate(unit.Of(mode.Frequency), unit.Of(e.Frequency)), words.Estimate(mode.Damping, e.Damping),
		})
	}
	return rows
}

// GainRows is a table of the gains between the first channels, one for each label, with its header.
func (s *Subject) GainRows(title string, inputs, outputs []string) [][]string {
	rows := [][]string{append([]string{title}, inputs...)}
	for i, output := range outputs {
		row := []string{output}
		for j := range inputs {
			row = append(row, words.Estimate(s.Gain.At(i, j), s.GainError(i, j)))
		}
		rows = append(rows, row)
	}
	return rows
}

// Roots draws poles and zeros beside the boundary of stability. A zero more than
// farthest times as far out as the poles would squeeze the rest into a dot, and is left out.
func Roots(farthest float64, subjects ...*Subject) plot.Figure {
	reach, height := 0.0, 0.0
	for _, s := range subjects {
		for _, mode := range s.Modes {
			reach, height = max(reach, cmplx.Abs(mode.Pole)), max(height, imag(mode.Pole))
		}
	}
	f := plot.Figure{Title: "Poles and zeros", Plane: true, X: plot.Axis{Name: "real part"}, Y: plot.Axis{Name: "imaginary part"}}
	if subjects[0].Model.Dt > 0 {
		reach = max(reach, 1)
		f.Remark, f.Traces = "poles inside the circle are stable", []plot.Series{plot.Circle("", 0, 1)}
	} else {
		height = max(height, cmp.Or(reach, 1)/2)
		f.Remark, f.Traces = "poles left of the line are stable", []plot.Series{{Style: plot.Guide, X: []float64{0, 0}, Y: []float64{-height, height}}}
	}
	far := 0
	for _, s := range subjects {
		poles, zeros := plot.Series{Name: "poles", Style: plot.Crosses}, plot.Series{Name: "zeros", Style: plot.Rings}
		if len(subjects) > 1 {
			poles.Name, poles.Color, zeros.Name, zeros.Color = s.Name, s.Color, s.Name, s.Color
		}
		for _, mode := range s.Modes {
			poles.Add(real(mode.Pole), imag(mode.Pole))
		}
		for _, zero := range s.Zeros {
			if reach > 0 && cmplx.Abs(zero) > farthest*reach {
				far++
			} else {
				zeros.Add(real(zero), imag(zero))
			}
		}
		f.Traces = append(f.Traces, poles)
		if len(zeros.X) > 0 {
			f.Traces = append(f.Traces, zeros)
		}
	}
	if far > 0 {
		f.Remark += "; " + table.Count(far, "zero") + " further out"
	}
	return f
}
