package rankopt

import "example.com/sysidkit"

// suspectResize is the factor by which a matrix must shrink or grow before the
// change of its size, rather than of its shape, may be what met the rank.
const suspectResize = 100

const codeDiverged = "rank_diverged"

// addDoubts warns of the reasons to distrust a point although it meets the rank bounds.
func (s *rankSearch) addDoubts(status sysidkit.Status) {
	if !s.met() || status == Accepted || status == sysidkit.Canceled {
		return
	}
	if status != sysidkit.Converged {
		s.result.Warnings.Doubt("rank_objective_unsettled",
			"the rank bound is met, but the objective had not settled (%s): the point may be far from a minimum", status)
	}
	if s.dataNorms == nil {
		return
	}
	for i, spectrum := range s.point.spectra {
		was, is := s.dataNorms[i], spectrum.values[0]
		switch {
		case spectrum.nullity() == 0:
		case s.problem.hasSquares() && spectrum.rank > 0 && is < was/suspectResize:
			s.result.Warnings.Doubt("rank_collapsed", "the matrix of rank bound %d met it by shrinking from a norm of %.3g to %.3g: "+
				"try another method or a higher rank", i+1, was, is)
		case was > 0 && is > was*suspectResize:
			s.result.Warnings.Doubt(codeDiverged, "the matrix of rank bound %d met it by growing from a norm of %.3g to %.3g, "+
				"so no finite point may have this rank: bound the variables", i+1, was, is)
		}
	}
}
