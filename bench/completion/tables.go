package main

import (
	"fmt"
	"strconv"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/rankopt/complete"
)

// tableI counts the matrices that are recovered, to a relative error under 1e-3.
func tableI() {
	const recovered = 1e-3
	published := [][2]int{{50, 47}, {50, 31}, {50, 13}, {50, 0}, {50, 0}, {50, 0}, {49, 0}, {32, 0}, {1, 0}, {0, 0}}
	fmt.Print("Table I: 100×100 from 2000 entries, matrices recovered. No method is told the rank.\n\n")
	harness.Header("Rank", "FPCA, published", "fpca", "SDPT3, published", "sdp", "auto")
	for k, counts := range published {
		count := func(method complete.Method, trials int) string {
			good := 0
			for trial := range trials {
				p := setting{100, k + 1, 0.2, 0}.plant(trial)
				if p.errorOf(p.solve(complete.Options{Method: method, Tolerance: 1e-6})) < recovered {
					good++
				}
			}
			return fmt.Sprintf("%d/%d", good, trials)
		}
		harness.Row(strconv.Itoa(k+1),
			fmt.Sprintf("%d/50", counts[0]), count(complete.FPCA, *trials),
			fmt.Sprintf("%d/50", counts[1]), count(complete.SDP, min(*trials, *sdpTrials)),
			count(complete.Auto, *trials))
	}
}

// comparison sets the mean relative errors of two solvers beside the published ones.
type comparison struct {
	title   string
	columns [2]column
	rows    []row
}

type column struct {
	name     string
	opts     complete.Options
	tellRank bool
}

type row struct {
	setting
	published [2]float64 // 0 where the source has no figure.
}

func (t comparison) print() {
	fmt.Printf("%s Relative error and CPU time, mean of %d; † marks a run that did not converge.\n\n", t.title, *repeats)
	a, b := t.columns[0].name, t.columns[1].name
	harness.Header("Size, rank, share seen", a+", published", "ours", b+", published", "ours", "auto")
	auto := column{opts: complete.Options{Tolerance: t.columns[1].opts.Tolerance}}
	for _, r := range t.rows {
		if r.size > *largest {
			continue
		}
		var errors, seconds [3]float64
		var unfinished [3]string
		for trial := range *repeats {
			p := r.plant(trial)
			for k, c := range []column{t.columns[0], t.columns[1], auto} {
				if c.tellRank {
					c.opts.Rank = r.rank
				}
				start := cpuSeconds()
				result := p.solve(c.opts)
				seconds[k] += (cpuSeconds() - start) / float64(*repeats)
				errors[k] += p.errorOf(result) / float64(*repeats)
				if result.Status != "converged" {
					unfinished[k] = "†"
				}
			}
		}
		ours := func(k int) string {
			return fmt.Sprintf("%.1e%s (%s)", errors[k], unfinished[k], harness.Seconds(seconds[k]))
		}
		harness.Row(r.String(), figure(r.published[0]), ours(0), figure(r.published[1]), ours(1), ours(2))
	}
}

func figure(published float64) string {
	if published == 0 {
		return "none"
	}
	return fmt.Sprintf("%.1e", published)
}
