package hankel_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/hankel"
)

// The Fibonacci numbers obey w(t) + w(t+1) - w(t+2) = 0, so [1 1 -1] is in the
// left kernel of their Hankel matrix, and only two of its rows are independent.
func Example() {
	w := mat.NewDense(7, 1, []float64{1, 1, 2, 3, 5, 8, 13})
	h, err := hankel.New(3, w)
	if err != nil {
		log.Fatal(err)
	}
	residual, err := h.LeftMul(mat.NewDense(1, 3, []float64{1, 1, -1}))
	if err != nil {
		log.Fatal(err)
	}
	order, err := hankel.ExcitationOrder(3, w)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(mat.Formatted(h))
	fmt.Println("residual", residual.RawRowView(0), "order", order)
	// Output:
	// ⎡ 1   1   2   3   5⎤
	// ⎢ 1   2   3   5   8⎥
	// ⎣ 2   3   5   8  13⎦
	// residual [0 0 0 0 0] order 2
}
