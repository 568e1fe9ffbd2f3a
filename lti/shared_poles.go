package lti

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

// withSharedPoles realises g with no more copies of a pole that is not stable than it needs, and reports whether that saves any.
//
// Entries that share a pole each bring a copy of it, and the copies' difference may be a mode that no
// input reaches or no output sees. That is harmless only if it decays. So such poles are taken out of the
// entries as partial fractions, moved ahead of the delay lines, and merged by themselves. [Model.Minimal]
// of the whole would mix all states, and judge slow poles beside fast approximants.
func (g transferMatrix) withSharedPoles(lines []ss.System) (s ss.System, saves bool, err error) {
	clusters, err := g.sharedClusters()
	if err != nil || len(clusters) == 0 {
		return s, false, err
	}
	columns, modes := make([]ss.System, len(lines)), make([][]ss.System, len(clusters))
	for j, line := range lines {
		entries, transients := g.column(j), dense.New(len(g), line.Order())
		for k, cluster := range clusters {
			taken, err := cluster.takeFrom(entries, j)
			if err != nil {
				return s, false, err
			}
			direct, transient, err := pastLine(line, taken)
			if err != nil {
				return s, false, err
			}
			modes[k] = append(modes[k], direct)
			transients.AddScaled(1, transient)
		}
		columns[j] = line.Then(ss.Beside(entries...))
		columns[j].C.View(0, 0, len(g), line.Order()).AddScaled(1, transients)
	}
	s = fromColumns(columns)
	for k, cluster := range clusters {
		merged := cluster.merged(modes[k])
		s, saves = s.Plus(merged), saves || merged.Order() < fromColumns(modes[k]).Order()
	}
	return s, saves, nil
}

// poleCluster is the poles near a centre or its conjugate.
type poleCluster struct {
	centre complex128
	// scale is the centre's distance from an integrator.
	scale float64
	// owners holds the output and the input of each entry that has such a pole.
	owners map[[2]int]bool
}

// distance is negative inside the cluster, which is wide enough for a repeated pole that rounding has scattered.
func (c poleCluster) distance(pole complex128) float64 {
	const radius = 0.01
	return math.Hypot(real(pole)-real(c.centre), math.Abs(imag(pole))-math.Abs(imag(c.centre))) - radius*c.scale
}

// sharedClusters returns those of the poles that are not stable and occur in several entries.
func (g transferMatrix) sharedClusters() (clusters []poleCluster, err error) {
	for i, row := range g {
		for j, entry := range row {
			poles, err := polesToShare(entry)
			if err != nil {
				return nil, err
			}
			for _, pole := range poles {
				k := slices.IndexFunc(clusters, func(c poleCluster) bool { return c.distance(pole) <= blur(0)*cmplx.Abs(pole) })
				if k < 0 {
					k = len(clusters)
					clusters = append(clusters, poleCluster{pole, cmplx.Abs(pole - system{dynamicsOf(entry)}.point(0)), map[[2]int]bool{}})
				}
				clusters[k].owners[[2]int{i, j}] = true
			}
		}
	}
	return list.Filter(clusters, func(c poleCluster) bool { return len(c.owners) > 1 }), nil
}

// polesToShare returns those of an entry that are not stable. If one is under a zero it
// returns none, so that the pole stays in sight as in a single function.
func polesToShare(entry *Model) ([]complex128, error) {
	typed, err := lastingPoles(entry)
	if err != nil || len(typed) == 0 {
		return nil, err
	}
	minimal, err := entry.Minimal(0)
	if err != nil {
		return nil, err
	}
	visible, err := lastingPoles(minimal)
	if len(visible) < len(typed) {
		return nil, err
	}
	return typed, err
}

// lastingPoles returns the poles that are not stable, or only by the rounding of a long polynomial.
func lastingPoles(m *Model) ([]complex128, error) {
	s, _ := system{dynamicsOf(m)}.balanced()
	poles, err := s.poles()
	lasting := within(poles, s.size(), func(pole complex128) float64 { return -s.growth(pole) - mergeTolerance*cmplx.Abs(pole-s.point(0)) })
	return list.Pick(poles, list.Where(lasting, func(marked bool) bool { return marked })), err
}

// takeFrom removes the cluster's partial fractions from the entries of an input, and returns them side by side.
func (c poleCluster) takeFrom(entries []ss.System, input int) (ss.System, error) {
	fractions := make([]ss.System, len(entries))
	for i, entry := range entries {
		fractions[i] = ss.Zero(0, 1, 1, entry.Dt)
		if !c.owners[[2]int{i, input}] || entry.Order() == 0 {
			continue
		}
		own, rest, err := system{entry}.split(func(poles []complex128, size float64) []bool { return within(poles, size, c.distance) })
		if err != nil {
			return entry, err
		}
		// With the gains all in C, they do not decide what the input reaches.
		fractions[i], entries[i] = inOneUnit(own.System, own.B.Norm()), rest.System
	}
	return ss.Beside(fractions...), nil
}

// pastLine writes line.Then(modes) as the sum of the same modes, driven by the line's input directly,
// and transient times the line's states. The modes are in Schur form, and share no pole with the line.
func pastLine(line, modes ss.System) (direct ss.System, transient dense.Mat, err error) {
	direct = ss.New(modes.A, dense.Mul(modes.B, line.D), modes.C, dense.New(modes.C.Rows, 1), modes.Dt)
	if modes.Order() == 0 || line.Order() == 0 {
		return direct, dense.New(modes.C.Rows, line.Order()), nil
	}
	p, _, err := system{line}.triangular()
	if err != nil {
		return direct, transient, err
	}
	// With A X − X Aₗ = B Cₗ, the line's states xₗ do not drive x + X xₗ.
	x := dense.Mul(modes.B, p.C)
	schur.PlainSylvester(modes.A, p.A.Times(-1), x)
	direct.B.AddScaled(1, dense.Mul(x, p.B))
	return direct, dense.MulNT(dense.Mul(modes.C, x), p.frame.left).Times(-1), nil
}
