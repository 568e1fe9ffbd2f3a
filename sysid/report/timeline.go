package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/internal/dataset"
)

// channel is an input or an output.
type channel struct{ name, unit string }

func channels(names, units []string, prefix string, count int) []channel {
	all := make([]channel, count)
	for i := range all {
		all[i].name = fmt.Sprint(prefix, i+1)
		if i < len(names) {
			all[i].name = names[i]
		}
		if i < len(units) {
			all[i].unit = units[i]
		}
	}
	return all
}

func (c channel) label() string { return words.WithUnit(c.name, c.unit) }

// stretch is one experiment in its place on the time axis.
type stretch struct {
	sysid.Experiment
	validation bool
	// continues marks the tail of the experiment before it.
	continues bool
	from      float64
}

func (s stretch) samples() int {
	rows, _ := s.Y.Dims()
	return rows
}

func (s stretch) input(j int) []float64  { return mat.Col(nil, j, s.U) }
func (s stretch) output(i int) []float64 { return mat.Col(nil, i, s.Y) }

// timeline lays the experiments of a report end to end.
type timeline struct {
	inputs, outputs []channel
	stretches       []stretch
	samples         int
	// dt is in timeUnit: "s", or "sample" for data without a sample time.
	dt       float64
	timeUnit string
	opts     plot.Options
}

// A start this late is a date, which would make unreadable ticks.
const latestStart = 1e8

// newTimeline puts a validation experiment straight after the one it continues, or else last.
func newTimeline(training, validation sysid.Data, model *lti.Model, opts plot.Options) *timeline {
	_, inputs, outputs := model.Dims()
	l := &timeline{
		inputs:  channels(training.Inputs, training.InputUnits, "u", inputs),
		outputs: channels(training.Outputs, training.OutputUnits, "y", outputs),
		dt:      training.Dt, timeUnit: "s", opts: opts,
	}
	if l.dt == 0 {
		l.dt = model.Dt
		if l.dt == 1 {
			l.timeUnit = "sample"
		}
	}
	start := training.Experiments[0].Start
	if !(math.Abs(start) < latestStart) {
		start = 0
	}
	place := func(e sysid.Experiment, validation, continues bool) {
		s := stretch{e, validation, continues, start + float64(l.samples)*l.dt}
		l.stretches, l.samples = append(l.stretches, s), l.samples+s.samples()
	}
	rest := validation.Experiments
	for _, e := range training.Experiments {
		place(e, false, false)
		if rows, _ := e.Y.Dims(); len(rest) > 0 && math.Abs(rest[0].Start-e.Start-float64(rows)*l.dt) < l.dt/2 {
			place(rest[0], true, true)
			rest = rest[1:]
		}
	}
	for _, e := range rest {
		place(e, true, false)
	}
	return l
}

func (l *timeline) count(validation bool) int {
	total := 0
	for _, s := range l.stretches {
		if s.validation == validation {
			total += s.samples()
		}
	}
	return total
}

// trace joins a signal of each stretch, thinned already if it is to be drawn, so that
// a report does not hold many long signals at once.
func (l *timeline) trace(name, color string, signal func(index int) []float64) plot.Series {
	t := plot.Series{Name: name, Color: color}
	for index, s := range l.stretches {
		if index > 0 && !s.continues {
			t.Add(s.from, math.NaN())
		}
		values := signal(index)
		// A line cannot show samples that stand alone.
		runs := dataset.Runs(len(values), func(k int) bool { return dense.Known(values[k]) })
		if len(runs) > 1 && 4*len(runs) > list.Count(values, dense.Known) {
			t.Style = plot.Dots
		}
		share := float64(len(values)) / float64(l.samples)
		points := max(4, int(4*plot.MostPoints*share))
		if l.opts.Exact() {
			points = len(values)
		}
		for _, k := range plot.Thin(values, points) {
			t.Add(s.from+float64(k)*l.dt, values[k])
		}
	}
	return t
}

// figure returns a chart over time with the validation stretches marked.
func (l *timeline) figure(title, yName string, traces ...plot.Series) plot.Figure {
	f := plot.Figure{Title: title, Size: plot.Wide, X: plot.Axis{Name: words.WithUnit("time", l.timeUnit)}, Y: plot.Axis{Name: yName}, Traces: traces}
	for _, s := range l.stretches {
		if s.validation && len(f.Shades) < mostShades {
			f.Shades = append(f.Shades, plot.Shade{From: s.from, To: s.from + float64(s.samples()-1)*l.dt})
		}
	}
	if len(f.Shades) > 0 {
		f.Shades[0].Name = "validation"
	}
	return f
}

const mostShades = 100

// inputFigures shows each input.
func (l *timeline) inputFigures() []plot.Figure {
	var figures []plot.Figure
	for j, input := range l.inputs[:min(len(l.inputs), mostSignals)] {
		t := l.trace(input.name, plot.Violet, func(index int) []float64 { return l.stretches[index].input(j) })
		t.Style = plot.Stairs
		f := l.figure(input.name, input.label(), t)
		f.Remark, f.Size = "input", l.signalSize()+plot.Low
		figures = append(figures, f)
	}
	return figures
}

func (l *timeline) measured(output int) plot.Series {
	t := l.trace("measured", plot.Pale, func(index int) []float64 { return l.stretches[index].output(output) })
	if t.Style == plot.Dots {
		t.Color = plot.Ink
	} else {
		t.Style = plot.Thick
	}
	return t
}

// outcome is what a model makes of each stretch.
type outcome struct {
	name, color string
	outputs     []*mat.Dense
}

// outputFigure shows outcomes over a measured output. The scale stays near that
// of the measurement when a model runs away.
func (l *timeline) outputFigure(i int, outcomes []outcome) plot.Figure {
	f := l.figure(l.outputs[i].name, l.outputs[i].label(), l.measured(i))
	f.Size = l.signalSize()
	for _, o := range outcomes {
		f.Traces = append(f.Traces, l.trace(o.name, o.color, func(index int) []float64 { return mat.Col(nil, i, o.outputs[index]) }))
	}
	lowest, highest := plot.Extent(f.Traces[0].Y)
	f.Confine(lowest-(highest-lowest)/2, highest+(highest-lowest)/2)
	return f
}

// addCloseUps shows a few samples of a long log one by one, which zooming into
// a thinned line cannot. They are from the middle of the last stretch.
func addCloseUps(s *plot.Section, l *timeline, outputs []int, outcomes []outcome) {
	const samples = 300
	index := len(l.stretches) - 1
	last := l.stretches[index]
	if l.samples <= plot.MostPoints || last.samples() < samples {
		return
	}
	first := (last.samples() - samples) / 2
	cut := func(signal mat.Matrix) *mat.Dense {
		return dense.Of(signal).View(first, 0, samples, len(l.outputs)).Dense()
	}
	near := *l
	near.samples = samples
	near.stretches = []stretch{{Experiment: sysid.Experiment{Y: cut(last.Y)}, from: last.from + float64(first)*l.dt}}
	outcomes = slices.Clone(outcomes)
	for k, o := range outcomes {
		outcomes[k].outputs = []*mat.Dense{cut(o.outputs[index])}
	}
	for place, i := range outputs {
		f := near.outputFigure(i, outcomes)
		f.Title, f.Remark = "Close-up of "+f.Title, table.Count(samples, "sample")
		if last.validation {
			f.Remark += " of the validation data"
		}
		f.Size, f.ZoomsAlone = plot.Wide, true
		addDetails(s, place, f)
	}
}

// arrange puts what belongs to each experiment into the order of the stretches.
func (l *timeline) arrange(training, validation []*mat.Dense) []*mat.Dense {
	var arranged []*mat.Dense
	for _, s := range l.stretches {
		next := &training
		if s.validation {
			next = &validation
		}
		arranged, *next = append(arranged, (*next)[0]), (*next)[1:]
	}
	return arranged
}

func (l *timeline) signalSize() plot.Size {
	switch count := len(l.outputs) + len(l.inputs); {
	case count > 3*plot.FewCharts:
		return plot.Third
	case count > plot.FewCharts:
		return plot.Half
	}
	return plot.Wide
}
