package logfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
)

// maxClocks bounds the work of matching channels to clocks.
const maxClocks = 1000

// clockPart is the channels that share a clock other than the log's own.
type clockPart struct {
	time     table.Column
	declared bool
	channels []int
}

// splitByClock finds the channels that were sampled on another clock than the
// log's, and makes a log of each such group, which is then joined with the
// others like a file of its own.
func (l *Log) splitByClock(clocks []clock, opts Options) error {
	tooMany := fault.WithCode("rival_clock", fault.TooLarge("%s has more than the limit of %d clocks", l.Source, maxClocks))
	if len(clocks) > maxClocks {
		return tooMany
	}
	owners := l.assignClocks(clocks)
	var parts []*clockPart
	known := map[*float64]*clockPart{}
	for j, c := range l.table.Columns {
		time, declared := table.Column{Name: "time of " + c.Name, Unit: "s", Values: c.Times}, true
		if owners[j] >= 0 {
			time, declared = l.table.Columns[owners[j]], false
			l.Channels[j].Clock = time.Name
		}
		if time.Values == nil || owners[j] == j {
			continue
		}
		part, seen := known[&time.Values[0]]
		if !seen && !l.isOwnTime(&time, opts) {
			i := slices.IndexFunc(parts, func(p *clockPart) bool { return agree(&p.time, &time, opts) })
			if i < 0 {
				i, parts = len(parts), append(parts, &clockPart{time: time, declared: declared})
			}
			part = parts[i]
		}
		if known[&time.Values[0]] = part; part != nil {
			part.channels = append(part.channels, j)
		}
		if len(parts) > maxClocks {
			return tooMany
		}
	}
	for _, part := range parts {
		l.addPart(part, opts)
	}
	return nil
}

// assignClocks returns the time column of each column, or -1 where it has none
// or declares its own times. It reports the clocks that it cannot place.
func (l *Log) assignClocks(clocks []clock) []int {
	columns := l.table.Columns
	owners := slices.Repeat([]int{-1}, len(columns))
	byGroup, pools := map[string][]clock{}, map[string]*clockPool{}
	for _, k := range clocks {
		group := columns[k.index].Group
		byGroup[group], owners[k.index] = append(byGroup[group], k), k.index
	}
	for group, members := range byGroup {
		pools[group] = l.newPool(members)
	}
	used := map[int]bool{}
	var unsure []int
	for j := range columns {
		c := &columns[j]
		group := c.Group
		for group != "" && pools[group] == nil {
			group = table.OuterGroup(group)
		}
		if owners[j] == j || c.Times != nil && group == "" {
			continue
		}
		owner, sure := l.time.column, false
		if pools[group] != nil {
			owner, sure = pools[group].clockOf(c, j)
		}
		if owners[j] = owner; sure {
			used[owner] = true
		} else if owner >= 0 {
			unsure = append(unsure, j)
		}
	}
	// A lone clock that has no channels of its own is plainly for the others.
	differs := func(k clock) bool { return !agree(&columns[k.index], &columns[l.time.column], Options{}) }
	if unsure != nil && (used[l.time.column] || slices.ContainsFunc(clocks, differs)) {
		l.unsureClocks = unsure
	}
	for _, k := range clocks {
		taken := pools[columns[k.index].Group].best.index
		switch {
		case used[k.index], k.index == l.time.column:
		case taken != k.index:
			l.reportRival(k.index, taken, owners)
		case l.time.column >= 0:
			l.reportRival(k.index, l.time.column, owners)
		}
	}
	return owners
}

// reportRival warns of an unused clock that may be the right one for some
// channels: it runs at another rate, or it stands among them.
func (l *Log) reportRival(rival, taken int, owners []int) {
	a, b := &l.table.Columns[rival], &l.table.Columns[taken]
	if agree(a, b, Options{}) {
		return
	}
	hasChannel := func(from, to int) bool {
		return slices.ContainsFunc(list.Span(from, to), func(j int) bool {
			return owners[j] == taken && j != taken && l.table.Columns[j].Kind == table.Number
		})
	}
	among := l.hasColumnOrder() && hasChannel(0, rival) && hasChannel(rival, len(owners))
	switch stepA, stepB := meanStep(a), meanStep(b); {
	case math.Abs(stepA/stepB-1) > onGrid:
		l.warn("rival_clock", "column %q is taken as the time, but %q is a clock too, with a step of %.3g s against %.3g s", b.Name, a.Name, stepA, stepB)
	case among:
		l.warn("rival_clock", "column %q is taken as the time of all channels, but %q is a clock too, and differs from it", b.Name, a.Name)
	default:
		l.note("column %q is a clock of the same rate, and is not used", a.Name)
	}
}

// meanStep returns the seconds that a row adds to a clock, leaving out its restarts.
func meanStep(c *table.Column) float64 {
	sum, steps := 0.0, 0.0
	for i := 1; i < len(c.Values); i++ {
		if step := c.Values[i] - c.Values[i-1]; step >= 0 {
			sum, steps = sum+step, steps+1
		}
	}
	return sum / steps * secondsIn(c, Options{})
}

// agree reports whether two clocks give the same time in every row, to a small share of a step.
func agree(a, b *table.Column, opts Options) bool {
	unitA, unitB := secondsIn(a, opts), secondsIn(b, opts)
	slack := onGrid * math.Abs(trendOf(a.Values[:min(len(a.Values), 64)]).step) * unitA
	return slices.EqualFunc(a.Values, b.Values, func(x, y float64) bool {
		return math.Abs(x*unitA-y*unitB) <= slack || !dense.Known(x) && !dense.Known(y)
	})
}

// isOwnTime reports whether a clock agrees with the log's time column, or else with its declared step.
func (l *Log) isOwnTime(c *table.Column, opts Options) bool {
	if l.time.column >= 0 {
		own := &l.table.Columns[l.time.column]
		return &own.Values[0] == &c.Values[0] || agree(own, c, opts)
	}
	for i, v := range c.Values {
		if math.Abs(v-l.table.Start-float64(i)*l.table.Step) > onGrid*l.table.Step {
			return false
		}
	}
	return true
}

func (l *Log) addPart(part *clockPart, opts Options) {
	t := *l.table
	t.Source = fmt.Sprintf("%s (on the clock %q)", l.Source, part.time.Name)
	t.Columns, t.Others, t.Notes = []table.Column{part.time}, nil, nil
	for _, j := range part.channels {
		t.Columns = append(t.Columns, l.table.Columns[j])
	}
	if opts.Time = "1"; part.declared {
		opts.TimeUnit = ""
	}
	own := logOfTable(&t, l)
	// A clock of no use, such as that of a single reading, must not keep the rest from being read.
	if own.findTime(opts) != nil {
		l.unsureClocks = append(l.unsureClocks, part.channels...)
		return
	}
	if l.homes == nil {
		l.homes = make([]column, len(l.Channels))
	}
	for k, j := range part.channels {
		l.homes[j] = column{log: own, index: k + 1}
	}
	first := l.Channels[part.channels[0]].Name
	l.note("%s on the clock %q, from %q on", table.Count(len(part.channels), "channel"), part.time.Name, first)
}

// home returns the column in the log that has its clock.
func (c column) home() column {
	if c.log.homes == nil {
		return c
	}
	return cmp.Or(c.log.homes[c.index], c)
}

// hasValueAt reports whether any channel on the log's own clock has a value in a row.
func (l *Log) hasValueAt(row int) bool {
	for j, c := range l.table.Columns {
		if !l.isClock(j) && (column{l, j}).home().log == l && dense.Known(c.Values[row]) {
			return true
		}
	}
	return false
}

// warnOfUnsureClock reports the first chosen column that was given a clock for want of a better one.
func (r *Result) warnOfUnsureClock(chosen selection) {
	for _, c := range chosen.all() {
		if slices.Contains(c.log.unsureClocks, c.index) {
			r.warn("rival_clock", "%s: nothing tells which clock %q is on, and %q is taken for it",
				c.log.Source, c.raw().Name, cmp.Or(c.home().log.TimeChannel, "the declared step"))
			return
		}
	}
}

// warnOfOwnClocks says when channels that share rows are aligned by their times instead.
func (r *Result) warnOfOwnClocks(s *source) {
	base := s.tracks[s.logs[0]]
	for _, l := range s.logs[1:] {
		if cmp.Or(l.whole, l) != cmp.Or(s.logs[0].whole, s.logs[0]) {
			continue
		}
		name := func(l *Log) string {
			return s.all()[slices.IndexFunc(s.all(), func(c column) bool { return c.log == l })].raw().Name
		}
		r.warn("own_clocks", "%s: %q (from %.6g s, every %.6g s) and %q (from %.6g s, every %.6g s) have clocks of their own, and are aligned by them",
			cmp.Or(l.whole, l).Source, name(l), s.tracks[l].at(0), l.Dt, name(s.logs[0]), base.at(0), s.logs[0].Dt)
	}
}
