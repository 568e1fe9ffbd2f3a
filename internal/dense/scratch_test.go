package dense

import "testing"

func TestWorkspaceMatricesDoNotOverlap(t *testing.T) {
	var work Workspace
	for range 3 {
		var lent []Mat
		for k, shape := range [][2]int{{3, 5}, {3, 5}, {0, 4}, {4, 0}, {257, 9}, {1, 1}, {257, 9}} {
			m := work.Matrix(shape[0], shape[1])
			if m.Rows != shape[0] || m.Cols != shape[1] || len(m.Data) != m.Rows*m.Cols {
				t.Fatalf("asked for %v, got %d×%d in %d elements", shape, m.Rows, m.Cols, len(m.Data))
			}
			for i := range m.Data {
				m.Data[i] = float64(k)
			}
			lent = append(lent, m)
		}
		for k, m := range lent {
			for _, v := range m.Data {
				if v != float64(k) {
					t.Fatalf("matrix %d was overwritten by matrix %v", k, v)
				}
			}
		}
		work.Release()
		// A buffer that entered the pool twice would be lent twice in the next round.
		work.Release()
	}
}

func TestWorkspaceReusesMemory(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector empties pools")
	}
	allocations := testing.AllocsPerRun(100, func() {
		var work Workspace
		defer work.Release()
		work.Matrix(40, 7)
		work.Matrix(300, 20)
	})
	if allocations != 0 {
		t.Errorf("%v allocations a run", allocations)
	}
}
