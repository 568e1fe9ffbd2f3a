package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"example.com/sysidkit/bench/internal/harness"
)

// The driver mirrors the structures of this release of DAQP.
const (
	daqpVersion = "0.8.3"
	howToGet    = "the peers are missing: run `micromamba create -y -p DIR -c conda-forge daqp=" + daqpVersion + " libosqp=1.0` and set SYSID_PEERS to DIR"
)

// First moves must agree within these shares of the largest: those of the active-set methods, and OSQP's.
const exact, nearEnough = 1e-4, 1e-2

type peers struct{ daqp, osqp harness.Peer }

// findPeers returns the compiler's arguments for each. DAQP comes as a Python extension, which needs Python's library to load.
func findPeers() (daqp, osqp []string, err error) {
	root, err := filepath.Abs(os.Getenv("SYSID_PEERS"))
	if err != nil {
		return nil, nil, err
	}
	var found []string
	for _, pattern := range []string{
		"lib/python3*/site-packages/daqp.*.so", "lib/libpython3.*.so", "lib/libosqp.so", "lib/python3*/site-packages/daqp-" + daqpVersion + ".dist-info",
	} {
		paths, _ := filepath.Glob(filepath.Join(root, pattern))
		if paths == nil {
			return nil, nil, errors.New(howToGet)
		}
		found = append(found, paths[0])
	}
	search := "-Wl,--no-as-needed,-rpath," + filepath.Join(root, "lib")
	return []string{"daqp.c", search, found[0], found[1]}, []string{"osqp.c", search, found[2], "-I" + filepath.Join(root, "include")}, nil
}

func fastest(entrants []*entrant) *entrant {
	if entrants == nil {
		harness.Check(errors.New("at no setting does a peer give our first moves"))
	}
	return slices.MinFunc(entrants, func(a, b *entrant) int { return cmp.Compare(a.mean, b.mean) })
}

// bestDAQP tries each form with DAQP's own soft rows and with slack variables.
func (p peers) bestDAQP(r recording) *entrant {
	var tried []*entrant
	for _, plain := range r.forms() {
		for _, f := range []form{plain, plain.withSlacks()} {
			sizes := []float64{float64(f.matrix.Cols), float64(f.boxes), float64(r.commands)}
			setup := slices.Concat(sizes, f.hessian.Data, f.matrix.Data, f.whitenedFirst.Data, f.softness)
			e := &entrant{name: f.name, driver: p.daqp, commands: r.commands, data: f.bounds, setup: setup}
			e.run(5)
			tried = append(tried, e)
		}
	}
	return fastest(tried)
}

// bestOSQP tries each form, with and without scaling, and two intervals between its checks.
// Each gets the loosest tolerance at which its first moves are comparable.
func (p peers) bestOSQP(r recording, ours *entrant) *entrant {
	var tried []*entrant
	for _, plain := range r.forms() {
		f := plain.withSlacks()
		program := slices.Concat([]float64{float64(f.matrix.Cols), float64(r.commands)}, f.hessian.Data, f.matrix.Data, f.first.Data)
		for _, setting := range [][]float64{{0, 5}, {0, 25}, {10, 5}, {10, 25}} {
			for _, tolerance := range []float64{1e-2, 1e-3, 1e-4, 1e-5, 1e-6} {
				e := &entrant{
					name:   fmt.Sprintf("%s, tolerance %.0e, scaling %g, check every %g", f.name, tolerance, setting[0], setting[1]),
					driver: p.osqp, commands: r.commands, data: f.bounds, setup: slices.Concat(program, []float64{tolerance}, setting),
				}
				e.run(1)
				if e.miss(ours) <= nearEnough {
					tried = append(tried, e)
					break
				}
				// A tighter tolerance would only be slower.
				if tried != nil && e.mean > fastest(tried).mean {
					break
				}
			}
		}
	}
	return fastest(tried)
}
