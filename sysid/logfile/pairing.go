package logfile

import (
	"regexp"
	"slices"
	"strings"

	"example.com/sysidkit/internal/table"
)

// clock is a column that may give the time of some channels.
type clock struct {
	index, rank int
	trend       trend
	// words are those of its heading that speak of time, and tag holds the others,
	// such as the y of time_y or the 2 of t2.
	words, tag []string
}

var nameToken = regexp.MustCompile(`\d+`)

// tokens returns the words and the numbers in a column's heading.
func tokens(c *table.Column) []string {
	name, _ := table.SplitUnit(c.Label) // The name may have been numbered to make it unique.
	name = strings.TrimPrefix(name, c.Group)
	return slices.Concat(table.Words(name), nameToken.FindAllString(name, -1))
}

func (l *Log) newClock(j, rank int, trend trend) clock {
	k := clock{index: j, rank: rank, trend: trend}
	for _, token := range tokens(&l.table.Columns[j]) {
		_, others, _ := table.TimeWords(token)
		switch {
		case token == "t" || len(others) == 0 && !isNumber(token):
			k.words = append(k.words, token)
		case k.words == nil && l.isTimeOf(token):
			k.words, k.tag = []string{"t"}, append(k.tag, token[1:])
		default:
			k.tag = append(k.tag, token)
		}
	}
	return k
}

func isNumber(token string) bool { return token[0] >= '0' && token[0] <= '9' }

func (k clock) hasWordTag() bool { return len(k.tag) > 0 && !isNumber(k.tag[0]) }

// isTimeOf reports whether a name is that of another column with a t added, as in ty, t_y or y_t.
func (l *Log) isTimeOf(name string) bool {
	before, hasPrefix := strings.CutPrefix(name, "t")
	after, hasSuffix := strings.CutSuffix(name, "_t")
	return hasPrefix && l.names[strings.TrimPrefix(before, "_")] || hasSuffix && l.names[after]
}

// hasColumnOrder reports whether the author of the file put its columns side by
// side. Variables are stored in any order.
func (l *Log) hasColumnOrder() bool {
	return slices.Contains([]string{"text", "lvm", "xlsx"}, l.Format)
}

// clockPool is the clocks of one group of columns, in their order.
type clockPool struct {
	clocks []clock
	// best serves the channels for which nothing speaks for another.
	best clock
	// paired means that the clocks have like headings and take turns with the
	// channels, and trailing that each comes after its channels, not before.
	paired, trailing bool
}

func (l *Log) newPool(clocks []clock) *clockPool {
	p := &clockPool{clocks: clocks, best: clocks[0], paired: l.hasColumnOrder()}
	for i, k := range clocks {
		if k.index == l.time.column || k.rank > p.best.rank && p.best.index != l.time.column {
			p.best = k
		}
		if i > 0 {
			before := clocks[i-1]
			alike := slices.Equal(k.words, before.words) && k.hasWordTag() == before.hasWordTag() &&
				l.table.Columns[k.index].Kind == l.table.Columns[before.index].Kind
			p.paired = p.paired && alike && k.index > before.index+1
		}
	}
	p.trailing = clocks[len(clocks)-1].index == len(l.table.Columns)-1
	p.paired = p.paired && (!p.trailing || clocks[0].index > 0)
	return p
}

// clockOf returns the clock of a column, and whether anything speaks for that
// one. A word that both headings share counts most, then their places, then a
// shared number: Time.1 is only pandas' second Time, and not the time of u1.
func (p *clockPool) clockOf(c *table.Column, j int) (index int, sure bool) {
	if len(p.clocks) == 1 {
		return p.best.index, true
	}
	name, named := tokens(c), clock{}
	for _, k := range p.clocks {
		if len(k.tag) > len(named.tag) && !slices.ContainsFunc(k.tag, func(token string) bool { return !slices.Contains(name, token) }) {
			named = k
		}
	}
	after, _ := slices.BinarySearchFunc(p.clocks, j, func(k clock, j int) int { return k.index - j })
	switch {
	case named.hasWordTag():
		return named.index, true
	case p.paired && p.trailing:
		return p.clocks[after].index, true
	case p.paired:
		return p.clocks[max(0, after-1)].index, true
	case named.tag != nil:
		return named.index, true
	}
	return p.best.index, p.best.tag == nil
}
