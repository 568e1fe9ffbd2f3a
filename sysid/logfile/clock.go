package logfile

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
)

// findTime chooses the source of the log's time and builds its timeline.
func (l *Log) findTime(opts Options) error {
	l.time = timeline{column: -1}
	j, err := l.namedTimeColumn(opts)
	if opts.Time == "" {
		var clocks []clock
		j, clocks = l.detectClocks(opts)
		l.time.column = j
		err = l.splitByClock(clocks, opts)
	}
	if err != nil {
		return err
	}
	if j < 0 {
		if opts.TimeUnit != "" {
			l.warn("unused_time_unit", "no time column was found, so the unit of time has no effect")
		}
		l.spaceEvenly(cmp.Or(opts.Dt, l.table.Step))
		return nil
	}
	c := &l.table.Columns[j]
	l.time.column, l.TimeChannel = j, c.Name
	for k := range l.Channels {
		if opts.Time != "" {
			l.Channels[k].Clock = c.Name
		}
	}
	l.time.unit = l.timeUnit(c, opts)
	if err := l.buildTimeline(c); err != nil {
		return err
	}
	l.measure()
	return nil
}

// withDt returns the log with its rows taken as dt apart, whatever its time column says.
func (l *Log) withDt(dt float64) *Log {
	even := *l
	even.Gaps = nil
	even.keepFileWarnings()
	if len(l.Gaps) > 0 || len(l.time.runs) > 1 {
		even.warn("time_overridden", "the rows are taken as evenly spaced, but column %q has gaps or restarts", l.TimeChannel)
	}
	even.time = timeline{column: l.time.column, unit: l.time.unit}
	even.spaceEvenly(dt)
	return &even
}

// spaceEvenly gives the rows a step of dt seconds, or none for 0.
func (l *Log) spaceEvenly(dt float64) {
	l.Dt, l.time.step, l.time.length = dt, dt, l.Samples
	if dt == l.table.Step && dt > 0 {
		l.time.start = l.table.Start
	}
	l.time.runs = splitAt(l.table.Breaks, l.Samples)
	if len(l.time.runs) > 1 {
		l.warn("repeated_header", "the header is repeated before %s, so the log is taken as %d experiments", l.table.Place(l.table.Breaks[0]), len(l.time.runs))
	}
	if l.table.BlankRows > 0 {
		l.warn("blank_rows", "%s of blank cells left out: write NaN in them if they are missing samples", table.Count(l.table.BlankRows, "row"))
	}
}

// namedTimeColumn returns the index of the time column that the options name, or -1.
func (l *Log) namedTimeColumn(opts Options) (int, error) {
	if opts.Time == "" || strings.EqualFold(opts.Time, "none") {
		return -1, nil
	}
	found, err := resolve([]*Log{l}, []string{opts.Time})
	switch {
	case err != nil:
		return 0, err
	case len(found) != 1:
		return 0, fault.Option("%q names %d columns, and the time is one", opts.Time, len(found))
	case !trendOf(found[0].raw().Values).advances():
		return 0, fault.Input("%s: column %q cannot be the time, because it does not advance", l.Source, found[0].raw().Name)
	}
	return found[0].index, nil
}

// detectClocks returns the index of the likeliest time column, or -1, and all
// columns that may be the time of some channel, that one included.
func (l *Log) detectClocks(opts Options) (best int, clocks []clock) {
	signals := map[int]bool{}
	for _, entry := range slices.Concat(opts.Inputs, opts.Outputs, opts.References) {
		found, _ := resolve([]*Log{l}, []string{entry}) // Absent columns may lie in another file.
		for _, c := range found {
			signals[c.index] = true
		}
	}
	best = -1
	bestRank, stuck := 0, ""
	for j := range l.table.Columns {
		c := &l.table.Columns[j]
		rank := l.timeRank(j)
		if rank == 0 || rank <= rankLetter && signals[j] {
			continue
		}
		trend := trendOf(c.Values)
		if !trend.advances() || rank <= rankPart && (!trend.regular || trend.step < 0) {
			if rank >= rankDate && l.Samples > 1 && stuck == "" {
				stuck = c.Name
			}
			continue
		}
		if trend.repeats {
			rank = max(rankPosition, rank-rankPart) // A finer clock is better.
		}
		if clocks = append(clocks, l.newClock(j, rank, trend)); rank > bestRank {
			best, bestRank = j, rank
		}
	}
	if best < 0 && stuck != "" && opts.Dt == 0 && l.table.Step == 0 {
		l.warn("stuck_time", "column %q does not advance, so it is not used as the time", stuck)
	}
	return best, slices.DeleteFunc(clocks, func(k clock) bool { return k.index != best && (signals[k.index] || !l.mayBeClock(k, best)) })
}

// mayBeClock tells a further clock from what only resembles one beside the main
// clock: a date without its hour, a timer that each phase resets, a rising temperature T.
func (l *Log) mayBeClock(k clock, main int) bool {
	c, other := &l.table.Columns[k.index], &l.table.Columns[main]
	switch {
	case c.Group != other.Group, c.Label == other.Label:
		return true
	case k.rank == rankLetter && strings.HasPrefix(c.Name, "T") && l.timeRank(main) != rankLetter:
		return false
	}
	return !k.trend.repeats && (!restarts(c.Values) || restarts(other.Values))
}

func restarts(times []float64) bool {
	for i := 1; i < len(times); i++ {
		if times[i] < times[i-1] && times[i-1]-times[i] > disorder*math.Abs(times[min(i+1, len(times)-1)]-times[i]) {
			return true
		}
	}
	return false
}

// How strongly a column's place, name or kind suggests that it is the time.
const (
	rankPosition = iota + 1 // no telling name, but the first column, numbers like dates, or the declared step
	rankLetter              // "T", which may also be a temperature
	rankPart                // a name that mentions time, or a unit of time
	rankDate
	rankName
)

// unitInName returns the seconds of the unit in a name such as time_ms or millis, or 0.
func unitInName(name string) float64 {
	parts := table.Words(name)
	for i, word := range slices.Backward(parts) {
		if unit := table.Seconds(word); unit > 0 && (i > 0 || len(word) > 1) {
			return unit
		}
	}
	return 0
}

func (l *Log) timeRank(j int) int {
	c := &l.table.Columns[j]
	switch {
	case c.Kind == table.Text:
		return 0
	case c.Kind != table.Number:
		return rankDate
	}
	parts, others, named := table.TimeWords(c.Name)
	timed := table.Seconds(c.Unit) > 0
	switch {
	case named && len(others) == 0, timed && (j == 0 || slices.Equal(parts, []string{"t"})):
		return rankName
	case named && j == 0, slices.Equal(parts, []string{"t"}) && strings.HasSuffix(c.Name, "t") && c.Unit == "":
		return rankDate
	case named, timed, l.isTimeOf(c.Name), unitInName(c.Name) > 0 && (len(others) == 0 || slices.Equal(others, []string{"t"})):
		return rankPart
	case c.Unit == "" && l.table.Step > 0 && !table.CountsRows(c.Values) && math.Abs(trendOf(c.Values).step/l.table.Step-1) < 1e-3:
		return rankPosition
	case c.Unit != "" || l.table.Step > 0 && l.hasColumnOrder():
		return 0
	case len(parts) > 0 && parts[0] == "t" && (len(parts) == 1 || j == 0), slices.Equal(parts, []string{"ts"}):
		return rankLetter
	case l.table.Step == 0 && (isEpoch(c.Values[0]) || isEpoch(c.Values[0]/1e3) || isDateSerial(c.Values[0]) && trendOf(c.Values).step < 0.05):
		return rankPosition
	case j == 0 && len(l.Channels) > 1 && l.table.Step == 0 && (c.Unnamed || slices.Equal(parts, []string{"x"})) && !table.CountsRows(c.Values):
		return rankPosition
	case j > 0 && c.Unnamed && l.startsMatrix(j) && l.table.Step == 0 && !table.CountsRows(c.Values):
		// A ramp is seldom as even as a clock, but a log's clock may jitter.
		if l.table.Columns[0].Unnamed && l.timeRank(0) > 0 || trendOf(c.Values).steady {
			return rankPosition
		}
	}
	return 0
}

// startsMatrix reports whether a column is the first of several in a matrix of their own.
func (l *Log) startsMatrix(j int) bool {
	columns := l.table.Columns
	return columns[j].Group != columns[j-1].Group && j+1 < len(columns) && columns[j].Group == columns[j+1].Group
}

// trend describes the steps between the first known values of a column.
type trend struct {
	up, down int
	// first is the first value, and step the median of the steps that are not zero.
	first, step float64
	// whole means that all values are integers, even that all steps are the
	// same, steady that they are within 1%, regular that most are near the median,
	// and repeats that many are zero.
	whole, even, steady, regular, repeats bool
}

func trendOf(values []float64) trend {
	const enough = 4096
	t := trend{whole: true, first: math.NaN()}
	var steps []float64
	last, zeros := math.NaN(), 0
	for _, v := range values {
		switch {
		case !dense.Known(v):
			continue
		case !dense.Known(last):
			t.first = v
		case v > last:
			t.up, steps = t.up+1, append(steps, v-last)
		case v < last:
			t.down, steps = t.down+1, append(steps, v-last)
		default:
			zeros++
		}
		if last, t.whole = v, t.whole && v == math.Round(v); len(steps) == enough {
			break
		}
	}
	if len(steps) == 0 {
		return t
	}
	slices.Sort(steps)
	t.step, t.even, t.repeats = steps[len(steps)/2], steps[0] == steps[len(steps)-1], 20*zeros > len(steps)
	t.steady = zeros == 0 && steps[len(steps)-1]-steps[0] < 0.01*t.step
	t.regular = !t.repeats && 20*t.down <= t.up && steps[len(steps)/5] > t.step/2 && steps[len(steps)*4/5] < 2.5*t.step
	return t
}

func (t trend) advances() bool { return t.up > 3*t.down || t.down > 20*t.up }

// borrowStep takes the step of a time vector that is one sample longer or
// shorter than the signals, as 0:Ts:T often is.
func (l *Log) borrowStep(opts Options) {
	for _, other := range l.others {
		if difference := other.Samples - l.Samples; l.Dt == 0 && opts.Time == "" && difference*difference == 1 && other.TimeChannel != "" && len(other.Gaps) == 0 {
			l.warn("time_length", "the time %q has %d samples and the signals %d, so only its step is used", other.TimeChannel, other.Samples, l.Samples)
			l.spaceEvenly(other.time.step)
		}
	}
}
