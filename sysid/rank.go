package sysid

import "example.com/sysidkit/sysid/internal/estimate"

func (s *study) fitByRank(r recipe, record estimate.Record, centre []float64, final bool) fitted {
	return fitted{}
}
