package main

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/rankopt/complete"
)

//go:embed als_peer.py
var peerScript string

// speed times the default, which has to find the rank, beside alternating least
// squares that is told it. Both start from entries in memory.
func speed() {
	s := setting{5000, 10, 0.02, 0}
	p := s.plant(0)
	peer, err := harness.Python(peerScript, "numpy", "scipy")
	harness.Check(err)
	var runs []struct {
		Name        string
		Seconds     float64
		Left, Right []float64
	}
	harness.Check(peer.Run(map[string]any{"size": s.size, "rank": s.rank, "row": p.row, "col": p.col, "values": p.values}, &runs))
	var result *complete.Result
	ours := harness.Best(time.Second, nil, func() { result = p.solve(complete.Options{}) })

	fmt.Print("5000×5000 at rank 10 from 2% of the entries.\n\n")
	harness.Header("Solver", "Error", "Time", "Our share of it")
	harness.Row("auto", fmt.Sprintf("%.1e", p.errorOf(result)), harness.Seconds(ours), "")
	for _, run := range runs {
		miss := p.distance(dense.Wrap(s.size, s.rank, run.Left), dense.Wrap(s.size, s.rank, run.Right))
		harness.Row(run.Name, fmt.Sprintf("%.1e", miss), harness.Seconds(run.Seconds), fmt.Sprintf("%.2f", ours/run.Seconds))
	}
}

// memory runs the program on a large file, under GNU time. Asking the system
// directly would count this process's memory, which the child inherits as its peak.
func memory(folder string) error {
	in := func(name string) string { return filepath.Join(folder, name) }
	program := harness.BuildSysid(folder)
	p := setting{50_000, 10, 0.004, 0}.plant(0)
	if err := p.save(in("seen.mtx")); err != nil {
		return err
	}
	output, err := exec.Command("time", "-f", "%e %U %S %M", "-o", in("usage"),
		program, "lowrank", "complete", in("seen.mtx"), "--left", in("left.csv"), "--right", in("right.csv")).CombinedOutput()
	if err != nil {
		return fmt.Errorf("running sysid under GNU time: %w\n%s", err, output)
	}
	usage, err := os.ReadFile(in("usage"))
	if err != nil {
		return err
	}
	var wall, user, system, kibibytes float64
	if _, err := fmt.Sscan(string(usage), &wall, &user, &system, &kibibytes); err != nil {
		return err
	}
	var factors [2]dense.Mat
	for k, name := range []string{"left.csv", "right.csv"} {
		read, err := table.Open(context.Background(), in(name), table.Options{Matrix: true})
		if err != nil {
			return err
		}
		factors[k] = dense.Of(read.Dense())
	}
	fmt.Print("50,000×50,000 at rank 10 from 10 million entries, from a Matrix Market file to the factors as CSV.\n\n")
	harness.Header("Solver", "Error", "Time", "CPU time", "Peak memory")
	harness.Row("auto", fmt.Sprintf("%.1e", p.distance(factors[0], factors[1])),
		harness.Seconds(wall), harness.Seconds(user+system), fmt.Sprintf("%.0f MB", kibibytes*1024/1e6))
	return nil
}
