//go:build (amd64 || arm64) && !purego

package dense

// transposeBlock sets dst to the transpose of src, in blocks of 4×4.
func transposeBlock(dst, src Mat) {
	if kernels == portable || src.Rows < 4 || src.Cols < 4 {
		transposePortable(dst, src)
		return
	}
	blocks := func(i, j, down, across int) {
		transposeFours(&dst.Data[j*dst.Stride+i], &src.Data[i*src.Stride+j], down, across, dst.Stride, src.Stride)
	}
	// Ragged edges are covered by blocks that overlap their neighbours.
	blocks(0, 0, src.Rows/4, src.Cols/4)
	if src.Rows%4 != 0 {
		blocks(src.Rows-4, 0, 1, src.Cols/4)
	}
	if src.Cols%4 != 0 {
		blocks(0, src.Cols-4, src.Rows/4, 1)
		blocks(src.Rows-4, src.Cols-4, 1, 1)
	}
}
