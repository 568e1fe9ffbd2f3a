// Package pages allocates large slices so that their first use is cheap.
package pages

// hugePage is the size in bytes of a huge page on the common systems.
const hugePage = 2 << 20

// Floats is make([]float64, n) for a slice that is about to be filled. Faulting
// in small pages can take longer than parsing the numbers that go there, so
// where the system offers huge pages a large slice asks for them.
func Floats(n int) []float64 {
	values := make([]float64, n)
	if 8*n >= 2*hugePage {
		adviseHuge(values)
	}
	return values
}
