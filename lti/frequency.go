package lti

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/parallel"
	"example.com/sysidkit/internal/schur"
	"example.com/sysidkit/internal/ss"
)

// ErrNoInputs marks a question about the response of a model without inputs.
// It also matches [sysidkit.ErrInput].
var ErrNoInputs = fault.Input("the model has no inputs")

// driven is system for the operations that need inputs.
func (m *Model) driven() (system, error) {
	s, err := m.system()
	if err == nil && s.D.Cols == 0 {
		err = ErrNoInputs
	}
	return s, err
}

// FrequencyResponse returns the response, dead time included, at each frequency
// of omega: a matrix with a row for each output and a column for each input.
// Exactly at a pole its entries are infinite.
func (m *Model) FrequencyResponse(omega []float64) ([]*mat.CDense, error) {
	s, err := m.driven()
	if err != nil {
		return nil, err
	}
	if err := checkFrequencies(omega); err != nil {
		return nil, err
	}
	_, inputs, outputs := s.Dims()
	form := s.hessenberg()
	responses := make([]*mat.CDense, len(omega))
	parallel.Chunks(len(omega), 32, func(lo, hi int) {
		evaluate := form.evaluator()
		for k := lo; k < hi; k++ {
			response := evaluate(omega[k])
			for j := range m.Delay {
				lag := cmplx.Rect(1, -omega[k]*m.delaySeconds(j))
				for i := j; i < len(response) && !cmplx.IsInf(response[i]); i += inputs {
					response[i] *= lag
				}
			}
			responses[k] = mat.NewCDense(outputs, inputs, response)
		}
	})
	return responses, nil
}

func checkFrequencies(omega []float64) error {
	if !dense.Wrap(1, len(omega), omega).Finite() {
		return fault.Input("a frequency is NaN or infinite")
	}
	return nil
}

// point returns the value of s or z at a frequency.
func (s system) point(omega float64) complex128 {
	if s.Discrete() {
		return cmplx.Rect(1, omega*s.Dt)
	}
	return complex(0, omega)
}

// hessenberg returns s in coordinates in which A is upper Hessenberg. Ordering
// the states by blocks first keeps the reflections within each link of a cascade.
func (s system) hessenberg() system {
	s, _ = s.balanced()
	var order []int
	var units []float64
	for _, states := range schur.Blocks(s.A) {
		order, units = append(order, states...), append(units, s.evenUnits(s.A.Pick(states, states))...)
	}
	s.System = s.restricted(order).InStateUnits(units)
	h, q := schur.Hessenberg(s.A.Shifted(-s.origin()))
	return newSystem(h.Shifted(s.origin()), dense.MulTN(q, s.B), dense.Mul(s.C, q), s.D, s.Dt)
}

// evaluator returns a function, for one goroutine, that gives the response of
// a system in Hessenberg form row by row. It costs O(n²) for each input.
func (s system) evaluator() func(omega float64) []complex128 {
	resolve := s.resolver()
	return func(omega float64) []complex128 { return resolve(s.point(omega)) }
}

// resolver is evaluator for any value of s or z.
func (s system) resolver() func(point complex128) []complex128 {
	n, inputs, outputs := s.Dims()
	storage := make([]complex128, n*(n+inputs))
	rows := make([][]complex128, n) // Of [zI − A, B].
	x := make([]complex128, n)
	return func(point complex128) []complex128 {
		response := make([]complex128, outputs*inputs)
		for i := range rows {
			row := storage[i*(n+inputs) : (i+1)*(n+inputs)]
			for j := max(i-1, 0); j < n; j++ {
				row[j] = complex(-s.A.At(i, j), 0)
			}
			row[i] += point
			for j, v := range s.B.Row(i) {
				row[n+j] = complex(v, 0)
			}
			rows[i] = row
		}
		if !eliminate(rows) {
			return slices.Repeat([]complex128{cmplx.Inf()}, len(response))
		}
		for j := range inputs {
			for i := n - 1; i >= 0; i-- {
				sum := rows[i][n+j]
				for k, v := range rows[i][i+1 : n] {
					sum -= v * x[i+1+k]
				}
				x[i] = sum / rows[i][i]
			}
			for i := range outputs {
				sum := complex(s.D.At(i, j), 0)
				for k, v := range s.C.Row(i) {
					sum += complex(v*real(x[k]), v*imag(x[k]))
				}
				response[i*inputs+j] = sum
			}
		}
		return response
	}
}

// eliminate makes Hessenberg rows triangular, or reports that they are singular.
func eliminate(rows [][]complex128) bool {
	size := func(v complex128) float64 { return math.Abs(real(v)) + math.Abs(imag(v)) }
	for k := range rows {
		last := k == len(rows)-1
		if !last && size(rows[k+1][k]) > size(rows[k][k]) {
			rows[k], rows[k+1] = rows[k+1], rows[k]
		}
		if rows[k][k] == 0 {
			return false
		}
		if !last && rows[k+1][k] != 0 {
			factor, below := rows[k+1][k]/rows[k][k], rows[k+1][k+1:]
			for j, v := range rows[k][k+1:] {
				below[j] -= factor * v
			}
		}
	}
	return true
}

// band returns the frequencies of the slowest and the fastest root, leaving
// out integrators and pure delays. Without any, both are a rate that suits dt.
func (s system) band(roots []complex128) (low, high float64) {
	floor := 1e-7 / s.Dt
	if !s.Discrete() {
		floor = 0
		for _, root := range roots {
			floor = max(floor, 1e-12*cmplx.Abs(root))
		}
	}
	low = math.Inf(1)
	for _, root := range roots {
		if frequency := cmplx.Abs(ss.Root(root, s.Dt)); frequency > floor && dense.Finite(frequency) {
			low, high = min(low, frequency), max(high, frequency)
		}
	}
	switch {
	case high > 0:
		return low, high
	case s.Discrete():
		return 0.1 / s.Dt, 0.1 / s.Dt
	}
	return 1, 1
}

// Frequencies returns count ascending frequencies for a Bode chart. They run
// from well below the slowest pole to well above the fastest, or to the Nyquist
// frequency, evenly on a logarithmic axis but moved onto sharp resonances.
func (m *Model) Frequencies(count int) ([]float64, error) {
	if count < 2 {
		return nil, fault.Option("%d frequencies are too few: ask for at least 2", count)
	}
	if err := checkPoints(count); err != nil {
		return nil, err
	}
	s, err := m.system()
	if err != nil {
		return nil, err
	}
	poles, err := s.poles()
	if err != nil {
		return nil, err
	}
	low, high := s.band(poles)
	low, high = low/30, high*30
	if s.Discrete() {
		high = math.Pi / s.Dt
		low = min(low, high/100)
	}
	omega := floats.LogSpan(make([]float64, count), low, high)
	omega[count-1] = high
	for _, pole := range poles {
		if root := ss.Root(pole, s.Dt); real(root) != 0 && imag(root) > 5*math.Abs(real(root)) {
			if k := int(math.Round(float64(count-1) * math.Log(imag(root)/low) / math.Log(high/low))); k > 0 && k < count-1 {
				omega[k] = imag(root)
			}
		}
	}
	return omega, nil
}
