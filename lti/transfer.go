package lti

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/schur"
)

// TransferFunction is the response of one output to one input.
type TransferFunction struct {
	// Numerator and Denominator are equally long and hold the coefficients of
	// descending powers of s or z, which are also those of ascending powers
	// of z⁻¹. The denominator starts with 1.
	Numerator, Denominator []float64
	// Dt and Delay are as in [Model].
	Dt, Delay float64
}

// TransferFunction returns the channel from an input to an output, counted
// from 0. Its denominator is the characteristic polynomial of A: nothing is
// cancelled. Polynomials of high order are sensitive to rounding, so compute
// with the model and keep them for reading.
func (m *Model) TransferFunction(output, input int) (*TransferFunction, error) {
	s, err := m.driven()
	if err = cmp.Or(err, m.checkChannel(output, input)); err != nil {
		return nil, err
	}
	s, _ = s.channel(output, input).balanced()
	n := s.A.Rows
	// The reduction leaves the first coordinate alone, so it gives
	// [d c; β·e₁ H], and Cramer's rule for (zI − H)⁻¹e₁ needs only the
	// characteristic polynomials of the trailing blocks of H.
	h, _ := schur.Hessenberg(dense.Stack(dense.Beside(s.D, s.C), dense.Beside(s.B, s.A)))
	trailing := dense.New(n+2, n+1)
	trailing.Set(n+1, n, 1)
	expand := func(row int, sign float64) []float64 {
		sum := trailing.Row(row)
		for j, factor := row, sign; j <= n; j++ {
			dense.Axpy(factor*h.At(row, j), trailing.Row(j+1), sum)
			if j < n {
				factor *= h.At(j+1, j)
			}
		}
		return sum
	}
	for row := n; row >= 1; row-- {
		copy(trailing.Row(row), trailing.Row(row + 1)[1:])
		expand(row, -1)
	}
	numerator := expand(0, 1)
	// Rounding must not hide the relative degree.
	for k := range s.relativeDegree() {
		numerator[k] = 0
	}
	// Nor may it move a pole off 0.
	poles, err := s.poles()
	if err != nil {
		return nil, err
	}
	denominator := trailing.Row(1)[:1+len(slices.DeleteFunc(poles, func(pole complex128) bool { return pole == 0 }))]
	return &TransferFunction{
		Numerator: list.Padded(numerator, n+1), Denominator: list.Padded(denominator, n+1), Dt: m.Dt, Delay: entry(m.Delay, input),
	}, nil
}

// relativeDegree counts the leading Markov parameters of one channel that are
// zero to rounding.
func (s system) relativeDegree() int {
	if s.D.At(0, 0) != 0 {
		return 0
	}
	x := s.B
	for k := range s.A.Rows {
		var sum, size float64
		for i, v := range s.C.Row(0) {
			sum, size = sum+v*x.At(i, 0), size+math.Abs(v*x.At(i, 0))
		}
		if !(math.Abs(sum) <= 8*eps*size) {
			return k + 1
		}
		x = dense.Mul(s.A, x)
	}
	return s.A.Rows + 1
}

// String formats the function with six digits, in powers of s or of z⁻¹.
func (f *TransferFunction) String() string {
	monomial := func(k int) string {
		switch exponent := len(f.Denominator) - 1 - k; {
		case f.Dt > 0 && k > 0:
			return fmt.Sprintf("z^-%d", k)
		case f.Dt > 0 || exponent == 0:
			return ""
		case exponent == 1:
			return "s"
		default:
			return fmt.Sprintf("s^%d", exponent)
		}
	}
	text := fmt.Sprintf("(%s) / (%s)", formatSum(f.Numerator, monomial), formatSum(f.Denominator, monomial))
	switch {
	case f.Delay == 0:
		return text
	case f.Dt > 0:
		return fmt.Sprintf("z^-%.0f %s", f.Delay, text)
	}
	return fmt.Sprintf("exp(-%.6g s) %s", f.Delay, text)
}

// formatSum writes a linear combination of the named terms.
func formatSum(coefficients []float64, term func(k int) string) string {
	var text strings.Builder
	for k, coefficient := range coefficients {
		switch {
		case coefficient == 0:
			continue
		case coefficient > 0 && text.Len() > 0:
			text.WriteString(" + ")
		case coefficient < 0 && text.Len() > 0:
			text.WriteString(" - ")
		case coefficient < 0:
			text.WriteString("-")
		}
		number, name := fmt.Sprintf("%.6g", math.Abs(coefficient)), term(k)
		if number == "1" && name != "" {
			number = ""
		}
		text.WriteString(strings.TrimSpace(number + " " + name))
	}
	return cmp.Or(text.String(), "0")
}

// DifferenceEquation formats one output of a discrete model, counted from 0, as
// a recursion with six digits, such as "y[t] = 0.9 y[t-1] + 0.1 u[t-4]". The
// signals in it are deviations from the operating point.
func (m *Model) DifferenceEquation(output int) (string, error) {
	s, err := m.system()
	if err != nil {
		return "", err
	}
	n, inputs, outputs := s.Dims()
	if !s.Discrete() {
		return "", fault.Input("the model is in continuous time and has no difference equation")
	}
	if output < 0 || output >= outputs {
		return "", fault.Input("there is no output %d, counting from 0 (outputs: %d)", output, outputs)
	}
	source := m
	if inputs == 0 {
		source = &Model{A: m.A, C: m.C, D: dense.New(outputs, 1).Dense(), Dt: m.Dt}
	}
	var coefficients []float64
	var terms []string
	add := func(coefficient float64, name string, lag int) {
		term := name + "[t]"
		if lag > 0 {
			term = fmt.Sprintf("%s[t-%d]", name, lag)
		}
		coefficients, terms = append(coefficients, coefficient), append(terms, term)
	}
	name := channelName(m.Outputs, "y", output, outputs)
	for j := range max(inputs, 1) {
		f, err := source.TransferFunction(output, j)
		if err != nil {
			return "", err
		}
		for lag := 1; j == 0 && lag <= n; lag++ {
			add(-f.Denominator[lag], name, lag)
		}
		for lag, coefficient := range f.Numerator {
			add(coefficient, channelName(m.Inputs, "u", j, inputs), lag+int(f.Delay))
		}
	}
	return name + "[t] = " + formatSum(coefficients, func(k int) string { return terms[k] }), nil
}

// channelName returns a channel's name, or makes one from its number.
func channelName(names []string, prefix string, i, count int) string {
	if count > 1 {
		prefix = fmt.Sprint(prefix, i+1)
	}
	return cmp.Or(entry(names, i), prefix)
}
