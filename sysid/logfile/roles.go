package logfile

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/table"
)

// Words such as voltage and force name an input as often as an output, and are not among these.
var (
	inputWords = []string{
		"u", "input", "cmd", "command", "commanded", "control", "ctrl", "pwm", "duty", "heater", "valve", "pump", "throttle",
		"vin", "drive", "actuator", "excitation", "stimulus", "prbs", "mv", "op",
	}
	referenceWords = []string{"setpoint", "set", "sp", "ref", "reference", "target"}
	counterWords   = []string{"index", "idx", "sample", "row", "no", "record", "seq", "sequence"}
)

// mostOutputs is how many outputs are suggested.
const mostOutputs = 4

// candidate is a channel that varies, and so may be an input or an output.
type candidate struct {
	index int
	words []string
	// leaders are the candidates that it follows, and leads means that some follow it.
	leaders []*candidate
	leads   bool
}

func (c *candidate) isNamed(words []string) bool {
	return slices.ContainsFunc(c.words, func(word string) bool { return slices.Contains(words, word) })
}

func (c *candidate) follows(others []*candidate) bool {
	return slices.ContainsFunc(c.leaders, func(leader *candidate) bool { return slices.Contains(others, leader) })
}

// isNamedInput is overruled for a channel that only follows, such as a heater's
// temperature. Numbered inputs, such as Heater 1 and Heater 2, may follow each other.
func (c *candidate) isNamedInput() bool {
	follows := slices.ContainsFunc(c.leaders, func(leader *candidate) bool {
		return !slices.Equal(leader.words, c.words) && !leader.isNamed(referenceWords)
	})
	return c.isNamed(inputWords) && (c.leads || !follows)
}

// candidates returns the channels that vary, without clocks, counters and the given inputs.
func (l *Log) candidates(profiles []Profile, opts Options) (found []*candidate) {
	given, _ := resolve([]*Log{l}, opts.Inputs) // Assemble reports what is wrong with them.
	for j, p := range profiles {
		c, values := &candidate{index: j, words: table.Words(l.Channels[j].Name)}, l.Channels[j].Values
		mostlyMissing := 2*p.Missing > l.Samples && l.homes == nil
		switch {
		case p.Excitation == 0 || p.Min == p.Max || mostlyMissing || table.CountsRows(values) || slices.Contains(given, column{l, j}):
		case (l.timeRank(j) > rankLetter || c.isNamed(counterWords)) && trendOf(values).advances():
		default:
			found = append(found, c)
		}
	}
	// Structures that each hold a time and several signals are separate runs.
	if l.time.column >= 0 && l.table.Columns[l.time.column].Group != "" && opts.Inputs == nil {
		if run := list.Filter(found, func(c *candidate) bool { return l.Channels[c.index].Clock == l.TimeChannel }); len(run) > 1 {
			return run
		}
	}
	return found
}

// leadTestOf returns that of the candidates, or nil.
func (l *Log) leadTestOf(candidates []*candidate, opts Options) *leadTest {
	signals := list.Map(candidates, func(c *candidate) []float64 { return l.Channels[c.index].Values })
	// The rows will do unless they are out of order or on several clocks.
	if l.homes != nil || l.time.slot != nil {
		opts.Inputs, opts.Outputs = []string{}, columnNumbers(candidates)
		aligned, err := Assemble([]*Log{l}, opts)
		if err != nil {
			return nil
		}
		clear(signals)
		for _, e := range aligned.Data.Experiments {
			for j := range signals {
				signals[j] = append(signals[j], mat.Col(nil, j, e.Y)...)
			}
		}
	}
	return newLeadTest(signals)
}

// findLeaders tests the candidates against each other.
func (l *Log) findLeaders(candidates []*candidate, opts Options) {
	for y, xs := range l.leadTestOf(candidates, opts).leaders() {
		for _, x := range xs {
			candidates[y].leaders, candidates[x].leads = append(candidates[y].leaders, candidates[x]), true
		}
	}
}

// guessRoles takes for inputs the channels that are named so, and those that
// lead others and follow none. It returns column numbers, and no outputs if
// neither names nor signals tell.
func (l *Log) guessRoles(candidates []*candidate, opts Options) (inputs, outputs []string) {
	if opts.Inputs != nil || len(candidates) == 1 {
		outputs := slices.Concat(list.Filter(candidates, func(c *candidate) bool { return !c.isNamed(inputWords) }),
			list.Filter(candidates, func(c *candidate) bool { return c.isNamed(inputWords) }))
		return append([]string{}, opts.Inputs...), columnNumbers(outputs[:min(len(outputs), mostOutputs)])
	}
	references := list.Filter(candidates, func(c *candidate) bool { return c.isNamed(slices.Concat(referenceWords, injectionWords)) })
	// Beside a setpoint, an error is the loop's own.
	if references != nil {
		candidates = list.Filter(candidates, func(c *candidate) bool { return !c.isNamed([]string{"error", "err"}) })
	}
	l.findLeaders(candidates, opts)
	drivers := list.Filter(candidates, (*candidate).isNamedInput)
	contradicted := drivers == nil && slices.ContainsFunc(candidates, func(c *candidate) bool { return slices.Equal(c.words, []string{"u"}) })
	if contradicted {
		return nil, nil
	}
	if drivers == nil {
		drivers = references
	}
	rest := list.Filter(candidates, func(c *candidate) bool { return !slices.Contains(drivers, c) && !slices.Contains(references, c) })
	roots := list.Filter(rest, func(c *candidate) bool {
		return c.leads && c.leaders == nil && slices.ContainsFunc(rest, func(other *candidate) bool { return slices.Contains(other.leaders, c) })
	})
	drivers = list.Filter(candidates, func(c *candidate) bool { return slices.Contains(drivers, c) || slices.Contains(roots, c) })
	rest = list.Filter(rest, func(c *candidate) bool { return !slices.Contains(roots, c) })
	if followers := list.Filter(rest, func(c *candidate) bool { return c.follows(drivers) }); followers != nil {
		rest = followers
	}
	if drivers == nil || rest == nil {
		return nil, nil
	}
	return columnNumbers(drivers), columnNumbers(rest[:min(len(rest), mostOutputs)])
}

func columnNumbers(candidates []*candidate) []string {
	return list.Map(candidates, func(c *candidate) string { return fmt.Sprint(c.index + 1) })
}
