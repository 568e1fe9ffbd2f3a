package dense

// CholeskyInverseInto sets inverse to (LLᵀ)⁻¹ without allocating.
func CholeskyInverseInto(l, inverse Mat) {
	inverse.CopyFrom(l)
	invertFactored(inverse)
	inverse.MirrorLower()
}
