package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"time"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/lyapunov"
)

type heatRequest struct {
	Side, Rank int
	Method     lyapunov.Method
}

type heatReply struct {
	Seconds, Residual, Megabytes float64
	Rank, Iterations             int
	Status                       sysidkit.Status
}

// heatTable runs each method in a process of its own, so that each has its own peak memory.
func heatTable(side int) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	harness.Header(fmt.Sprintf("Heat equation, %d states", side*side), "Time", "Memory", "Iterations", "Rank", "Residual", "Status")
	for _, request := range []heatRequest{
		{side, 0, lyapunov.Krylov}, {side, 0, lyapunov.ADI}, {side, 10, lyapunov.Krylov}, {side, 10, lyapunov.Riemannian},
	} {
		var r heatReply
		if err := (harness.Peer{Command: []string{self, "-child"}}).Run(request, &r); err != nil {
			return err
		}
		name := string(request.Method)
		if request.Rank > 0 {
			name += fmt.Sprint(" at rank ", request.Rank)
		}
		harness.Row(name, harness.Seconds(r.Seconds), fmt.Sprintf("%.0f MB", r.Megabytes), fmt.Sprint(r.Iterations),
			fmt.Sprint(r.Rank), fmt.Sprintf("%.1e", r.Residual), string(r.Status))
	}
	return nil
}

func answerHeat() error {
	var request heatRequest
	if err := json.NewDecoder(os.Stdin).Decode(&request); err != nil {
		return err
	}
	start := time.Now()
	a, b, err := plate(request.Side)
	if err != nil {
		return err
	}
	result, err := lyapunov.LowRank(context.Background(), a, b, lyapunov.LowRankOptions{Method: request.Method, Rank: request.Rank})
	if err != nil {
		return err
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	_, rank := result.Z.Dims()
	return json.NewEncoder(os.Stdout).Encode(heatReply{
		time.Since(start).Seconds(), result.Residual, float64(memory.Sys) / 1e6, rank, result.Iterations, result.Status,
	})
}

// plate returns the five-point Laplacian of the unit square with cold edges,
// and a heater under a strip of it.
func plate(side int) (lyapunov.Operator, *mat.Dense, error) {
	n, coupling := side*side, float64((side+1)*(side+1))
	var rows, cols []int
	var values []float64
	link := func(i, j int) {
		rows, cols, values = append(rows, i, j), append(cols, j, i), append(values, coupling, coupling)
	}
	b := mat.NewDense(n, 1, nil)
	for i := range n {
		rows, cols, values = append(rows, i), append(cols, i), append(values, -4*coupling)
		if i%side > 0 {
			link(i, i-1)
		}
		if i >= side {
			link(i, i-side)
		}
		if x := i % side; x >= side/10 && x < 3*side/10 {
			b.Set(i, 0, 1)
		}
	}
	a, err := lyapunov.NewSparse(n, rows, cols, values)
	return a, b, err
}
