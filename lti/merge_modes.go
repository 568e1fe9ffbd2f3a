package lti

import (
	"slices"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

// mergeTolerance is the relative difference below which two poles, or two directions of their residues, are one.
const mergeTolerance = 1e-9

// merged returns a minimal realisation of a cluster's modes, given those of each input, by Kalman's decomposition.
func (c poleCluster) merged(columns []ss.System) ss.System {
	all := system{fromColumns(columns)}
	limits := all.limitsAt(mergeTolerance)
	columns = list.Map(columns, func(s ss.System) ss.System { return system{s}.reachedPart(limits).System })
	// Nor must the units of the inputs decide what the outputs see.
	rows := unitRows(fromColumns(columns).C)
	columns = list.Map(columns, func(s ss.System) ss.System { return inOneUnit(s, 1/s.C.Rescaled(rows, nil).Norm()) })
	minimal := system{fromColumns(columns)}.dual().reachedPart(limits).dual()
	if c.scale <= blur(0)*all.origin() {
		minimal = minimal.withExactIntegrators(limits)
	}
	return minimal.System
}

// inOneUnit returns s with all states in the power of two that is nearest to unit.
func inOneUnit(s ss.System, unit float64) ss.System {
	return s.InStateUnits(slices.Repeat([]float64{schur.PowerOfTwo(unit)}, s.Order()))
}

// reachedPart returns the part of s that its inputs reach. A Krylov space finds it reliably only if the poles are close together.
func (s system) reachedPart(limits rankLimits) system {
	s.A = s.A.Shifted(-s.origin())
	basis := krylovBasis(s.A, s.B.Rescaled(nil, unitRows(s.B.Transposed())), limits)
	if basis.Cols < s.Order() {
		s = s.projected(basis, basis)
	}
	s.A = s.A.Shifted(s.origin())
	return s
}

// withExactIntegrators makes A triangular in a system whose poles are all integrators, which a rotation has scattered.
func (s system) withExactIntegrators(limits rankLimits) system {
	c := newStaircase(s.A, s.origin())
	for len(c.values) > 0 {
		c.descend(max(1, len(c.values)-dense.CountAbove(c.values, limits.tolerance*limits.rate)))
	}
	return newSystem(c.t.Shifted(s.origin()), dense.MulTN(c.q, s.B), dense.Mul(s.C, c.q), s.D, s.Dt)
}
