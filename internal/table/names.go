package table

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// heading returns the column that the headings describe, without values.
func (l *layout) heading(j int) Column {
	column := Column{Kind: l.fields[j].kind}
	if j < len(l.names) {
		column.Label = unguard(l.names[j])
		column.Name, column.Unit = SplitUnit(column.Label)
	}
	if j >= len(l.units) {
		return column
	}
	unit, _ := unbracket(l.units[j])
	switch {
	case isFiller(unit) || classify([]byte(unit)) != textCell || l.units[j] == column.Label:
	case column.Unit == "":
		column.Unit = unit
	case unit != column.Unit && !isUnit(column.Unit) && (l.keyed || isUnit(unit)):
		// The brackets hold a remark, as in "Voltage (Filtered)", which tells columns apart.
		column.Name, column.Unit = column.Label, unit
	}
	return column
}

// nameColumns makes the names printable, unique, and unlike column numbers.
func (t *Table) nameColumns() {
	taken := map[string]int{}
	for j := range t.Columns {
		c := &t.Columns[j]
		c.Name, c.Unit = printable(c.Name), printable(c.Unit)
		if _, err := strconv.ParseUint(c.Name, 10, 32); err == nil {
			c.Name = "ch" + c.Name
		}
		if c.Name == "" {
			c.Name, c.Unnamed = fmt.Sprintf("column%d", j+1), true
		}
		for base := c.Name; taken[c.Name] > 0; {
			taken[base]++
			c.Name = fmt.Sprintf("%s_%d", base, taken[base])
		}
		taken[c.Name]++
	}
}

func printable(text string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return -1
	}, text))
}
