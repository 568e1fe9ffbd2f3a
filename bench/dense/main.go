// Command dense times the dense kernels beside OpenBLAS, called through SciPy.
//
// OpenBLAS runs with its own choice of kernels and, on a processor with
// AVX-512, again with its AVX-512 kernels forced. The faster time counts.
package main

import (
	_ "embed"
	"flag"
	"fmt"
	"time"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/synth"
)

//go:embed openblas_peer.py
var peerScript string

// problem is an operation with an M×N result or operand and inner dimension K.
type problem struct {
	Name, Op string
	M, N, K  int
}

var problems = []problem{
	{"Product, n = 1000", "gemm", 1000, 1000, 1000},
	{"Cholesky, n = 1000", "cholesky", 1000, 1000, 0},
	{"Product, n = 50", "gemm", 50, 50, 50},
	{"Product, 10⁶×10 by 10×3", "gemm", 1e6, 3, 10},
	{"AᵀA, 1000×1000", "syrk", 1000, 1000, 1000},
	{"AᵀA, 100 000×40", "syrk", 40, 40, 1e5},
	{"Triangular solve, n = 1000", "trsm", 1000, 1000, 0},
	{"Cholesky, n = 100", "cholesky", 100, 100, 0},
	{"R of QR, 1000×1000", "qr", 1000, 1000, 0},
	{"R of QR, 100 000×40", "qr", 1e5, 40, 0},
	{"Symmetric eigenvectors, n = 30", "eig", 30, 30, 0},
	{"Symmetric eigenvectors, n = 200", "eig", 200, 200, 0},
	{"Symmetric eigenvectors, n = 1000", "eig", 1000, 1000, 0},
	{"SVD, 30×30", "svd", 30, 30, 0},
	{"SVD, 200×200", "svd", 200, 200, 0},
	{"SVD, 1000×1000", "svd", 1000, 1000, 0},
	{"SVD, 10 000×50", "svd", 1e4, 50, 0},
}

func main() {
	budget := flag.Duration("time", 500*time.Millisecond, "how long to repeat each case")
	flag.Parse()
	peer, err := openBLASTimes(*budget)
	harness.Check(err)
	fmt.Printf("%s kernels on %d threads\n\n", dense.Kernels(), parallel.Workers())
	harness.Header("Operation", "sysidkit", "OpenBLAS", "Our speed", "gonum")
	for i, p := range problems {
		prepare, run := p.steps()
		ours := harness.Best(*budget, prepare, run)
		harness.Row(p.Name, harness.Seconds(ours), harness.Seconds(peer[i]), fmt.Sprintf("%.0f%%", 100*peer[i]/ours), p.gonumTime(*budget))
	}
}

func openBLASTimes(budget time.Duration) ([]float64, error) {
	python, err := harness.Python(peerScript, "scipy")
	if err != nil {
		return nil, err
	}
	cores := []string{"OPENBLAS_CORETYPE"}
	if dense.Kernels() == "AVX-512" {
		cores = append(cores, "OPENBLAS_CORETYPE=SkylakeX")
	}
	var best []float64
	for _, core := range cores {
		python.Env = []string{core, "OPENBLAS_L2_SIZE", fmt.Sprint("OPENBLAS_NUM_THREADS=", parallel.Workers())}
		var times []float64
		if err := python.Run(map[string]any{"Budget": budget.Seconds(), "Cases": problems}, &times); err != nil {
			return nil, err
		}
		for i := range best {
			times[i] = min(times[i], best[i])
		}
		best = times
	}
	return best, nil
}

// gonumTime times gonum on the decompositions.
func (p problem) gonumTime(budget time.Duration) string {
	if p.Op != "eig" && p.Op != "svd" {
		return ""
	}
	a := synth.New(1).Normal(p.M, p.N)
	run := func() { new(mat.SVD).Factorize(a.Dense(), mat.SVDThin) }
	if p.Op == "eig" {
		definite := dense.MulNT(a, a).Shifted(1).Sym()
		run = func() { new(mat.EigenSym).Factorize(definite, true) }
	}
	return harness.Seconds(harness.Best(budget, nil, run))
}

// steps returns the untimed preparation and the timed call.
func (p problem) steps() (prepare, run func()) {
	random := synth.New(1).Normal
	a := random(p.M, p.N)
	switch p.Op {
	case "gemm":
		left, right := random(p.M, p.K), random(p.K, p.N)
		return nil, func() { dense.Gemm(false, false, 1, left, right, 0, a) }
	case "syrk":
		tall := random(p.K, p.N)
		return nil, func() { dense.Syrk(true, 1, tall, 0, a) }
	case "qr":
		return nil, func() { dense.QRTriangle(a) }
	case "svd":
		return nil, func() { dense.SVD(a) }
	}
	definite, work := dense.Eye(p.N), a.Clone()
	dense.Syrk(false, 1, a, 1, definite)
	switch p.Op {
	case "cholesky":
		return func() { work.CopyFrom(definite) }, func() { dense.Cholesky(work) }
	case "trsm":
		dense.Cholesky(definite)
		return func() { work.CopyFrom(a) }, func() { dense.Trsm(dense.Left, dense.Lower, false, 1, definite, work) }
	}
	return nil, func() { dense.SymEig(definite) }
}
