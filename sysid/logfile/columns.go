package logfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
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
	// inputs ends with the references that are not among its first so many driven ones, as they are read alike.
	inputs, outputs []column
	driven          int
	// references has places in inputs.
	references []int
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
	return list.Map(columns, func(c column) string { return c.raw().Name })
}

func tables(logs []*Log) []*table.Table {
	return list.Map(logs, func(l *Log) *table.Table { return l.table })
}

// resolve looks up the entries of a list, each of which may be a list itself.
func resolve(logs []*Log, entries []string) (columns []column, err error) {
	found, err := table.Find(tables(logs), entries)
	for _, ref := range found {
		columns = append(columns, column{logs[ref.Table], ref.Column})
	}
	return columns, err
}

// choose finds the inputs and outputs in the logs, taken side by side.
func choose(logs []*Log, opts Options) (s selection, err error) {
	if s.inputs, err = resolve(logs, opts.Inputs); err != nil && !slices.Equal(opts.Inputs, []string{"none"}) {
		return s, err
	}
	if s.outputs, err = resolve(logs, opts.Outputs); err != nil {
		return s, err
	}
	references, err := resolve(logs, opts.References)
	if err != nil {
		return s, err
	}
	if opts.Inputs == nil {
		s.inputs = byInitial(logs, 'u', slices.Concat(s.outputs, references), false)
	}
	if opts.Outputs == nil {
		s.outputs = byInitial(logs, 'y', slices.Concat(s.inputs, references), false)
	}
	if opts.Inputs == nil && opts.Outputs == nil && len(s.all()) == 0 {
		if u, y := byInitial(logs, 'u', nil, true), byInitial(logs, 'y', nil, true); u != nil && y != nil {
			s.inputs, s.outputs = u, y
		}
	}
	switch {
	case len(s.outputs) == 0 && opts.Outputs == nil:
		return s, fault.WithCode("no_output_column", table.Absent(tables(logs), "no output is chosen and no column is named y…"))
	case len(s.all()) == 0:
		return s, fault.WithCode("no_input_column", table.Absent(tables(logs), "no input is chosen and no column is named u…"))
	}
	s.driven = len(s.inputs)
	for _, c := range references {
		if !slices.Contains(s.inputs[:s.driven], c) {
			s.inputs = append(s.inputs, c)
		}
		s.references = append(s.references, slices.Index(s.inputs, c))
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

func (l *Log) isClock(j int) bool { return l.Channels[j].Clock == l.Channels[j].Name }

// byInitial returns the columns named like u, u1, u_a or uEst. Words that
// merely begin with the letter, such as udata or yaw, count only with anyWord.
func byInitial(logs []*Log, initial rune, taken []column, anyWord bool) []column {
	var found []column
	for _, l := range logs {
		for j, c := range l.table.Columns {
			name, candidate := []rune(c.Name), column{l, j}
			if unicode.ToLower(name[0]) != initial || c.Kind != table.Number || l.isClock(j) || slices.Contains(taken, candidate) {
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

const unreadableCode = "unreadable_cells"

// check refuses a column that cannot be a signal, and warns of its unreadable cells.
func (c column) check() (warning string, err error) {
	raw := c.raw()
	switch {
	case raw.Kind == table.Text:
		return "", fault.Input("%s: column %q holds text, not numbers", c.log.Source, raw.Name)
	case raw.Kind != table.Number:
		return "", fault.Input("%s: column %q holds dates or times, not a signal", c.log.Source, raw.Name)
	case !slices.ContainsFunc(raw.Values, dense.Known):
		if i := slices.Index(c.log.table.Warnings.Codes(), table.UnsavedFormulas); i >= 0 {
			return "", fault.Input("%s: column %q has no values, and %s", c.log.Source, raw.Name, c.log.table.Warnings[i])
		}
		return "", fault.Input("%s: column %q has no values", c.log.Source, raw.Name)
	case raw.Unreadable.Count > 0:
		return fmt.Sprintf("%s: column %q has no finite number at %v, which counts as missing", c.log.Source, raw.Name, raw.Unreadable), nil
	}
	return "", nil
}
