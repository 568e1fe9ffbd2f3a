package list

import (
	"slices"
	"strconv"
	"testing"
)

func TestSelection(t *testing.T) {
	items, odd := []int{4, 7, 2, 9}, func(v int) bool { return v%2 == 1 }
	if got := Filter(items, odd); !slices.Equal(got, []int{7, 9}) {
		t.Errorf("Filter gives %v", got)
	}
	if got := Where(items, odd); !slices.Equal(got, []int{1, 3}) {
		t.Errorf("Where gives %v", got)
	}
	if got := Except(4, 2, 0); !slices.Equal(got, []int{1, 3}) {
		t.Errorf("Except gives %v", got)
	}
	if got := Count(items, odd); got != 2 {
		t.Errorf("Count gives %d", got)
	}
}

// Callers tell an empty choice of columns from an absent one.
func TestNilResults(t *testing.T) {
	never := func(int) bool { return false }
	if Filter([]int{1}, never) != nil || Where([]int{1}, never) != nil {
		t.Error("an empty selection is not nil")
	}
	if Map(nil, strconv.Itoa) == nil {
		t.Error("an empty Map is nil")
	}
}
