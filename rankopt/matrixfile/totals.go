package matrixfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/table"
)

// A spreadsheet's totals add up the cells that it shows and skip the blank ones,
// so they are not of low rank, and as data they spoil every filled entry.

// totalWords are the words with which the name of a sum or a mean begins or ends.
var totalWords = []string{
	"total", "totals", "subtotal", "sum", "mean", "average", "avg",
	"summe", "gesamt", "mittelwert", "somme", "moyenne", "totale", "suma", "totaal", "итого", "всего", "合计", "总计", "合計",
}

// rounding is the share of its terms' size by which a printed total may miss their sum.
const rounding = 5e-3

// lines are the rows of a table, or its columns.
type lines struct {
	kind          string
	count, length int
	at            func(line, k int) float64
	names         func(line int) []string
}

// dropTotals removes the rows, and the columns if it may, that are both named as
// totals and add up. It warns of those, and of lines that show only one of the signs.
func dropTotals(t *table.Table, columnsToo bool) (warnings sysidkit.Warnings) {
	if isSymmetric(t) {
		return nil // A variable that is the sum of others is still a variable of a covariance.
	}
	rows := lines{
		kind: "row", count: t.Rows, length: len(t.Columns),
		at: func(i, j int) float64 { return t.Columns[j].Values[i] },
		names: func(i int) (names []string) {
			for _, label := range t.Labels {
				if label.Kind == table.Text && label.Cells != nil {
					names = append(names, label.Cells[i])
				}
			}
			return names
		},
	}
	if totals := rows.totals(&warnings); totals != nil {
		t.Rows -= len(totals)
		for _, columns := range [][]table.Column{t.Labels, t.Columns} {
			for j, c := range columns {
				columns[j].Values, columns[j].Cells = without(c.Values, totals), without(c.Cells, totals)
			}
		}
	}
	if !columnsToo {
		return warnings
	}
	columns := lines{
		kind: "column", count: len(t.Columns), length: t.Rows,
		at:    func(j, i int) float64 { return t.Columns[j].Values[i] },
		names: func(j int) []string { return []string{t.Columns[j].Name} },
	}
	totals := columns.totals(&warnings)
	t.Columns, t.Header = without(t.Columns, totals), without(t.Header, totals)
	return warnings
}

// totals returns, in ascending order, the lines that are surely totals.
func (l lines) totals(warnings *sysidkit.Warnings) (sure []int) {
	var named, data []int
	for i := range l.count {
		if slices.ContainsFunc(l.names(i), mentionsTotal) {
			named = append(named, i)
		} else {
			data = append(data, i)
		}
	}
	// A subtotal covers the lines since the last one, or those up to the next.
	group := func(k int) []int {
		lo, hi := 0, len(data)
		if k > 0 {
			lo = named[k-1] - (k - 1)
		}
		if k < len(named) {
			hi = named[k] - k
		}
		return data[lo:hi]
	}
	var whole []tally
	var suspect []int
	if named != nil {
		whole = l.tallies(data)
	}
	for k, i := range named {
		adds := func(terms []tally) bool { return l.matches(i, terms, tally.total) || l.matches(i, terms, tally.mean) }
		if adds(whole) || adds(l.tallies(group(k))) || adds(l.tallies(group(k+1))) {
			sure = append(sure, i)
		} else if slices.ContainsFunc(l.names(i), isTotalWord) {
			suspect = append(suspect, i)
		}
	}
	// With fewer terms or cells, a sum could be chance.
	const convincing = 4
	if last := l.count - 1; named == nil && min(last, l.length) >= convincing && l.matches(last, l.tallies(data[:last]), tally.total) {
		suspect = append(suspect, last)
	}
	if sure != nil {
		warnings.Add("totals_left_out", "the matrix leaves out the totals in %s", l.list(sure))
	}
	if suspect != nil {
		warnings.Add("possible_totals", "%s may hold totals, which would spoil the result, but is read as data: "+
			"if so, remove it from the file", l.list(suspect))
	}
	return sure
}

// tally adds up the known cells at one place of several lines.
type tally struct{ sum, squares, count float64 }

func (t tally) total() (value, size float64) { return t.sum, math.Sqrt(t.squares) }
func (t tally) mean() (value, size float64) {
	return t.sum / t.count, math.Sqrt(t.squares / t.count)
}

func (l lines) tallies(terms []int) []tally {
	tallies := make([]tally, l.length)
	for _, i := range terms {
		for k, t := range tallies {
			if value := l.at(i, k); !math.IsNaN(value) {
				tallies[k] = tally{sum: t.sum + value, squares: t.squares + value*value, count: t.count + 1}
			}
		}
	}
	return tallies
}

// matches reports whether each known cell of a line is that statistic of the terms.
func (l lines) matches(line int, terms []tally, statistic func(tally) (value, size float64)) bool {
	informative := false
	for k, t := range terms {
		given := l.at(line, k)
		if math.IsNaN(given) || t.count == 0 {
			continue
		}
		value, size := statistic(t)
		if math.Abs(given-value) > rounding*size {
			return false
		}
		informative = informative || t.count > 1 && math.Abs(given) > rounding*size
	}
	return informative
}

// list names a few lines for a person.
func (l lines) list(chosen []int) string {
	const mostNamed = 5
	var names []string
	for _, i := range chosen[:min(len(chosen), mostNamed)] {
		name := fmt.Sprint(l.kind, " ", i+1)
		if label := cmp.Or(l.names(i)...); mentionsTotal(label) {
			name += fmt.Sprintf(" (%.40q)", label)
		}
		names = append(names, name)
	}
	if len(chosen) > mostNamed {
		names = append(names, fmt.Sprint(len(chosen)-mostNamed, " more"))
	}
	return strings.Join(names, ", ")
}

func isTotalWord(name string) bool {
	return slices.Contains(totalWords, strings.TrimPrefix(strings.ToLower(strings.Trim(name, " :")), "grand "))
}

func mentionsTotal(name string) bool {
	words := table.Words(name)
	return len(words) > 0 && (isTotalWord(words[0]) || isTotalWord(words[len(words)-1]))
}

func isSymmetric(t *table.Table) bool {
	if t.Rows != len(t.Columns) {
		return false
	}
	for j, column := range t.Columns {
		for i, value := range column.Values[:j] {
			if !(math.Abs(value-t.Columns[i].Values[j]) <= rounding*math.Abs(value)) {
				return false
			}
		}
	}
	return true
}

// without removes, in place, the items at the ascending indices. Nil stays nil.
func without[T any](items []T, indices []int) []T {
	kept := items[:0]
	for i, item := range items {
		if len(indices) > 0 && indices[0] == i {
			indices = indices[1:]
		} else {
			kept = append(kept, item)
		}
	}
	return kept
}
