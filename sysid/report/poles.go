package report

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/lti"
)

// subject is a model on the page, with its analysis.
type subject struct {
	name, color string
	model       *lti.Model
	// simulated holds the response to each stretch of the timeline.
	simulated []*mat.Dense
	stable    bool
	modes     []lti.Mode
	zeros     []complex128
	// gain is nil unless the model is stable and has inputs.
	gain *mat.Dense
	// The standard errors are zero for a model without a covariance.
	modeErrors []lti.Mode
	gainErrors *mat.Dense
}

// newSubject analyses a model. What cannot be had of its zeros, gains and
// standard errors is left off the page, since the rest is still worth seeing.
func newSubject(name, color string, model *lti.Model) (s *subject, err error) {
	s = &subject{name: name, color: color, model: model}
	if s.modes, err = model.Modes(); err != nil {
		return nil, err
	}
	if s.stable, err = model.Stable(); err != nil {
		return nil, err
	}
	s.zeros, _ = model.Zeros()
	if s.modeErrors, _ = model.ModeErrors(); s.modeErrors == nil {
		s.modeErrors = make([]lti.Mode, len(s.modes))
	}
	if s.stable {
		s.gain, _ = model.DCGain()
	}
	if s.gain != nil {
		if s.gainErrors, _ = model.DCGainErrors(); s.gainErrors == nil {
			outputs, inputs := s.gain.Dims()
			s.gainErrors = mat.NewDense(outputs, inputs, nil)
		}
	}
	return s, nil
}

func (s *subject) hasErrorBars() bool {
	return s.model.Covariance != nil || s.model.CovarianceFactor != nil
}

// Zeros further out than this would shrink the unit circle to a dot.
const farthestZero = 2

func poleSection(l *timeline, subjects ...*subject) plot.Section {
	circle := plot.Series{Color: plot.Grey, Style: plot.Dashed}
	for k := range 121 {
		sin, cos := math.Sincos(2 * math.Pi * float64(k) / 120)
		circle.X, circle.Y = append(circle.X, cos), append(circle.Y, sin)
	}
	f := plot.Figure{Title: "Poles and zeros", Remark: "poles inside the circle are stable", Size: plot.Square, ZoomsAlone: true, Traces: []plot.Series{circle}}
	reach, far := 1.0, 0
	mark := func(t *plot.Series, root complex128) {
		t.X, t.Y, reach = append(t.X, real(root)), append(t.Y, imag(root)), max(reach, cmplx.Abs(root))
	}
	for _, s := range subjects {
		poles, zeros := plot.Series{Name: "poles", Color: s.color, Style: plot.Crosses}, plot.Series{Name: "zeros", Color: plot.Orange, Style: plot.Rings}
		if len(subjects) > 1 {
			poles.Name, zeros.Name, zeros.Color = s.name, s.name, s.color
		}
		for _, mode := range s.modes {
			mark(&poles, mode.Pole)
		}
		for _, zero := range s.zeros {
			if cmplx.Abs(zero) > farthestZero {
				far++
			} else {
				mark(&zeros, zero)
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
	f.X, f.Y = plot.Axis{Name: "real part", Low: -1.1 * reach, High: 1.1 * reach}, plot.Axis{Name: "imaginary part", Low: -1.1 * reach, High: 1.1 * reach}
	s := plot.Section{Title: "Poles and zeros", Figures: []plot.Figure{f}, Beside: true}
	for _, subject := range subjects {
		poles, gains := subject.modeTable(l), subject.gainTable(l)
		if len(subjects) > 1 {
			poles.Header[0], gains.Header[0] = "Poles of "+subject.name, "Gains of "+subject.name
		}
		for _, t := range []plot.Grid{poles, gains} {
			if len(t.Rows) > 0 {
				s.Tables = append(s.Tables, t)
			}
		}
		if subject.hasErrorBars() {
			s.Note = "± is one standard error."
		}
	}
	return s
}

func (s *subject) modeTable(l *timeline) plot.Grid {
	t := plot.Grid{Header: []string{"Pole", withUnit("Time constant", l.timeUnit), l.frequencyLabel("Frequency"), "Damping"}}
	for i, mode := range s.modes {
		deviation := s.modeErrors[i]
		pole := plusMinus(significant(real(mode.Pole), 5), real(deviation.Pole))
		switch {
		case imag(mode.Pole) < 0:
			continue
		case imag(mode.Pole) > 0:
			pole = fmt.Sprintf("%s ± %si", number(real(mode.Pole)), number(imag(mode.Pole)))
		}
		t.Rows = append(t.Rows, []plot.Cell{
			{Text: pole}, {Text: plusMinus(number(mode.TimeConstant), deviation.TimeConstant)},
			{Text: plusMinus(number(mode.Frequency), deviation.Frequency)}, {Text: plusMinus(significant(mode.Damping, 3), deviation.Damping)},
		})
	}
	return t
}

func (s *subject) gainTable(l *timeline) plot.Grid {
	t := plot.Grid{Header: []string{"Steady-state gain"}}
	if s.gain == nil {
		return t
	}
	inputs := l.inputs[:min(len(l.inputs), mostSignals)]
	for _, input := range inputs {
		t.Header = append(t.Header, "from "+input.label())
	}
	for i, output := range l.outputs[:min(len(l.outputs), mostSignals)] {
		row := []plot.Cell{{Text: output.label()}}
		for j := range inputs {
			row = append(row, plot.Cell{Text: plusMinus(number(s.gain.At(i, j)), s.gainErrors.At(i, j))})
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}
