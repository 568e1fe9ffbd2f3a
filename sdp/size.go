package sdp

import (
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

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

// fit returns an error unless the problem fits in limit bytes, or in the
// machine's memory if limit is 0.
func (s Size) fit(limit int64) error {
	if limit == 0 {
		// No machine is this small, and most problems need not ask the system.
		if s.Bytes < 64<<20 {
			return nil
		}
		limit = machineMemory()
	}
	if s.Bytes <= limit && s.LargestBlock <= maxOrder {
		return nil
	}
	if s.Bytes <= limit {
		return fault.TooLarge("a block of order %d is past the limit of %d", s.LargestBlock, maxOrder)
	}
	return fault.TooLarge("%d variables and blocks up to order %d need about %s of memory, and the limit is %s",
		s.Variables, s.LargestBlock, formatBytes(s.Bytes), formatBytes(limit))
}

func formatBytes(n int64) string {
	if n < 1e9 {
		return fmt.Sprintf("%.3g MB", float64(n)/1e6)
	}
	return fmt.Sprintf("%.1f GB", float64(n)/1e9)
}

// machineMemory returns the memory of the machine or of its container, and
// 16 GiB where the system does not say.
func machineMemory() int64 {
	memory := int64(16 << 30)
	if text, err := os.ReadFile("/proc/meminfo"); err == nil {
		var kilobytes int64
		if _, err := fmt.Sscanf(string(text), "MemTotal: %d", &kilobytes); err == nil {
			memory = kilobytes << 10
		}
	}
	if text, err := os.ReadFile("/sys/fs/cgroup/memory.max"); err == nil {
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
			memory = min(memory, limit)
		}
	}
	return memory
}
