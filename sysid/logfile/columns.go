package logfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/table"
)

// column is a column of a log.
type column struct {
	log   *Log
	index int
}

func (c column) raw() *table.Column { return &c.log.table.Columns[c.index] }

// selection is the columns of one experiment or of several in the same files.
type selection struct {
	inputs, outputs []column
}

func (s selection) all() []column { return slices.Concat(s.inputs, s.outputs) }

// logs returns the logs that the columns come from, those of the outputs first.
func (s selection) logs() []*Log {
	var logs []*Log
	for _, c := range slices.Concat(s.outputs, s.inputs) {
		if !slices.Contains(logs, c.log) {
			logs = append(logs, c.log)
		}
	}
	return logs
}

func names(columns []column) []string {
	list := make([]string, len(columns))
	for i, c := range columns {
		list[i] = c.raw().Name
	}
	return list
}

// errAbsent marks a selection that a further file might complete.
var errAbsent = fault.Input("no such column")

func absent(logs []*Log, format string, args ...any) error {
	var lists []string
	for _, l := range logs {
		lists = append(lists, fmt.Sprintf("%s has %s", l.Source, l.listColumns()))
	}
	return fault.Of(errAbsent, "%s: %s", fmt.Sprintf(format, args...), strings.Join(lists, "; "))
}

func (l *Log) listColumns() string {
	const most = 40
	var list []string
	for j, c := range l.Channels[:min(len(l.Channels), most)] {
		list = append(list, fmt.Sprintf("%d %q", j+1, c.Name))
	}
	if len(l.Channels) > most {
		list = append(list, fmt.Sprintf("and %d more", len(l.Channels)-most))
	}
	return strings.Join(list, ", ")
}

// choose finds the inputs and outputs in the logs, taken side by side.
func choose(logs []*Log, opts Options) (s selection, err error) {
	if s.inputs, err = resolve(logs, opts.Inputs); err != nil && !slices.Equal(opts.Inputs, []string{"none"}) {
		return s, err
	}
	if s.outputs, err = resolve(logs, opts.Outputs); err != nil {
		return s, err
	}
	if opts.Inputs == nil {
		s.inputs = byInitial(logs, 'u', s.outputs, false)
	}
	if opts.Outputs == nil {
		s.outputs = byInitial(logs, 'y', s.inputs, false)
	}
	if opts.Inputs == nil && opts.Outputs == nil && len(s.all()) == 0 {
		if u, y := byInitial(logs, 'u', nil, true), byInitial(logs, 'y', nil, true); u != nil && y != nil {
			s.inputs, s.outputs = u, y
		}
	}
	switch {
	case len(s.outputs) == 0 && opts.Outputs == nil:
		return s, absent(logs, "no column is named y…, so choose the inputs with -u and the outputs with -y")
	case len(s.all()) == 0:
		return s, absent(logs, "no column is named u…, so choose the inputs with -u")
	}
	seen := map[column]bool{}
	for _, c := range s.all() {
		if seen[c] {
			return s, fault.Option("column %q is chosen twice", c.raw().Name)
		}
		seen[c] = true
	}
	return s, nil
}

// byInitial returns the columns named like u, u1, u_a or uEst. Words that
// merely begin with the letter, such as udata or yaw, count only with anyWord.
func byInitial(logs []*Log, initial rune, taken []column, anyWord bool) []column {
	var found []column
	for _, l := range logs {
		for j, c := range l.table.Columns {
			name, candidate := []rune(c.Name), column{l, j}
			if unicode.ToLower(name[0]) != initial || c.Kind != table.Number || j == l.time.column || slices.Contains(taken, candidate) {
				continue
			}
			if anyWord || len(name) == 1 || !unicode.IsLetter(name[1]) || unicode.IsLower(name[0]) && unicode.IsUpper(name[1]) ||
				slices.Contains([]string{"est", "val", "in", "out", "meas", "ref", "cmd"}, strings.ToLower(strings.TrimRight(string(name[1:]), "_0123456789"))) {
				found = append(found, candidate)
			}
		}
	}
	return found
}

// resolve looks up the entries of a list, each of which may be a list itself.
func resolve(logs []*Log, entries []string) ([]column, error) {
	var columns []column
	for _, entry := range entries {
		for parts := strings.Split(entry, ","); len(parts) > 0; {
			// A name may contain commas, so the longest match goes first.
			var found []column
			var err error
			n := min(len(parts), 4)
			for ; n > 0; n-- {
				if found, err = lookUp(logs, strings.TrimSpace(strings.Join(parts[:n], ","))); err != nil {
					return nil, err
				} else if found != nil {
					break
				}
			}
			if found == nil {
				return nil, absent(logs, "there is no column %q", strings.TrimSpace(parts[0]))
			}
			columns, parts = append(columns, found...), parts[n:]
		}
	}
	return columns, nil
}

// lookUp returns the columns that one name, number or range stands for, or nil.
func lookUp(logs []*Log, word string) ([]column, error) {
	if word == "" {
		return nil, fault.Option("a list of columns has an empty entry")
	}
	name, unit := table.SplitUnit(word)
	sameUnit := func(c *table.Column) bool { return unit == "" || strings.EqualFold(unit, c.Unit) }
	matchers := []func(c *table.Column) bool{
		func(c *table.Column) bool { return c.Name == word || c.Name == name && sameUnit(c) },
		func(c *table.Column) bool { return strings.EqualFold(c.Name, name) && sameUnit(c) },
		func(c *table.Column) bool { return !c.Unnamed && strings.EqualFold(c.Label, word) },
		func(c *table.Column) bool { // a field of a structure
			return strings.HasSuffix(strings.ToLower(c.Name), "."+strings.ToLower(name)) && sameUnit(c)
		},
	}
	if first, last, ok := parseRange(word); ok {
		return byNumber(logs[0], word, first, last)
	}
	for _, matches := range matchers {
		for _, l := range logs {
			found := l.matching(matches)
			if len(found) > 1 {
				return nil, fault.Input("%s: %q may mean any of %q: give one of these names exactly, or its number", l.Source, word, names(found))
			} else if found != nil {
				return found, nil
			}
		}
	}
	for _, l := range logs {
		// "q" stands for q[0], q[1], ….
		if found := l.matching(func(c *table.Column) bool {
			return strings.HasPrefix(strings.ToLower(c.Name), strings.ToLower(word)+"[")
		}); found != nil {
			return found, nil
		}
	}
	return nil, nil
}

func (l *Log) matching(matches func(*table.Column) bool) []column {
	var found []column
	for j := range l.table.Columns {
		if matches(&l.table.Columns[j]) {
			found = append(found, column{l, j})
		}
	}
	return found
}

func parseRange(word string) (first, last int, ok bool) {
	from, to, isRange := strings.Cut(word, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.Atoi(strings.TrimSpace(from))
	last, lastErr := strconv.Atoi(strings.TrimSpace(to))
	return first, last, firstErr == nil && lastErr == nil
}

func byNumber(l *Log, word string, first, last int) ([]column, error) {
	if first < 1 || last < first {
		return nil, fault.Option("%q is not a range of columns: they count upwards from 1", word)
	}
	if last > len(l.Channels) {
		return nil, fault.Input("there is no column %d: %s has %s", last, l.Source, l.listColumns())
	}
	var found []column
	for j := first - 1; j < last; j++ {
		found = append(found, column{l, j})
	}
	return found, nil
}

// check refuses a column that cannot be a signal, and warns of its unreadable cells.
func (c column) check() (warning string, err error) {
	raw := c.raw()
	switch {
	case raw.Kind == table.Text:
		return "", fault.Input("%s: column %q holds text, not numbers", c.log.Source, raw.Name)
	case raw.Kind != table.Number:
		return "", fault.Input("%s: column %q holds dates or times, not a signal", c.log.Source, raw.Name)
	case !slices.ContainsFunc(raw.Values, isKnown):
		return "", fault.Input("%s: column %q has no values", c.log.Source, raw.Name)
	case raw.Unreadable.Count > 0:
		return fmt.Sprintf("%s: column %q has no finite number at %v, which counts as missing", c.log.Source, raw.Name, raw.Unreadable), nil
	}
	return "", nil
}
