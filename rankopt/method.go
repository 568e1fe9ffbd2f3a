package rankopt

// Method names an algorithm. The empty string means [Auto].
type Method string

const (
	// Auto chooses the method that suits the problem.
	Auto Method = "auto"
	// IRM is iterative rank minimisation. Each step bounds by e the part of the
	// matrix that lay outside the leading eigenvectors of the last step, and
	// adds ω·e to the objective with a weight ω that grows.
	IRM Method = "irm"
	// AltProj projects in turn onto the matrices of low rank and onto those that
	// have the right structure or meet the constraints.
	AltProj Method = "altproj"
	// Nuclear replaces the rank by its convex relaxation, the nuclear norm.
	Nuclear Method = "nuclear"
	// VarPro is variable projection, for [Denoise]: the trajectory is eliminated,
	// and a trust-region method minimises the misfit over the kernel alone.
	VarPro Method = "varpro"
)

// Step is one entry in the history of an iterative method.
type Step struct {
	// Gap says how far the iterate is from the rank bound: e for [IRM].
	Gap float64
	// Weight is the weight ω of the penalty on the rank, or 0 for a method
	// that has none.
	Weight float64
	// Objective is the value of the objective, without the penalty.
	Objective float64
}
