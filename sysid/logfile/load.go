package logfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid"
)

// Result is logs made ready for identification.
type Result struct {
	// Data has its matrices as *mat.Dense. U or Y is nil when no such column is chosen.
	Data sysid.Data
	// TimeLabel is the heading of the time column, unit included, or empty when there is none.
	TimeLabel string
	// Warnings name what was guessed, repaired or left out.
	Warnings sysidkit.Warnings

	axes []axis
}

// axis is the way back from an experiment's grid to its log's time column.
type axis struct {
	grid
	unit, origin float64
	// written holds the column's own values when they still apply.
	written []float64
}

// Time returns the times of an experiment's samples in the unit of the time
// column, and so the column itself when the log came through unchanged. Dates
// are seconds since 1970. It panics if there is no such experiment.
func (r *Result) Time(experiment int) []float64 {
	a := r.axes[experiment]
	if a.written != nil {
		return slices.Clone(a.written)
	}
	times := make([]float64, a.length)
	// Rounding far below the step turns 0.30000000000000004 back into 0.3.
	scale := math.Pow10(min(22, max(0, 8-int(math.Log10(a.dt/a.unit)))))
	for k := range times {
		times[k] = a.origin + math.Round(a.at(k)/a.unit*scale)/scale
	}
	return times
}

// Load reads the files and assembles them; see [Read] and [Assemble].
func Load(ctx context.Context, paths []string, opts Options) (*Result, error) {
	if first := slices.Index(paths, "-"); first >= 0 && slices.Contains(paths[first+1:], "-") {
		return nil, fault.Option("standard input can be read only once")
	}
	logs := make([]*Log, len(paths))
	for i, path := range paths {
		var err error
		if logs[i], err = Read(ctx, path, opts); err != nil {
			return nil, err
		}
	}
	return Assemble(logs, opts)
}

// Assemble chooses the inputs and outputs of the logs and samples them evenly.
// A log that has all the chosen columns gives one or more experiments. Logs
// that each have only some are joined on time with the ones that follow them,
// at the rate of the outputs.
func Assemble(logs []*Log, opts Options) (*Result, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	if len(logs) == 0 || slices.ContainsFunc(logs, func(l *Log) bool { return l == nil || l.table == nil }) {
		return nil, fault.Input("there is no log that has been read")
	}
	for _, l := range logs {
		if l.isFrequencyTable(opts) {
			return nil, fault.WithCode(frequencyTableCode, fault.Input("%s: %s", l.Source, frequencyTableText))
		}
	}
	r := &Result{}
	selections, err := r.group(logs, opts)
	if err != nil {
		return nil, err
	}
	sources := make([]*source, len(selections))
	for i, s := range selections {
		if sources[i], err = r.newSource(s, opts); err != nil {
			return nil, err
		}
	}
	r.label(sources)
	dt := r.commonStep(sources)
	var pieces []piece
	for _, s := range sources {
		found, err := s.pieces(dt, opts)
		if err != nil {
			return nil, err
		}
		pieces = append(pieces, found...)
	}
	if len(pieces) == 0 {
		t := &sources[0].logs[0].time
		return nil, fault.Input("no sample lies in the time window: %s runs from %.6g to %.6g", sources[0].logs[0].Source, t.at(0), t.at(t.length-1))
	}
	factor := max(1, opts.Decimate)
	for _, p := range r.dropScraps(pieces) {
		if factor > 1 && p.length/2 < factor {
			if len(pieces) > 1 {
				r.warn("short_stretches", "%s: %s left out, too few to decimate by %d", p.source.logs[0].Source, table.Count(p.length, "sample"), factor)
			}
			continue
		}
		r.add(p, factor, opts.MeasuredOnly)
	}
	if len(r.axes) == 0 {
		return nil, fault.Input("decimating by %d leaves less than two samples", factor)
	}
	for _, s := range sources {
		r.warnOfMissing(s)
		r.warnOfFilled(s)
	}
	if r.Data.Dt = tidy(dt*float64(factor), 1e-15*dt*float64(factor)); dt == 0 && factor > 1 {
		r.warn("decimated_without_time", "the log has no time, so one step of the data is now %d rows", factor)
	}
	return r, nil
}

func (r *Result) warn(code, format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(r.Warnings.Texts(), warning) {
		r.Warnings.Add(code, "%s", warning)
	}
}

// group takes logs until they hold all the columns, and then starts again.
func (r *Result) group(logs []*Log, opts Options) ([]selection, error) {
	var selections []selection
	var pending []*Log
	var err error
	for _, l := range logs {
		var s selection
		if len(pending) == 0 {
			s, err = r.chooseInOneLength(l, opts)
		}
		if pending = append(append(pending, l), l.others...); len(pending) > 1 && (s.all() == nil || errors.Is(err, table.ErrAbsent)) {
			s, err = choose(pending, opts)
		}
		if errors.Is(err, table.ErrAbsent) {
			continue
		} else if err != nil {
			return nil, err
		}
		selections, pending = append(selections, s), nil
		// Later logs may order their columns otherwise.
		if opts.Inputs == nil {
			opts.Inputs = names(s.inputs[:s.driven])
		}
		if opts.Outputs == nil {
			opts.Outputs = names(s.outputs)
		}
	}
	return selections, err
}

// chooseInOneLength looks for the columns among a file's arrays of each length.
func (r *Result) chooseInOneLength(l *Log, opts Options) (s selection, err error) {
	parts := append([]*Log{l}, l.others...)
	for i, part := range parts {
		if s, err = choose([]*Log{part}, opts); errors.Is(err, table.ErrAbsent) {
			continue
		}
		for _, later := range parts[i+1:] {
			// A column's number means the first part, though it would fit any.
			rival, rivalErr := choose([]*Log{later}, opts)
			if err == nil && rivalErr == nil && len(rival.inputs) >= len(s.inputs) && !hasColumnNumber(opts) {
				r.warn("variables_not_read", "%s: %q are used, and not %q, which match too", l.Source, names(s.all()), names(rival.all()))
				break
			}
		}
		break
	}
	return s, err
}

func hasColumnNumber(opts Options) bool {
	return slices.ContainsFunc(slices.Concat(opts.Inputs, opts.Outputs, opts.References), func(entry string) bool { return entry != "" && isNumber(entry) })
}

// label names the channels after the first source, and warns if others differ.
func (r *Result) label(sources []*source) {
	first := sources[0]
	if first.references != nil {
		r.Data.References = names(list.Pick(first.inputs, first.references))
	}
	for _, c := range first.inputs[:first.driven] {
		r.Data.Inputs, r.Data.InputUnits = append(r.Data.Inputs, c.raw().Name), append(r.Data.InputUnits, c.raw().Unit)
	}
	for _, c := range first.outputs {
		r.Data.Outputs, r.Data.OutputUnits = append(r.Data.Outputs, c.raw().Name), append(r.Data.OutputUnits, c.raw().Unit)
	}
	if l := first.logs[0]; l.time.column >= 0 {
		c := l.table.Columns[l.time.column]
		if r.TimeLabel = c.Name; c.Unit != "" && c.Kind == table.Number {
			r.TimeLabel += " (" + c.Unit + ")"
		}
		if _, unit := table.SplitUnit(c.Label); unit != "" && c.Kind == table.Number {
			r.TimeLabel = c.Label
		}
	}
	for _, s := range sources[1:] {
		for i, c := range s.all()[:min(len(s.all()), len(first.all()))] {
			this, that := c.raw(), first.all()[i].raw()
			if !strings.EqualFold(this.Name, that.Name) && !this.Unnamed && !that.Unnamed {
				r.warn("column_names_differ", "%s: column %q is taken for %q of %s", c.log.Source, this.Name, that.Name, first.all()[i].log.Source)
			} else if this.Unit != that.Unit && this.Unit != "" && that.Unit != "" {
				r.warn("column_units_differ", "%s: column %q is in %s but in %s in %s, and is not converted", c.log.Source, this.Name, this.Unit, that.Unit, first.all()[i].log.Source)
			}
		}
	}
}

// commonStep returns the one sample time of all sources, or 0 when none has any.
func (r *Result) commonStep(sources []*source) float64 {
	var first, slowest float64
	for _, s := range sources {
		first, slowest = cmp.Or(first, s.step), max(slowest, s.step)
	}
	dt := first
	if slowest > (1+onGrid)*first {
		dt = slowest
	}
	for _, s := range sources {
		if s.step == 0 && dt > 0 {
			r.warn("borrowed_step", "%s has no time, and is taken to have the step of the other logs, %.6g s", s.logs[0].Source, dt)
		} else if math.Abs(s.step-dt) > onGrid*dt {
			r.warn("steps_differ", "%s has a step of %.6g s, and is resampled to the %.6g s of the slowest log", s.logs[0].Source, s.step, dt)
		}
	}
	return dt
}

// dropScraps leaves out the few samples stranded between two gaps.
func (r *Result) dropScraps(pieces []piece) []piece {
	const scrap = 10
	longest := map[*source]int{}
	for _, p := range pieces {
		longest[p.source] = max(longest[p.source], p.length)
	}
	dropped := 0
	kept := slices.DeleteFunc(slices.Clone(pieces), func(p piece) bool {
		isScrap := p.length < min(scrap, (longest[p.source]+1)/2)
		if isScrap {
			dropped += p.length
		}
		return isScrap
	})
	if dropped > 0 {
		r.warn("short_stretches", "%s in stretches of fewer than %d left out", table.Count(dropped, "sample"), scrap)
	}
	return kept
}

// add makes an experiment of a piece.
func (r *Result) add(p piece, factor int, onlyMeasured bool) {
	l := p.source.logs[0]
	signals := p.signals()
	r.check(p, signals)
	if onlyMeasured {
		p.source.keepMeasured(signals)
	}
	a := axis{grid: p.grid, unit: cmp.Or(l.time.unit, 1), origin: l.time.origin}
	if factor > 1 {
		for j := range signals {
			signals[j] = decimate(signals[j], factor)
		}
		a.dt, a.length = a.dt*float64(factor), len(signals[0])
	} else if p.unchanged && l.time.times != nil && l.time.slot == nil {
		a.written = l.table.Columns[l.time.column].Values[p.first : p.first+p.length]
	}
	experiment, inputs := sysid.Experiment{Start: p.start}, len(p.source.inputs)
	if p.source.driven > 0 {
		experiment.U = table.Interleave(signals[:p.source.driven])
	}
	if p.source.references != nil {
		experiment.R = table.Interleave(list.Pick(signals, p.source.references))
	}
	if len(signals) > inputs {
		experiment.Y = table.Interleave(signals[inputs:])
	}
	r.Data.Experiments, r.axes = append(r.Data.Experiments, experiment), append(r.axes, a)
}
