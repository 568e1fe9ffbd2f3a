// Package rankopt solves optimisation problems with a bound on the rank of a
// matrix.
//
// There are three entries, from the most general to the most structured:
//
//   - [Solve] takes a linear or least-squares objective, affine and LMI
//     constraints and any number of rank bounds on affine matrix expressions,
//     or the rank itself as the objective, and runs IRM, alternating projection or
//     the nuclear norm. Its steps are dense semidefinite programs, so it suits small problems.
//   - [Approximate] finds a low-rank matrix of a given affine structure, such
//     as Hankel, Toeplitz or Sylvester, near a given one.
//   - [Denoise] finds the nearest trajectory of a linear system, at a cost a
//     step that is linear in the length of the record.
//
// Rank bounds are not convex, so every method here is local: a result says
// whether the bound was met and by what gap, but not that no better point
// exists. The packages below this one each solve one family of problems, such
// as matrix completion, at much larger sizes.
package rankopt
