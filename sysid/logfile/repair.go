package logfile

import (
	"cmp"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/pages"
	"example.com/sysidkit/internal/table"
)

// stamps are the values of a time column while they are being put in order.
type stamps struct {
	log    *Log
	column *table.Column
	times  []float64
	// rows holds the row of each time; it is nil while nothing needs repair.
	rows []int
	// restarts are the indices at which a new recording begins.
	restarts []int
	// twins pairs a row with the sample whose time it repeats.
	twins [][2]int
	step  float64
}

// disorder is how many steps a row may be out of place before it counts as a jump of the clock.
const disorder = 5

func newStamps(l *Log, c *table.Column) *stamps {
	return &stamps{log: l, column: c, times: append(pages.Floats(len(c.Values))[:0], c.Values...)}
}

func (s *stamps) place(i int) string { return s.log.table.Place(s.rows[i]) }

func (s *stamps) repair() {
	rising := dense.Known(s.times[0])
	for i := 1; rising && i < len(s.times); i++ {
		rising = s.times[i] > s.times[i-1]
	}
	if rising && s.burstGap() == 0 {
		return
	}
	s.rows = list.Span(0, len(s.times))
	// Beside a faster clock, the rows that this one does not fill lose nothing.
	s.drop(func(i int) bool { return !dense.Known(s.times[i]) && !s.log.hasValueAt(i) })
	if n, first := s.drop(func(i int) bool { return !dense.Known(s.times[i]) }); n > 0 {
		s.log.warn("rows_without_time", "%s without a time left out, first at %s", table.Count(n, "row"), first)
	}
	if trend := trendOf(s.times); trend.down > trend.up {
		slices.Reverse(s.times)
		slices.Reverse(s.rows)
		s.log.warn("reversed_time", "the time runs backwards throughout, so the rows are taken in reverse")
	}
	s.step = medianStep(s.times)
	if n, first := s.drop(s.isGlitch); n > 0 {
		s.log.warn("time_glitch", "%s with a time far from those on both sides left out, first at %s", table.Count(n, "row"), first)
	}
	s.unwrap()
	s.findRestarts()
	s.sortRuns()
	if gap := s.burstGap(); gap > 0 || s.isCoarse() {
		s.spread(gap)
	}
	s.mergeRepeats()
}

// drop removes the entries that are marked, and returns their number and the place of the first.
func (s *stamps) drop(marked func(i int) bool) (dropped int, first string) {
	var times []float64
	var rows []int
	for i := range s.times {
		if !marked(i) {
			times, rows = append(times, s.times[i]), append(rows, s.rows[i])
		} else if dropped++; dropped == 1 {
			first = s.place(i)
		}
	}
	s.times, s.rows = times, rows
	return dropped, first
}

func (s *stamps) isGlitch(i int) bool {
	if i == 0 || i == len(s.times)-1 {
		return false
	}
	before, after, reach := s.times[i-1], s.times[i+1], disorder*s.step
	return after >= before && after-before <= reach && (s.times[i] < before-reach || s.times[i] > after+reach)
}

// unwrap undoes the overflow of a counter and the passing of midnight.
func (s *stamps) unwrap() {
	periods := []float64{86400}
	if s.column.Kind == table.Clock {
		periods = append(periods, 43200, 3600)
	} else {
		for _, bits := range []int{8, 10, 12, 15, 16, 24, 30, 31, 32} {
			period := math.Ldexp(1, bits)
			periods = append(periods, period, period/1e3, period/1e6)
		}
		periods = append(periods, 86400e3)
	}
	offset, wraps, first, previous := 0.0, 0, "", s.times[0]
	for i, v := range s.times {
		if fall := previous - v; fall > disorder*s.step {
			for _, period := range periods {
				if step := period - fall; step > 0 && step <= 2.5*s.step && period > 16*s.step && previous <= 1.1*period {
					if offset, wraps = offset+period, wraps+1; wraps == 1 {
						first = s.place(i)
					}
					break
				}
			}
		}
		previous, s.times[i] = v, v+offset
	}
	if wraps > 0 {
		s.log.warn("time_wraps", "the time wraps around %s, first at %s, and was unwrapped", table.Count(wraps, "time"), first)
	}
}

func (s *stamps) findRestarts() {
	for i := 1; i < len(s.times); i++ {
		_, declared := slices.BinarySearch(s.log.table.Breaks, s.rows[i])
		fall := s.times[i-1] - s.times[i]
		if fall > disorder*s.step || fall >= 0 && declared {
			s.restarts = append(s.restarts, i)
		}
	}
	if len(s.restarts) > 0 {
		s.log.warn("time_restarts", "the time runs backwards %s, first at %s: each stretch is taken as an experiment of its own",
			table.Count(len(s.restarts), "time"), s.place(s.restarts[0]))
	}
}

func (s *stamps) sortRuns() {
	late, first := 0, ""
	for _, run := range splitAt(s.restarts, len(s.times)) {
		before := late
		for i := run.from + 1; i < run.to; i++ {
			if s.times[i] < s.times[i-1] {
				if late++; late == 1 {
					first = s.place(i)
				}
			}
		}
		if late > before {
			times, rows := s.times[run.from:run.to], s.rows[run.from:run.to]
			order := list.Order(times, cmp.Compare)
			copy(times, list.Pick(times, order))
			copy(rows, list.Pick(rows, order))
		}
	}
	if late > 0 {
		s.log.warn("rows_out_of_order", "the time steps backwards at %s, first at %s: they were put in order", table.Count(late, "row"), first)
	}
}

// burstGap returns, if the rows were stamped on arrival in small bursts, a
// step between those within a burst and those between bursts; otherwise 0.
func (s *stamps) burstGap() float64 {
	steps := sortedSteps(s.times)
	if len(steps) < 50 {
		return 0
	}
	// The pauses are many, alike, and far longer than the other steps.
	median, pause := steps[len(steps)/2], steps[len(steps)*49/50]
	from, _ := slices.BinarySearch(steps, pause/3)
	between, _ := slices.BinarySearch(steps, pause/10)
	if pauses := len(steps) - from; pause < 30*median || median*float64(len(steps)) > pause*float64(pauses)/5 || from-between > pauses/4 {
		return 0
	}
	return pause / 5
}

// isCoarse reports whether the clock ticks more slowly than the samples come:
// many rows share their time with the one before but differ from it.
func (s *stamps) isCoarse() bool {
	repeats, differing := 0, 0
	for i := 1; i < len(s.times); i++ {
		if s.times[i] != s.times[i-1] {
			continue
		}
		if repeats++; slices.ContainsFunc(s.log.table.Columns, func(c table.Column) bool {
			return math.Abs(c.Values[s.rows[i]]-c.Values[s.rows[i-1]]) > 0
		}) {
			differing++
		}
	}
	return 20*repeats > len(s.times) && repeats > 2 && 10*differing > repeats
}

// spread spaces the rows evenly between the ticks of the clock: the steps above tickAbove.
func (s *stamps) spread(tickAbove float64) {
	var ticks []int
	var lengths []float64
	for i := 1; i < len(s.times); i++ {
		if step := s.times[i] - s.times[i-1]; step > tickAbove {
			ticks, lengths = append(ticks, i), append(lengths, step)
		}
	}
	if len(ticks) == 0 {
		return
	}
	tick := slices.Sorted(slices.Values(lengths))[len(lengths)/2]
	stalls := 0
	for k, i := range ticks {
		if lengths[k] > 2.5*tick {
			s.restarts, stalls = append(s.restarts, i), stalls+1
		}
	}
	slices.Sort(s.restarts)
	runs := splitAt(s.restarts, len(s.times))
	// The first tick of a run may be entered late, so only the later ones measure the rate.
	anchors, rows, duration := make([]int, len(runs)), 0, 0.0
	for r, run := range runs {
		first, _ := slices.BinarySearch(ticks, run.from+1)
		end, _ := slices.BinarySearch(ticks, run.to)
		if anchors[r] = run.from; end > first {
			anchors[r] = ticks[first]
			rows, duration = rows+ticks[end-1]-ticks[first], duration+s.times[ticks[end-1]]-s.times[ticks[first]]
		}
	}
	step := tick * float64(len(ticks)+1) / float64(len(s.times))
	if rows > 0 {
		step = tidy(duration/float64(rows), duration/float64(rows)/float64(rows))
	}
	worst := 0.0
	for r, run := range runs {
		anchor := s.times[anchors[r]]
		for i := run.from; i < run.to; i++ {
			even := anchor + float64(i-anchors[r])*step
			worst, s.times[i] = max(worst, math.Abs(even-s.times[i])), even
		}
	}
	unit := s.log.time.unit
	s.log.warn("coarse_clock", "the time repeats or comes in bursts, moving on only every %.3g s: the rows are taken as evenly spaced, %.6g s apart", tick*unit, step*unit)
	if stalls > 0 {
		s.log.warn("time_gaps", "the time column has gaps (%d), at which the log is split", stalls)
	}
	if worst > 3*tick {
		s.log.warn("unsteady_rate", "the rate of the rows is not steady: even spacing moves some by %.3g s", worst*unit)
	}
}

// mergeRepeats makes one sample of rows with the same time.
func (s *stamps) mergeRepeats() {
	kept, first := 0, ""
	restarts := s.restarts
	s.restarts = nil
	for i, v := range s.times {
		restart := len(restarts) > 0 && restarts[0] <= i
		for len(restarts) > 0 && restarts[0] <= i {
			restarts = restarts[1:]
		}
		if restart {
			s.restarts = append(s.restarts, kept)
		} else if kept > 0 && v == s.times[kept-1] {
			if s.twins = append(s.twins, [2]int{s.rows[i], kept - 1}); first == "" {
				first = s.place(i)
			}
			continue
		}
		s.times[kept], s.rows[kept] = v, s.rows[i]
		kept++
	}
	s.times, s.rows = s.times[:kept], s.rows[:kept]
	if len(s.twins) > 0 {
		s.log.warn("repeated_time", "the time repeats at %s, first at %s: the last value for each time is kept", table.Count(len(s.twins), "row"), first)
	}
}

// slots returns the sample of each row, or nil if each row is its own.
func (s *stamps) slots() []int {
	if s.rows == nil {
		return nil
	}
	slots := slices.Repeat([]int{-1}, len(s.column.Values))
	for i, row := range s.rows {
		slots[row] = i
	}
	for _, twin := range s.twins {
		slots[twin[0]] = twin[1]
	}
	return slots
}
