//go:build race

package dense

// The race detector slows the portable kernels a hundredfold, and the threads
// are the same for every set.
func init() { firstKernels, raceDetector = bestKernels(), true }
