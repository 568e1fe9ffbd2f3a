package logfile

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/sysid/internal/recorder"
)

// source is the chosen columns of one log, or of logs that are joined on time.
type source struct {
	selection
	// logs[0] sets the grid.
	logs []*Log
	// tracks holds the time of each log on the axis of logs[0].
	tracks map[*Log]*timeline
	// values holds the samples of the inputs and then the outputs.
	values [][]float64
	step   float64
	// missing has an entry for each of values, once a piece has been checked.
	missing []missingData
	// filled sums up what a recorder filled into each output.
	filled []recorder.Filling
}

// piece is a stretch of a source that becomes one experiment.
type piece struct {
	grid
	source *source
	// run is the run of the first log that the piece lies in.
	run span
	// unchanged means that the samples from first on are the grid's, one for one.
	unchanged bool
	first     int
}

func (r *Result) newSource(chosen selection, opts Options) (*source, error) {
	if opts.Dt == 0 {
		r.warnOfUnsureClock(chosen)
	}
	for _, columns := range [][]column{chosen.inputs, chosen.outputs} {
		for i, c := range columns {
			columns[i] = c.home()
		}
	}
	if logs := chosen.logs(); len(logs) == 1 && opts.Dt > 0 && opts.Time == "" && logs[0].time.times != nil {
		even := logs[0].withDt(opts.Dt)
		for _, columns := range [][]column{chosen.inputs, chosen.outputs} {
			for i := range columns {
				columns[i].log = even
			}
		}
	}
	s := &source{selection: chosen, logs: chosen.logs(), tracks: map[*Log]*timeline{}}
	for _, l := range s.logs {
		for _, warning := range l.Warnings {
			r.warn(warning.Code, "%s", warning.Text)
		}
		s.tracks[l] = &l.time
	}
	for _, c := range s.all() {
		if warning, err := c.check(); err != nil {
			return nil, err
		} else if warning != "" {
			r.warn(unreadableCode, "%s", warning)
		}
		if c.index == c.log.time.column {
			r.warn("time_as_signal", "%s: column %q is the time, and is also chosen as a signal", c.log.Source, c.raw().Name)
		}
		s.values = append(s.values, c.log.time.samples(c.raw().Values))
	}
	s.step = cmp.Or(opts.Dt, s.logs[0].time.step)
	if len(s.logs) > 1 {
		if err := r.join(s, opts); err != nil {
			return nil, err
		}
		r.warnOfOwnClocks(s)
	}
	for j, c := range s.inputs {
		r.warnOfHiddenChanges(c, s.tracks[c.log], s.values[j])
	}
	counts := make([]int, len(s.outputs))
	parallel.For(len(counts), func(j int) { counts[j] = clipped(s.values[len(s.inputs)+j]) })
	for j, c := range s.outputs {
		if counts[j] > 0 {
			r.warn("clipped_output", "%s: output %q seems clipped: %d samples sit at a limit, which a linear model cannot follow", c.log.Source, c.raw().Name, counts[j])
		}
	}
	return s, nil
}

// join puts the logs of a source on one time axis.
func (r *Result) join(s *source, opts Options) error {
	base := s.logs[0]
	if untimed := slices.IndexFunc(s.logs, func(l *Log) bool { return l.time.step == 0 }); untimed >= 0 {
		if slices.ContainsFunc(s.logs, func(l *Log) bool { return l.Samples != base.Samples }) {
			return fault.Input("the columns lie in %s (%s) and %s (%s), which cannot be joined because %s has no time",
				base.Source, table.Count(base.Samples, "row"), s.logs[1].Source, table.Count(s.logs[1].Samples, "row"), s.logs[untimed].Source)
		}
		r.warn("joined_by_row", "%s has no time, so the logs are joined row by row", s.logs[untimed].Source)
		timed := slices.MaxFunc(s.logs, func(a, b *Log) int { return cmp.Compare(a.time.step, b.time.step) })
		for j, c := range s.all() {
			s.values[j], s.tracks[c.log] = timed.time.samples(c.raw().Values), &timed.time
		}
		s.logs, s.step = []*Log{timed}, cmp.Or(opts.Dt, timed.time.step)
		return nil
	}
	for _, l := range s.logs {
		track := l.time
		shift := l.time.origin*l.time.unit - base.time.origin*base.time.unit
		track.times = make([]float64, l.time.length)
		for i := range track.times {
			track.times[i] = l.time.at(i) + shift
		}
		if !slices.IsSorted(track.times) {
			return fault.WithCode("rival_clock", fault.Input("%s cannot be joined with channels on another clock, because its time starts again", l.Source))
		}
		track.gapAbove = cmp.Or(track.gapAbove, math.Inf(1))
		hasOutput := slices.ContainsFunc(s.outputs, func(c column) bool { return c.log == l })
		if hasOutput {
			s.step = cmp.Or(opts.Dt, max(s.step, l.time.step))
		} else if l != base && (10*len(l.Gaps) > track.length || track.length < 50 && track.step > longGap*base.time.step) {
			// A row is written only when an input changes, so its value holds until the next.
			track.runs, track.gapAbove = []span{{0, track.length}}, math.Inf(1)
			track.step = math.Inf(1)
		}
		s.tracks[l] = &track
	}
	return nil
}

// warnOfHiddenChanges reports an input that changes when no sample was taken.
func (r *Result) warnOfHiddenChanges(c column, t *timeline, values []float64) {
	if len(c.log.Gaps) == 0 {
		return
	}
	var changes, hidden int
	var moved, movedUnseen float64
	for i := 1; i < len(values); i++ {
		if change := math.Abs(values[i] - values[i-1]); change > 0 {
			changes, moved = changes+1, moved+change
			if t.times[i]-t.times[i-1] > t.gapAbove {
				hidden, movedUnseen = hidden+1, movedUnseen+change
			}
		}
	}
	switch name := c.raw().Name; {
	case hidden > 0 && hidden == changes:
		r.warn("changes_in_gaps", "%s: every change of input %q (%d) falls inside a gap in time, so the log does not show how the outputs respond to it", c.log.Source, name, changes)
	case hidden > 0 && (movedUnseen > 0.01*moved || 2*changes < len(values)):
		r.warn("changes_in_gaps", "%s: input %q changes inside %s in time, so the moment of change is not known there", c.log.Source, name, table.Count(hidden, "gap"))
	}
}

// pieces cuts the source into the stretches that all its logs cover without a long gap.
func (s *source) pieces(dt float64, opts Options) ([]piece, error) {
	base := s.tracks[s.logs[0]]
	// Clocks that differ this little are the same rate, and are not worth resampling for.
	if math.Abs(s.step-dt) <= 2e-3*dt {
		dt = s.step
	}
	var pieces []piece
	total := 0
	for _, run := range base.runs {
		whole := piece{source: s, run: run, first: run.from, grid: grid{base.at(run.from), cmp.Or(dt, 1), run.to - run.from}}
		switch {
		case base.times != nil:
			whole.grid, whole.unchanged = gridOver(base.times[run.from:run.to], dt)
			whole.unchanged = whole.unchanged && len(s.logs) == 1
		case base.step == 0 || base.step == dt || opts.Dt > 0:
			whole.unchanged = true
		default:
			whole.length = int(min(float64(whole.length-1)*base.step/dt, 1e15)) + 1
		}
		if total += whole.length; total > table.MaxCells/len(s.values) || total > 1000*base.length {
			return nil, fault.TooLarge("%s: a step of %g s is too short for a log of %.6g s", s.logs[0].Source, dt, base.at(base.length-1)-base.at(0))
		}
		parts := []piece{whole}
		for _, l := range s.logs[1:] {
			parts = overlap(parts, s.tracks[l])
		}
		pieces = append(pieces, parts...)
	}
	if len(pieces) == 0 {
		other := s.tracks[s.logs[1]]
		return nil, fault.WithCode("no_shared_time", fault.Input("%s (%.6g to %.6g s) and %s (%.6g to %.6g s) share no time: check their clocks",
			s.logs[0].Source, base.at(0), base.at(base.length-1), s.logs[1].Source, other.at(0), other.at(other.length-1)))
	}
	from, to := opts.window()
	for i := range pieces {
		pieces[i] = pieces[i].clip(from, to)
	}
	return slices.DeleteFunc(pieces, func(p piece) bool { return p.length == 0 }), nil
}

func (p piece) clip(from, to float64) piece {
	part, skipped := p.within(from, to)
	p.grid, p.first = part, p.first+skipped
	return p
}

// overlap returns the parts of the pieces that lie in the runs of a timeline.
func overlap(pieces []piece, t *timeline) []piece {
	var parts []piece
	for _, p := range pieces {
		for _, run := range t.runs {
			if part := p.clip(t.times[run.from]-p.dt/2, t.times[run.to-1]+t.step*0.9); part.length > 0 {
				parts = append(parts, part)
			}
		}
	}
	return parts
}

// signals returns the inputs and then the outputs on the piece's grid.
func (p piece) signals() [][]float64 {
	s := p.source
	signals := make([][]float64, len(s.values))
	for j, c := range s.all() {
		if p.unchanged {
			signals[j] = s.values[j][p.first : p.first+p.length]
			continue
		}
		t := s.tracks[c.log]
		run := span{0, t.length}
		if len(s.logs) == 1 {
			run = p.run
		}
		channel := series{values: s.values[j][run.from:run.to], step: t.step, gapAbove: cmp.Or(t.gapAbove, math.Inf(1))}
		if t.times != nil {
			channel.times = t.times[run.from:run.to]
		}
		for i := run.from; t.times == nil && i < run.to; i++ {
			channel.times = append(channel.times, t.at(i))
		}
		if j < len(s.inputs) {
			signals[j] = channel.hold(p.grid, t != s.tracks[s.logs[0]] || p.dt > 1.5*t.step, len(s.outputs) > 0)
		} else {
			signals[j] = channel.interpolate(p.grid)
		}
	}
	return signals
}
