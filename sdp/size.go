package sdp

import (
	"cmp"
	"fmt"
	"math"

	"example.com/sysidkit/internal/fault"
)

// Size tells what solving a problem will take.
type Size struct {
	// Variables counts the scalar variables. An iteration takes about a third
	// of its cube in operations; each independent equality removes one.
	Variables int
	// Constraints counts the constraints, or the blocks of an SDPA file.
	Constraints int
	// LargestBlock is the order of the largest matrix inequality.
	LargestBlock int
	// Bytes estimates the memory that [Solve] needs.
	Bytes int64
}

// Size measures the problem as it stands, at next to no cost. Variables take
// little memory, so it can be asked before the constraints are built.
func (p *Problem) Size() Size {
	size := Size{Variables: p.variables, Constraints: len(p.constraints)}
	m := float64(p.variables)
	words := m*m + 16*m
	equalities := 0.0
	for _, c := range p.constraints {
		entries := float64(c.rows) * float64(c.cols)
		words += 4 * float64(len(c.data.value))
		switch c.kind {
		case semidefinite:
			size.LargestBlock = max(size.LargestBlock, c.rows)
			words += 18 * entries
		case zero:
			equalities += entries
		default:
			words += 20 * entries
		}
	}
	words += min(equalities, m) * 2 * m
	size.Bytes = int64(min(8*words, math.MaxInt64/2))
	return size
}

// fit returns an error unless the problem fits in maxBytes, or in the memory
// that is available if that is 0.
func (s Size) fit(maxBytes int64) error {
	// Most problems are too small for it to be worth asking the system.
	const small = 8 << 20
	limit := memoryLimit{bytes: cmp.Or(maxBytes, small), name: "the limit"}
	if maxBytes == 0 && s.Bytes > small {
		limit = availableMemory()
	}
	switch {
	case s.Bytes > limit.bytes:
		what := fmt.Sprintf("%d variables", s.Variables)
		if s.LargestBlock > 0 {
			what += fmt.Sprintf(" and blocks up to order %d", s.LargestBlock)
		}
		return fault.TooLarge("%s need about %s of memory, and %s is %s", what, formatBytes(s.Bytes), limit.name, formatBytes(limit.bytes))
	case s.LargestBlock > maxOrder:
		return fault.TooLarge("a block of order %d is past the limit of %d", s.LargestBlock, maxOrder)
	}
	return nil
}

func formatBytes(n int64) string {
	if n < 1e9 {
		return fmt.Sprintf("%.3g MB", float64(n)/1e6)
	}
	return fmt.Sprintf("%.1f GB", float64(n)/1e9)
}
