package sdp_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/sdp"
)

// The system dx/dt = Ax is stable exactly when some P ≻ 0 has AᵀP + PA ≺ 0.
func Example() {
	a := mat.NewDense(2, 2, []float64{0, 1, -2, -3})

	var problem sdp.Problem
	p := problem.Symmetric(2)
	pa := p.Mul(a)
	problem.Definite(p, 1)
	problem.Definite(pa.Add(pa.T()).Scale(-1), 1)
	problem.Minimize(p.Trace())

	result, err := sdp.Solve(context.Background(), &problem, sdp.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n%.2f\n", result.Status, mat.Formatted(result.Value(p)))
	// Output:
	// optimal
	// ⎡1.80  0.40⎤
	// ⎣0.40  1.20⎦
}

// The bounded real lemma gives the H∞ norm of 1/(s² + s + 1), which is 2/√3.
func ExampleBlock() {
	a := mat.NewDense(2, 2, []float64{0, 1, -1, -1})
	b := mat.NewDense(2, 1, []float64{0, 1})
	c := sdp.Const(mat.NewDense(1, 2, []float64{1, 0}))

	var problem sdp.Problem
	p, gamma := problem.Symmetric(2), problem.Scalar()
	pa, pb := p.Mul(a), p.Mul(b)
	problem.Semidefinite(sdp.Block(
		[]sdp.Expr{pa.Add(pa.T()), pb, c.T()},
		[]sdp.Expr{pb.T(), gamma.Scale(-1), {}},
		[]sdp.Expr{c, {}, gamma.Scale(-1)},
	).Scale(-1))
	problem.Minimize(gamma)

	result, err := sdp.Solve(context.Background(), &problem, sdp.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %.4f\n", result.Status, result.Objective)
	// Output: optimal 1.1547
}

// The nearest correlation matrix is a least-squares problem over a matrix inequality.
func ExampleProblem_NormAtMost() {
	target := mat.NewDense(3, 3, []float64{1, 1, 0, 1, 1, 1, 0, 1, 1})

	var problem sdp.Problem
	x, distance := problem.Symmetric(3), problem.Scalar()
	problem.Semidefinite(x)
	for i := range 3 {
		problem.Equal(x.At(i, i), sdp.Number(1))
	}
	problem.NormAtMost(x.Sub(sdp.Const(target)), distance)
	problem.Minimize(distance)

	result, err := sdp.Solve(context.Background(), &problem, sdp.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n%.2f\n", result.Status, mat.Formatted(result.Value(x)))
	// Output:
	// optimal
	// ⎡1.00  0.76  0.16⎤
	// ⎢0.76  1.00  0.76⎥
	// ⎣0.16  0.76  1.00⎦
}

func ExampleReadSDPA() {
	problem, err := sdp.ReadSDPA(strings.NewReader(`* The largest eigenvalue of [2 1; 1 2].
1 = variables
1 = blocks
{2}
{1.0}
0 1 1 1 2
0 1 1 2 1
0 1 2 2 2
1 1 1 1 1
1 1 2 2 1
`))
	if err != nil {
		log.Fatal(err)
	}
	result, err := sdp.Solve(context.Background(), problem, sdp.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %.4f\n", result.Status, result.X)
	// Output: optimal [3.0000]
}
