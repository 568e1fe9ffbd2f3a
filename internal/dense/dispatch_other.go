//go:build !(amd64 || arm64) || purego

package dense

func supportedKernels() []kernelSet { return []kernelSet{portable} }

func (t *tiles) run()                               { t.runPortable() }
func packPanels(dst []float64, src Mat, panels int) { packPortable(dst, src, panels) }
func transposeBlock(dst, src Mat)                   { transposePortable(dst, src) }
func dot(x, y []float64) float64                    { return dotPortable(x, y) }
func axpy(alpha float64, x, y []float64)            { axpyPortable(alpha, x, y) }
func scal(alpha float64, x []float64)               { scalPortable(alpha, x) }
func recur(at Mat, _ []float64, x Mat)              { recurByRows(at, x) }

func dotRows(alpha float64, a Mat, x, y []float64, groups int) {
	dotRowsPortable(alpha, a, x, y, groups)
}

func dotAxpy(a []float64, stride, n int, x, y []float64) { dotAxpyPortable(a, stride, n, x, y) }

func rotate(z []float64, first, step int, pairs []float64) { rotatePortable(z, first, step, pairs) }
