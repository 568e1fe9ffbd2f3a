// Command mpc times the exported C solver of a predictive controller beside DAQP and OSQP, on the programs
// of closed-loop runs. It needs Linux, gcc, and in $SYSID_PEERS the folder that this makes:
//
//	micromamba create -y -p DIR -c conda-forge daqp=0.8.3 libosqp=1.0
package main

import (
	"flag"
	"fmt"
	"io/fs"
	"os"

	"example.com/sysidkit/bench/internal/harness"
)

func main() {
	rounds := flag.Int("rounds", 5, "times that the solvers take turns")
	flag.Parse()
	daqp, osqp, err := findPeers()
	if err != nil {
		fmt.Fprintln(os.Stderr, "no table:", err)
		return
	}
	sources, err := fs.Sub(drivers, "driver")
	harness.Check(err)
	harness.InScratch(func(folder string) error {
		harness.Check(os.CopyFS(folder, sources))
		others := peers{compile(folder, "daqp", daqp...), compile(folder, "osqp", osqp...)}
		harness.Header("Plant", "Rows", "Solve, µs", "DAQP", "OSQP", "Solve in float, µs", "Whole step, µs", "Flash, kB", "RAM, kB")
		notes := ""
		for _, p := range problems {
			notes += compare(folder, p, others, *rounds)
		}
		fmt.Print("\n", notes)
		return nil
	})
}

// compare prints a row, with the worst times in brackets, and returns a line
// on the peers' settings and on how far their first moves are from ours.
func compare(folder string, p problem, others peers, rounds int) string {
	r := p.record(folder)
	ours := &entrant{driver: compile(folder, "double", "solver.c"), commands: r.commands, data: r.bounds}
	single := &entrant{driver: compile(folder, "float", "solver.c", "-DCONTROLLER_REAL=float"), commands: r.commands, data: r.bounds}
	step := &entrant{driver: compile(folder, "step", "step.c"), commands: r.commands, data: r.signals}
	ours.run(1)
	daqp, osqp := others.bestDAQP(r), others.bestOSQP(r, ours)
	for range rounds {
		for _, e := range []*entrant{ours, daqp, single, step} {
			e.run(10)
		}
		osqp.run(3)
	}
	if !(daqp.miss(ours) <= exact && single.miss(ours) <= nearEnough/10) {
		harness.Check(fmt.Errorf("%s: DAQP's first moves differ from ours by %.0e, and those in float by %.0e", p.name, daqp.miss(ours), single.miss(ours)))
	}
	flash, ram := footprint(folder)
	times := func(e *entrant) string { return fmt.Sprintf("%.2f (%.1f)", 1e6*e.mean, 1e6*e.worst) }
	ratios := func(e *entrant) string { return fmt.Sprintf("%.1f× (%.1f×)", e.mean/ours.mean, e.worst/ours.worst) }
	kB := func(bytes int) string { return fmt.Sprintf("%.1f", float64(bytes)/1000) }
	harness.Row(p.name, fmt.Sprint(r.gram.Rows), times(ours), ratios(daqp), ratios(osqp), times(single), times(step), kB(flash), kB(ram))
	return fmt.Sprintf("- %s: %d programs. Float is within %.0e, DAQP (%s) within %.0e, and OSQP (%s) within %.0e.\n",
		p.name, len(r.bounds), single.miss(ours), daqp.name, daqp.miss(ours), osqp.name, osqp.miss(ours))
}
