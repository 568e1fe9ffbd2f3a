package sdp

import (
	"context"
	"testing"

	"example.com/sysidkit"
)

func TestCancelWithinAnIteration(t *testing.T) {
	var p Problem
	x := p.Symmetric(4)
	p.Definite(x, 1)
	p.Minimize(x.Trace())
	eq, err := eliminate(t.Context(), &p)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := newSolver(&p, eq, Options{Tolerance: defaultTolerance, MaxIterations: 2})
	if status := s.run(ctx); status != sysidkit.IterationLimit || !s.factorSchur() {
		t.Fatalf("before the cancellation: %s", status)
	}
	cancel()
	if s.factorSchur() {
		t.Error("the Schur complement was factored after the cancellation")
	}
	if s.newton.rooted = true; s.factorSchur() {
		t.Error("the root was factored after the cancellation")
	}
}
