package complete

import (
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/rankopt/internal/lowrank"
)

// Method names an algorithm. The empty string means [Auto].
type Method string

// Auto is the default: alternating least squares under a log-determinant
// penalty, whose weight, and with it the rank, is chosen on held-back entries.
// Given a rank and every entry, it is the truncated SVD.
const Auto Method = "auto"

// These methods work at a fixed rank.
const (
	// AltMin minimises over the two factors in turn, under a ridge that falls to zero.
	AltMin Method = "altmin"
	// GECO adds the leading singular pair of the gradient, refits the core and,
	// once at the rank, drops the weakest pair.
	GECO Method = "geco"
	// LMaFit is nonlinear successive over-relaxation on the factors.
	LMaFit Method = "lmafit"
	// Procrustes is Procrustes flow: gradient descent on balanced factors.
	Procrustes Method = "procrustes"
	// HFPA is fixed-point iteration with half thresholding, for the Schatten-½ penalty.
	HFPA Method = "hfpa"
	// WHFPA is HFPA with weights that spare the large singular values.
	WHFPA Method = "whfpa"
	// IRM is iterative rank minimisation by semidefinite programs, for small matrices.
	IRM Method = "irm"
)

// These methods minimise the nuclear norm, or another stand-in for the rank,
// among the matrices that fit the data. Without a Rank they fit noise too.
const (
	// SDP solves the nuclear-norm problem by an interior-point method, for small matrices.
	SDP Method = "sdp"
	// ADAL is the alternating direction method on the dual problem.
	ADAL Method = "adal"
	// RBR is row-by-row descent on the semidefinite embedding. It only takes entries.
	RBR Method = "rbr"
	// FPC is fixed-point continuation: gradient steps and singular value shrinkage.
	FPC Method = "fpc"
	// FPCA is FPC with the SVD estimated from a random sample of the rows.
	FPCA Method = "fpca"
	// SVT is singular value thresholding: gradient ascent on a smoothed dual.
	SVT Method = "svt"
	// APG is the accelerated proximal gradient method with continuation.
	APG Method = "apg"
	// IRLS is iteratively reweighted least squares for the Schatten-½ penalty.
	IRLS Method = "irls"
	// Multistage is multi-stage convex relaxation: each stage lifts the penalty
	// from the directions that the one before found to be strong.
	Multistage Method = "multistage"
)

// algorithm is what Solve needs to know about a method.
type algorithm struct {
	method     Method
	solve      func(*run) lowrank.SVD
	iterations int
	needs      need
	check      func(*Problem) error // Refuses problems that the method cannot take.
}

type need int

const (
	fixedRank       need = 1 << iota // A rank, found first if none is given.
	orthonormalRows                  // AA* = I.
)

func algorithmOf(method Method) (algorithm, error) {
	var known []Method
	for _, a := range []algorithm{
		{Auto, auto, autoIterations, 0, nil},
		{AltMin, altMin, 10_000, fixedRank, nil},
		{GECO, geco, 2000, fixedRank, nil},
		{IRM, irm, 100, fixedRank, checkIRM},
		{SDP, nuclearSDP, 150, orthonormalRows, checkSDP},
		{ADAL, adal, 2000, orthonormalRows, nil},
		{RBR, rbr, 500, 0, checkRBR},
		{FPC, fpc, 10_000, orthonormalRows, nil},
		{FPCA, fpca, 20_000, orthonormalRows, nil},
		{SVT, svt, 2000, orthonormalRows, nil},
		{APG, apg, 5000, orthonormalRows, nil},
		{HFPA, hfpa, 10_000, fixedRank | orthonormalRows, nil},
		{WHFPA, whfpa, 10_000, fixedRank | orthonormalRows, nil},
		{IRLS, irls, 5000, orthonormalRows, nil},
		{Multistage, multistage, 5000, orthonormalRows, nil},
		{LMaFit, lmafit, 10_000, fixedRank | orthonormalRows, nil},
		{Procrustes, procrustes, 10_000, fixedRank | orthonormalRows, nil},
	} {
		if a.method == method {
			return a, nil
		}
		known = append(known, a.method)
	}
	return algorithm{}, fault.UnknownMethod(method, known...)
}
