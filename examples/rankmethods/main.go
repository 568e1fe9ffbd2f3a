// Command rankmethods states one problem and solves it by each rank method.
//
// The problem is to find the system of lowest order whose step response stays
// inside a template. The order is the rank of the Hankel matrix of the impulse
// response, and the template is a set of linear inequalities on that response.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"example.com/sysidkit/rankopt"
	"example.com/sysidkit/sdp"
)

// The Hankel matrix has this order, and holds twice as many samples less one.
const size = 10

// template returns the bounds on the step response after k samples: three samples of
// delay, a quick rise with under 10% of overshoot, and then a band of 3%.
func template(k int) (low, high float64) {
	switch {
	case k < 3:
		return -0.05, 0.05
	case k < 6:
		return -0.05, 1.1
	case k < 8:
		return 0.85, 1.1
	}
	return 0.97, 1.03
}

// state adds the impulse response and its template to p, and returns the Hankel matrix.
func state(p *rankopt.Problem) sdp.Expr {
	const samples = 2*size - 1
	impulse, step := p.Matrix(1, samples), sdp.Number(0)
	for k := range samples {
		step = step.Add(impulse.At(0, k))
		low, high := template(k)
		p.Nonnegative(step.Sub(sdp.Number(low)))
		p.Nonnegative(sdp.Number(high).Sub(step))
	}
	rows := make([][]sdp.Expr, size)
	for i := range rows {
		rows[i] = []sdp.Expr{impulse.Slice(0, 1, i, i+size)}
	}
	return sdp.Block(rows...)
}

func run(ctx context.Context, out io.Writer) error {
	var direct rankopt.Problem
	direct.MinimizeRank(state(&direct))

	// The semidefinite embedding, written out: the least rank of [Y H; Hᵀ Z] ⪰ 0
	// over Y and Z is that of H. Nuclear minimises the trace of this matrix.
	var embedded rankopt.Problem
	h := state(&embedded)
	y, z := embedded.Symmetric(size), embedded.Symmetric(size)
	embedded.MinimizeSemidefiniteRank(sdp.Block([]sdp.Expr{y, h}, []sdp.Expr{h.T(), z}))

	for _, trial := range []struct {
		name    string
		problem *rankopt.Problem
		opts    rankopt.Options
	}{
		{"IRM", &direct, rankopt.Options{Method: rankopt.IRM}},
		{"alternating projection", &direct, rankopt.Options{Method: rankopt.AltProj}},
		{"nuclear norm", &direct, rankopt.Options{Method: rankopt.Nuclear}},
		{"reweighted nuclear norm", &direct, rankopt.Options{Method: rankopt.Nuclear, Reweight: true}},
		{"embedding, by its trace", &embedded, rankopt.Options{Method: rankopt.Nuclear}},
		{"embedding, by IRM", &embedded, rankopt.Options{Method: rankopt.IRM}},
	} {
		result, err := rankopt.Solve(ctx, trial.problem, trial.opts)
		if err != nil {
			return fmt.Errorf("%s: %w", trial.name, err)
		}
		_, err = fmt.Fprintf(out, "%-24s order %d  %s after %d steps\n", trial.name, result.Rank, result.Status, result.Iterations)
		if err != nil {
			return err
		}
		for _, warning := range result.Warnings {
			log.Printf("%s: %s", trial.name, warning)
		}
	}
	return nil
}

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}
