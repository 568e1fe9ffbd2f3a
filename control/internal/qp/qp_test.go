package qp

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/synth"
	"example.com/sysidkit/internal/testtool"
)

const ample = 1000

// sequence draws programs that share their rows, of which some are soft, zero, repeated, or sums of others.
type sequence struct {
	*Solver
	random synth.Source
	m      dense.Mat
	// The hard rows' bounds lie around the values at inside, so the programs are feasible.
	inside []float64
}

func newSequence(seed uint64) sequence {
	random := synth.New(seed)
	variables, rows := 1+random.IntN(8), 2+random.IntN(24)
	m, softness := random.Normal(rows, variables), make([]float64, rows)
	for i := range rows {
		row := m.Row(i)
		switch kind := random.IntN(10); {
		case i == 0:
		case kind == 0:
			clear(row)
		case kind == 1:
			copy(row, m.Row(random.IntN(i)))
		case kind == 2:
			floats.AddScaledTo(row, m.Row(random.IntN(i)), -0.5, m.Row(i-1))
		}
		if i > 0 && random.IntN(3) == 0 {
			softness[i] = math.Pow(10, 1-5*random.Float64())
		}
		whole := dense.Dot(row, row) + softness[i]
		if whole > 0 {
			floats.Scale(1/math.Sqrt(whole), row)
			softness[i] /= whole
		}
	}
	gram := dense.MulNT(m, m)
	for i, own := range softness {
		gram.Set(i, i, gram.At(i, i)+own)
	}
	s := sequence{New(gram, softness), random, m, make([]float64, variables)}
	s.jump()
	return s
}

// jump draws all bounds afresh. Some are absent, and some pin their row.
func (s sequence) jump() {
	copy(s.inside, s.random.Normal(1, len(s.inside)).Data)
	for i := range s.Low {
		centre := dense.Dot(s.m.Row(i), s.inside)
		if s.softness[i] > 0 {
			centre += s.random.NormFloat64()
		}
		gap := func() float64 {
			return []float64{0, math.Inf(1), 0.1, 1, 1, 3}[s.random.IntN(6)] * (0.1 + s.random.Float64())
		}
		s.Low[i], s.High[i] = centre-gap(), centre+gap()
	}
}

// next mostly drifts, as a controller's programs do, but also jumps and lifts the bounds that bind.
func (s sequence) next() {
	switch s.random.IntN(6) {
	case 0:
		s.jump()
	case 1:
		for i, side := range s.Side {
			if side != 0 && s.random.IntN(2) == 0 {
				s.Low[i], s.High[i] = math.Inf(-1), math.Inf(1)
			}
		}
	default:
		drift := s.random.Normal(1, len(s.inside)).Times(0.2).Data
		floats.Add(s.inside, drift)
		for i := range s.Low {
			shift := dense.Dot(s.m.Row(i), drift)
			s.Low[i], s.High[i] = s.Low[i]+shift, s.High[i]+shift
		}
	}
}

// point returns v and a multiplier for every row.
func (s sequence) point() (v, multipliers []float64) {
	v, multipliers = make([]float64, s.m.Cols), make([]float64, s.m.Rows)
	for k, row := range s.active {
		multipliers[row] = s.multipliers[k]
		floats.AddScaled(v, s.multipliers[k], s.m.Row(row))
	}
	return v, multipliers
}

// wantValues checks what holds however a solve ended: Values is M v, and the active rows are on their bounds.
func (s sequence) wantValues(t *testing.T, seed uint64) (tolerance float64) {
	t.Helper()
	v, multipliers := s.point()
	tolerance = 1e-9*s.Worst + 1e-11*floats.Norm(multipliers, 1)
	for i, multiplier := range multipliers {
		value := dense.Dot(s.m.Row(i), v)
		if !(math.Abs(s.Values[i]-value) <= tolerance) {
			t.Fatalf("seed %d: row %d is given as %g, but is %g", seed, i, s.Values[i], value)
		}
		if s.Side[i] != 0 && !(math.Abs(value+s.softness[i]*multiplier-s.bound(i)) <= tolerance) {
			t.Fatalf("seed %d: row %d is active at %g, off its bound %g", seed, i, value+s.softness[i]*multiplier, s.bound(i))
		}
	}
	return tolerance
}

// wantOptimal checks the conditions of Karush, Kuhn and Tucker from M, which the solver never sees.
func (s sequence) wantOptimal(t *testing.T, seed uint64, status Status) {
	t.Helper()
	if status != Solved {
		t.Fatalf("seed %d: status %d after %d changes", seed, status, s.Changes)
	}
	tolerance := s.wantValues(t, seed)
	_, multipliers := s.point()
	for i, multiplier := range multipliers {
		slack := s.softness[i] * multiplier
		if excess := max(s.Low[i]-s.Values[i]-slack, s.Values[i]+slack-s.High[i]); excess > tolerance {
			t.Fatalf("seed %d: row %d passes its bound by %g", seed, i, excess)
		}
		if s.Side[i]*multiplier < -tolerance {
			t.Fatalf("seed %d: row %d pulls, with %g", seed, i, multiplier)
		}
	}
}

func TestSolutionsAreOptimal(t *testing.T) {
	for seed := range uint64(500) {
		s := newSequence(seed)
		for range 60 {
			s.wantOptimal(t, seed, s.Solve(ample))
			s.next()
		}
	}
}

func TestWorkIsBoundedAndCarriesOver(t *testing.T) {
	stopped := 0
	for seed := range uint64(300) {
		s := newSequence(seed)
		for round := range 20 {
			most, status := round%4, OutOfWork
			for tries := 0; status == OutOfWork && tries < 1+most*ample; tries++ {
				before := len(s.active)
				status = s.Solve(most)
				added := (s.Changes + len(s.active) - before) / 2
				if added > most || s.Changes > most+max(before, len(s.active)+most) {
					t.Fatalf("seed %d: %d changes add %d rows to %d, where %d are allowed", seed, s.Changes, added, before, most)
				}
				s.wantValues(t, seed)
				stopped += min(tries, 1)
			}
			if most > 0 || status == Solved {
				s.wantOptimal(t, seed, status)
			}
			s.next()
		}
	}
	if stopped == 0 {
		t.Error("no solve ran out of work")
	}
}

// contradict bounds hard rows from below so that a sum of them with positive weights reads 0 ≥ 1 (Farkas).
func (s sequence) contradict() bool {
	hard := list.Where(s.softness, func(softness float64) bool { return softness == 0 })
	if len(hard) <= s.m.Cols {
		return false
	}
	hard = hard[:s.m.Cols+1]
	var svd mat.SVD
	var left mat.Dense
	svd.Factorize(mat.NewDense(len(hard), s.m.Cols, s.m.PickRows(hard).Data), mat.SVDFull)
	svd.UTo(&left)
	for k, row := range hard {
		s.Low[row], s.High[row] = 1, math.Inf(1)
		if left.At(k, s.m.Cols) < 0 {
			s.Low[row], s.High[row] = math.Inf(-1), -1
		}
	}
	return true
}

func TestContradictionsAreFoundAndLeaveNoTrace(t *testing.T) {
	for seed := range uint64(500) {
		s := newSequence(seed)
		for round := 0; round < 10 && s.contradict(); round++ {
			status := s.Solve(ample)
			if status != Infeasible {
				t.Fatalf("seed %d: status %d after %d changes", seed, status, s.Changes)
			}
			s.jump()
			s.wantOptimal(t, seed, s.Solve(ample))
		}
	}
}

// leastDistance solves min ‖x‖ subject to G x ≥ h by non-negative least squares, as Lawson and Hanson do.
const leastDistance = `
import json, numpy as np, scipy.optimize
answers = []
for rows in json.load(open("programs.json")):
    e = np.array(rows).T
    f = np.eye(len(e))[-1]
    residual = e @ scipy.optimize.lsq_linear(e, f, (0, np.inf), method="bvls", tol=1e-14).x - f
    answers.append((-residual[:-1] / residual[-1]).tolist())
print(json.dumps(answers))
`

// inequalities returns the rows of [G h], for x = (v, s/√σ). The first holds always, so that there is one.
func (s sequence) inequalities() [][]float64 {
	rows := [][]float64{append(make([]float64, s.m.Cols+s.m.Rows), -1)}
	for i := range s.Low {
		for k, bound := range []float64{s.Low[i], s.High[i]} {
			row := slices.Concat(s.m.Row(i), make([]float64, s.m.Rows), []float64{bound})
			row[s.m.Cols+i] = math.Sqrt(s.softness[i])
			floats.Scale(float64(1-2*k), row)
			// Rounding must not make pinned rows contradict each other.
			row[len(row)-1] -= 1e-12
			if dense.Finite(bound) {
				rows = append(rows, row)
			}
		}
	}
	return rows
}

func TestSolutionsAreSciPys(t *testing.T) {
	python, dir := testtool.Python(t, "scipy"), t.TempDir()
	var programs [][][]float64
	var ours, theirs [][]float64
	for seed := range uint64(40) {
		s := newSequence(seed)
		for range 5 {
			s.Solve(ample)
			v, _ := s.point()
			programs, ours = append(programs, s.inequalities()), append(ours, v)
			s.next()
		}
	}
	text, err := json.Marshal(programs)
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "programs.json"), text, 0o600)
	}
	if err == nil {
		err = json.Unmarshal([]byte(testtool.Run(t, dir, python, "-c", leastDistance)), &theirs)
	}
	if err != nil {
		t.Fatal(err)
	}
	for k, v := range ours {
		if !floats.EqualApprox(v, theirs[k][:len(v)], 1e-6) {
			t.Errorf("program %d: got %v, want %v", k, v, theirs[k][:len(v)])
		}
	}
}

func TestSolveDoesNotAllocate(t *testing.T) {
	s, changes := newSequence(1), 0
	low, high := slices.Clone(s.Low), slices.Clone(s.High)
	s.jump()
	allocations := testing.AllocsPerRun(10, func() {
		s.Low, s.High, low, high = low, high, s.Low, s.High
		s.Solve(ample)
		changes += s.Changes
	})
	if allocations > 0 || changes < 20 {
		t.Errorf("%g allocations a solve, in %d changes", allocations, changes)
	}
}
