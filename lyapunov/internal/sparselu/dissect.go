package sparselu

import (
	"math"
	"slices"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
)

// MaxEntries bounds the size of the factors, at 8 bytes an entry.
const MaxEntries = 500_000_000

// leafSize is the size of a subgraph that is not worth dissecting.
const leafSize = 12

// Plan is the order of elimination for a matrix and all its shifts.
type Plan struct {
	matrix *Matrix
	// nodes lists the elimination tree, children before their parent.
	nodes []node
	// step is the node that owns each variable.
	step []int
}

type node struct {
	// own are the variables to eliminate, and border the later ones that they touch.
	own, border []int
	children    []int
}

// Analyse orders m. It fails if the factors would exceed MaxEntries.
func (m *Matrix) Analyse() (*Plan, error) {
	n := m.Order()
	d := &dissector{Plan: Plan{matrix: m, step: slices.Repeat([]int{unplaced}, n)}, graph: m.neighbours(), seen: make([]int, n)}
	d.dissect(list.Span(0, n))
	if d.entries > MaxEntries {
		return nil, errTooLarge
	}
	plan := d.Plan
	return &plan, nil
}

var errTooLarge = fault.TooLarge("the LU factors of the matrix would have more than %d entries", MaxEntries)

// The values of step before a variable has its node.
const (
	unplaced  = math.MaxInt
	separated = math.MaxInt - 1
)

type dissector struct {
	Plan
	graph [][]int
	// seen holds the stamp of the last search that reached each variable.
	seen    []int
	stamp   int
	entries float64
}

// dissect builds a tree for each connected part of the unplaced variables, and
// returns the roots.
func (d *dissector) dissect(variables []int) (roots []int) {
	for _, start := range variables {
		if d.step[start] != unplaced || d.entries > MaxEntries {
			continue
		}
		part, _ := d.levels(start)
		own, children := part, []int(nil)
		if len(part) > leafSize {
			// From the far end of the graph the levels are many, and so narrow.
			var bounds []int
			part, bounds = d.levels(part[len(part)-1])
			if separator := bestLevel(part, bounds); separator != nil {
				own = slices.Clone(separator)
				for _, v := range own {
					d.step[v] = separated
				}
				children = d.dissect(part)
			}
		}
		roots = append(roots, d.place(own, children))
	}
	return roots
}

// levels searches the unplaced variables breadth first. Level k is
// order[bounds[k]:bounds[k+1]].
func (d *dissector) levels(start int) (order, bounds []int) {
	d.stamp++
	d.seen[start] = d.stamp
	order, bounds = []int{start}, []int{0}
	for done := 0; done < len(order); {
		level := order[done:]
		done = len(order)
		bounds = append(bounds, done)
		for _, v := range level {
			for _, w := range d.graph[v] {
				if d.seen[w] != d.stamp && d.step[w] == unplaced {
					d.seen[w] = d.stamp
					order = append(order, w)
				}
			}
		}
	}
	return order, bounds
}

// bestLevel returns the level that is smallest beside the lesser of the two
// sides that it separates, or nil if there are too few levels.
func bestLevel(order, bounds []int) (level []int) {
	best := math.Inf(1)
	for k := 1; k+2 < len(bounds); k++ {
		if cost := float64(bounds[k+1]-bounds[k]) / float64(min(bounds[k], len(order)-bounds[k+1])); cost < best {
			best, level = cost, order[bounds[k]:bounds[k+1]]
		}
	}
	return level
}

// place adds a node to the tree and finds its border.
func (d *dissector) place(own, children []int) int {
	index := len(d.nodes)
	for _, v := range own {
		d.step[v] = index
	}
	d.stamp++
	var border []int
	add := func(variables []int) {
		for _, v := range variables {
			if d.step[v] > index && d.seen[v] != d.stamp {
				d.seen[v] = d.stamp
				border = append(border, v)
			}
		}
	}
	for _, child := range children {
		add(d.nodes[child].border)
	}
	for _, v := range own {
		add(d.graph[v])
	}
	d.entries += float64(len(own)) * float64(len(own)+2*len(border))
	d.nodes = append(d.nodes, node{own, border, children})
	return index
}
