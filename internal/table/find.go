package table

import (
	"fmt"
	"strconv"
	"strings"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
)

// ErrAbsent marks a selection that a further file might complete.
var ErrAbsent = fault.Input("no such column")

// Absent returns an [ErrAbsent] that lists the columns of the tables.
func Absent(tables []*Table, format string, args ...any) error {
	lists := list.Map(tables, func(t *Table) string { return fmt.Sprintf("%s has %s", t.Source, t.listColumns()) })
	return fault.Of(ErrAbsent, "%s: %s", fmt.Sprintf(format, args...), strings.Join(lists, "; "))
}

func (t *Table) listColumns() string {
	const most = 40
	numbered := func(j int) string { return fmt.Sprintf("%d %q", j+1, t.Columns[j].Name) }
	return strings.Join(words.Few(list.Span(0, len(t.Columns)), most, "and # more", numbered), ", ")
}

// Ref is a column of one of several tables, both by index.
type Ref struct{ Table, Column int }

func (t *Table) names(refs []Ref) []string {
	return list.Map(refs, func(ref Ref) string { return t.Columns[ref.Column].Name })
}

// Find looks up columns by name, 1-based number or range. Each entry may be a
// comma-separated list. Numbers refer to the first table.
func Find(tables []*Table, entries []string) ([]Ref, error) {
	var columns []Ref
	for _, entry := range entries {
		for parts := strings.Split(entry, ","); len(parts) > 0; {
			// A name may contain commas, so the longest match goes first.
			var found []Ref
			var err error
			n := min(len(parts), 4)
			for ; n > 0; n-- {
				if found, err = lookUp(tables, strings.TrimSpace(strings.Join(parts[:n], ","))); err != nil {
					return nil, err
				} else if found != nil {
					break
				}
			}
			if found == nil {
				return nil, Absent(tables, "there is no column %q", strings.TrimSpace(parts[0]))
			}
			columns, parts = append(columns, found...), parts[n:]
		}
	}
	return columns, nil
}

// lookUp returns the columns that one name, number or range stands for, or nil.
func lookUp(tables []*Table, word string) ([]Ref, error) {
	if word == "" {
		return nil, fault.Option("a list of columns has an empty entry")
	}
	name, unit := SplitUnit(word)
	sameUnit := func(c *Column) bool { return unit == "" || strings.EqualFold(unit, c.Unit) }
	matchers := []func(c *Column) bool{
		func(c *Column) bool { return c.Name == word || c.Name == name && sameUnit(c) },
		func(c *Column) bool { return strings.EqualFold(c.Name, name) && sameUnit(c) },
		func(c *Column) bool { return !c.Unnamed && strings.EqualFold(c.Label, word) },
		func(c *Column) bool { // a field of a structure
			return strings.HasSuffix(strings.ToLower(c.Name), "."+strings.ToLower(name)) && sameUnit(c)
		},
		func(c *Column) bool { // a name without the remark that follows it in brackets
			return strings.HasPrefix(strings.ToLower(c.Name), strings.ToLower(name)+" (") && sameUnit(c)
		},
	}
	if first, last, ok := parseRange(word); ok {
		return byNumber(tables[0], word, first, last)
	}
	for _, matches := range matchers {
		for i, t := range tables {
			found := t.matching(i, matches)
			if len(found) > 1 {
				return nil, fault.Input("%s: %q may mean any of %q: give one of these names exactly, or its number", t.Source, word, t.names(found))
			} else if found != nil {
				return found, nil
			}
		}
	}
	for i, t := range tables {
		// "q" stands for q[0], q[1], ….
		if found := t.matching(i, func(c *Column) bool {
			return strings.HasPrefix(strings.ToLower(c.Name), strings.ToLower(word)+"[")
		}); found != nil {
			return found, nil
		}
	}
	return nil, nil
}

func (t *Table) matching(index int, matches func(*Column) bool) []Ref {
	var found []Ref
	for j := range t.Columns {
		if matches(&t.Columns[j]) {
			found = append(found, Ref{index, j})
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

func byNumber(t *Table, word string, first, last int) ([]Ref, error) {
	if first < 1 || last < first {
		return nil, fault.Option("%q is not a range of columns: they count upwards from 1", word)
	}
	if last > len(t.Columns) {
		return nil, fault.Input("there is no column %d: %s has %s", last, t.Source, t.listColumns())
	}
	return list.Map(list.Span(first-1, last), func(j int) Ref { return Ref{0, j} }), nil
}
