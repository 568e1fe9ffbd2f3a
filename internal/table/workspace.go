package table

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// workspace gathers the signals of a file that holds named arrays, however deeply they are nested.
type workspace struct {
	columns []Column
	// settings holds what the scalars of each group declare, in the order of groups.
	settings map[string]*Table
	groups   []string
	// unread names the arrays that hold something other than real numbers.
	unread []string
}

func joinPath(group, name string) string {
	if group == "" || name == "" {
		return group + name
	}
	return group + "." + name
}

// OuterGroup returns the group around a [Column.Group]; the outermost is "".
func OuterGroup(group string) string { return group[:max(0, strings.LastIndexAny(group, ".["))] }

// declare notes a scalar, which may give the sample time or the start of the signals beside it.
func (w *workspace) declare(group, name, value string) {
	declared := cmp.Or(w.settings[group], &Table{})
	if !declared.setting(strings.TrimPrefix(name, group+"."), value) || w.settings[group] != nil {
		return
	}
	if w.settings == nil {
		w.settings = map[string]*Table{}
	}
	w.settings[group], w.groups = declared, append(w.groups, group)
}

// timing returns the settings of the innermost group around a column that declares a step, or nil.
func (w *workspace) timing(c *Column) (declared *Table, group string) {
	for group = c.Group; ; group = OuterGroup(group) {
		if declared = w.settings[group]; declared != nil && declared.Step > 0 {
			return declared, group
		}
		if group == "" {
			return nil, ""
		}
	}
}

// takeWorkspace makes a table of the columns of each length. The workspace must have a column.
func (t *Table) takeWorkspace(w *workspace) {
	for i, columns := range groupByLength(w.columns) {
		part := t
		if i > 0 {
			part = &Table{Source: fmt.Sprintf("%s (its variables of length %d)", t.Source, len(columns[0].Values)), Format: t.Format}
			t.Others = append(t.Others, part)
		}
		part.Columns, part.Rows = columns, len(columns[0].Values)
		part.nameColumns()
		part.blankInfinities()
		part.takeTiming(w)
		if i > 0 && i <= 10 {
			t.note("%s of length %d, apart from the rest, from %q on", Count(len(columns), "column"), part.Rows, part.Columns[0].Name)
		}
	}
}

// takeTiming gives the table its declared step, and times of their own to the
// columns whose structure declares one.
func (t *Table) takeTiming(w *workspace) {
	var general *Table
	times, borrowers := map[*Table][]float64{}, 0
	for j := range t.Columns {
		declared, group := w.timing(&t.Columns[j])
		if declared == nil {
			borrowers++
			continue
		}
		if general == nil || group == "" {
			general = declared
		}
		if group != "" && times[declared] == nil {
			times[declared] = make([]float64, t.Rows)
			for i := range t.Rows {
				times[declared][i] = declared.Start + float64(i)*declared.Step
			}
		}
		t.Columns[j].Times = times[declared]
	}
	// A structure of parameters may declare the step of signals outside it.
	for _, group := range w.groups {
		declared := w.settings[group]
		switch {
		case declared.Step == 0 || borrowers == 0:
		case general == nil:
			general = declared
		case declared.Step != general.Step:
			t.warn("rival_steps", "it declares sample times of %g s and %g s, and the first is taken for the signals that have none of their own",
				general.Step, declared.Step)
			borrowers = 0
		}
	}
	if general != nil {
		t.Step, t.Start, t.Notes = general.Step, general.Start, append(t.Notes, general.Notes...)
	}
}

// groupByLength puts first the length that holds the most numbers, counting a lone column for less.
func groupByLength(columns []Column) [][]Column {
	var groups [][]Column
	index := map[int]int{}
	for _, c := range columns {
		i, ok := index[len(c.Values)]
		if !ok {
			i, index[len(c.Values)], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], c)
	}
	weight := func(group []Column) int { return len(group[0].Values) * (4*len(group) - 3) }
	slices.SortStableFunc(groups, func(a, b []Column) int { return weight(b) - weight(a) })
	return groups
}

func (t *Table) blankInfinities() {
	for j := range t.Columns {
		c := &t.Columns[j]
		for i, v := range c.Values {
			if math.IsInf(v, 0) {
				c.Unreadable.add(i+1, AppendNumber(nil, v))
				c.Values[i], c.Unreadable.rows = math.NaN(), true
			}
		}
	}
}
