// Package sdp states and solves semidefinite programs: a linear objective over
// free variables, subject to linear matrix inequalities, linear inequalities,
// equalities and second-order cones.
//
// A [Problem] hands out variables as affine matrix expressions ([Expr]), which
// combine with constant matrices into constraints. [Solve] runs a primal-dual
// interior-point method on it, and [Result.Value] reads any expression back.
// [ReadSDPA] and [Problem.WriteSDPA] exchange problems with other solvers.
//
// # Primal and dual
//
// The names follow SDPA. With all the constraints as the blocks of one matrix,
//
//	primal:  minimise cᵀx   subject to  S = x₁F₁ + … + xₘFₘ − F₀ ⪰ 0
//	dual:    maximise F₀•Y  subject to  Fᵢ•Y = cᵢ,  Y ⪰ 0
//
// The problem that a caller states is the primal. An iteration factors a dense
// m×m matrix, so time grows with the cube of the number of variables, and
// memory with its square: see [Problem.Size].
package sdp
