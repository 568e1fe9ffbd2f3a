package main

import "example.com/sysidkit/rankopt/complete"

func fpcaAndSVT(tolerance float64, svtIterations int) [2]column {
	return [2]column{
		{name: "FPCA", opts: complete.Options{Method: complete.FPCA, Tolerance: tolerance}},
		{name: "SVT", opts: complete.Options{Method: complete.SVT, Tolerance: tolerance, MaxIterations: svtIterations}},
	}
}

func halfThresholding(tolerance float64) [2]column {
	return [2]column{
		{name: "HFPA", opts: complete.Options{Method: complete.HFPA, Tolerance: tolerance}, tellRank: true},
		{name: "WHFPA", opts: complete.Options{Method: complete.WHFPA, Tolerance: tolerance}, tellRank: true},
	}
}

var tableII = comparison{
	title:   "Table II: easy problems, tolerance 1e-4.",
	columns: fpcaAndSVT(1e-4, 1000),
	// The share 0.024 is printed as 0.02, but follows from the row's 0.17 degrees of freedom an entry.
	rows: []row{
		{setting{100, 10, 0.57, 0}, [2]float64{4.27e-5, 1.64e-3}},
		{setting{200, 10, 0.39, 0}, [2]float64{6.40e-5, 1.90e-4}},
		{setting{500, 10, 0.20, 0}, [2]float64{2.48e-4, 1.88e-4}},
		{setting{1000, 10, 0.12, 0}, [2]float64{5.04e-4, 1.68e-4}},
		{setting{1000, 50, 0.39, 0}, [2]float64{3.13e-5, 1.63e-4}},
		{setting{1000, 100, 0.57, 0}, [2]float64{2.26e-5, 1.71e-4}},
		{setting{5000, 10, 0.024, 0}, [2]float64{1.58e-3, 1.73e-4}},
		{setting{5000, 50, 0.10, 0}, [2]float64{5.39e-4, 1.59e-4}},
		{setting{5000, 100, 0.16, 0}, [2]float64{2.90e-4, 1.74e-4}},
	},
}

var tableIII = comparison{
	title:   "Table III: hard problems, tolerance 1e-5, SVT stopped after 200 iterations.",
	columns: fpcaAndSVT(1e-5, 200),
	rows: []row{
		{setting{40, 9, 0.5, 0}, [2]float64{1.21e-5, 5.01e-1}},
		{setting{100, 14, 0.3, 0}, [2]float64{1.32e-4, 8.31e-1}},
		{setting{1000, 20, 0.1, 0}, [2]float64{2.46e-5, 0}},
		{setting{1000, 30, 0.1, 0}, [2]float64{2.00e-3, 0}},
		{setting{1000, 50, 0.2, 0}, [2]float64{1.04e-5, 0}},
	},
}

// The published errors are the means of five matrices. The source stops on the
// change in the trace, and the tolerances here bound the residual.
var tableIV = comparison{
	title: "Table IV: RBR, stopped early (tolerance 1e-4) and late (1e-7).",
	columns: [2]column{
		{name: "Early", opts: complete.Options{Method: complete.RBR, Tolerance: 1e-4}},
		{name: "Late", opts: complete.Options{Method: complete.RBR, Tolerance: 1e-7}},
	},
	rows: []row{
		{setting{100, 10, 0.95, 0}, [2]float64{1.2e-6, 3.2e-7}},
		{setting{300, 10, 29500.0 / 90000, 0}, [2]float64{9.8e-5, 2.0e-7}},
		{setting{500, 10, 0.198, 0}, [2]float64{1.8e-4, 1.6e-7}},
	},
}

// The share 0.451 is from the text; the table misprints it as 0.4451.
var table1 = comparison{
	title:   "Table 1: small problems, tolerance 1e-6.",
	columns: halfThresholding(1e-6),
	rows: []row{
		{setting{100, 8, 0.307, 0}, [2]float64{6.2431e-5, 1.2672e-5}},
		{setting{100, 12, 0.451, 0}, [2]float64{7.2465e-6, 6.9496e-6}},
		{setting{100, 16, 0.589, 0}, [2]float64{2.7190e-6, 3.2415e-6}},
		{setting{100, 20, 0.720, 0}, [2]float64{8.4472e-6, 6.7380e-6}},
	},
}

var table2 = comparison{
	title:   "Table 2: large problems, tolerance 1e-4.",
	columns: halfThresholding(1e-4),
	rows: []row{
		{setting{500, 50, 0.57, 0}, [2]float64{7.5474e-4, 8.0933e-4}},
		{setting{800, 80, 0.57, 0}, [2]float64{6.0489e-4, 5.8972e-4}},
		{setting{1000, 50, 0.57, 0}, [2]float64{4.3196e-4, 8.0777e-4}},
		{setting{2000, 100, 0.57, 0}, [2]float64{8.7843e-4, 9.1057e-4}},
	},
}

var table3 = comparison{
	title:   "Table 3: noise of the given standard deviation, tolerance 1e-4.",
	columns: halfThresholding(1e-4),
	rows: []row{
		{setting{1000, 10, 0.119, 0.01}, [2]float64{2.00e-3, 1.90e-3}},
		{setting{1000, 50, 0.390, 0.01}, [2]float64{1.94e-3, 1.95e-3}},
		{setting{1000, 150, 0.570, 0.01}, [2]float64{1.52e-3, 1.51e-3}},
		{setting{1000, 200, 0.555, 0.01}, [2]float64{1.46e-3, 1.42e-3}},
		{setting{1000, 10, 0.119, 0.1}, [2]float64{2.00e-2, 1.90e-2}},
		{setting{1000, 50, 0.390, 0.1}, [2]float64{1.87e-2, 1.89e-2}},
		{setting{1000, 150, 0.570, 0.1}, [2]float64{1.49e-2, 1.50e-2}},
		{setting{1000, 200, 0.555, 0.1}, [2]float64{1.38e-2, 1.38e-2}},
	},
}
