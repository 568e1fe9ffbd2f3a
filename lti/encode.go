package lti

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/ss"
)

const (
	formatName = "sysid-model"
	// A nonlinear model has a version of its own, as a reader of the first would take it for its core.
	linearVersion, nonlinearVersion = 1, 2
)

// MarshalJSON returns the model file, laid out with a matrix row on each line.
// Every number is read back exactly. Absent names become u1, y1 and so on.
func (m Model) MarshalJSON() ([]byte, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	_, inputs, outputs := m.Dims()
	version := linearVersion
	if m.Nonlinear != nil {
		version = nonlinearVersion
	}
	e := encoder(fmt.Sprintf("{\n  \"format\": %q,\n  \"version\": %d", formatName, version))
	e.key("dt")
	e.number(m.Dt)
	e.names("inputs", m.Inputs, "u", inputs)
	e.names("outputs", m.Outputs, "y", outputs)
	if len(m.InputUnits) > 0 {
		e.names("input_units", m.InputUnits, "", inputs)
	}
	if len(m.OutputUnits) > 0 {
		e.names("output_units", m.OutputUnits, "", outputs)
	}
	e.plant(&m)
	e.optional("K", m.K)
	e.key("u0")
	e.numbers(list.Padded(m.U0, inputs))
	e.key("y0")
	e.numbers(list.Padded(m.Y0, outputs))
	e.key("delay")
	e.numbers(list.Padded(m.Delay, inputs))
	if m.TestedTo > 0 {
		e.key("tested_to")
		e.number(m.TestedTo)
	}
	e.optional("noise_covariance", m.NoiseCovariance)
	e.optional("covariance", m.Covariance)
	e.optional("covariance_factor", m.CovarianceFactor)
	if m.Disturbance != nil {
		e.optional("disturbance_A", m.Disturbance.A)
		e.optional("disturbance_K", m.Disturbance.K)
		e.optional("disturbance_C", m.Disturbance.C)
	}
	err := e.nonlinearity(m.Nonlinear)
	e.objects("rivals", len(m.Rivals), func(e *encoder, k int) { err = cmp.Or(err, e.rival(m.Rivals[k])) })
	if err != nil {
		return nil, err
	}
	if len(m.Doubts) > 0 {
		texts, codes := m.Doubts.Texts(), m.Doubts.Codes()
		e.names("doubts", texts, "", len(texts))
		e.names("doubt_codes", codes, "", len(codes))
	}
	return append(e, "\n}"...), nil
}

// WriteJSON writes the model file. Unlike [json.Marshal] it keeps the layout.
func (m *Model) WriteJSON(w io.Writer) error {
	if m == nil {
		return m.Validate()
	}
	data, err := m.MarshalJSON()
	if err == nil {
		_, err = w.Write(append(data, '\n'))
	}
	return err
}

type encoder []byte

func (e *encoder) text(s string) { *e = append(*e, s...) }

func (e *encoder) key(name string) { e.text(",\n  \"" + name + "\": ") }

func (e *encoder) number(v float64) {
	format := byte('g')
	if v >= 1 && v < 1e15 {
		format = 'f'
	}
	*e = strconv.AppendFloat(*e, v, format, -1, 64)
}

func (e *encoder) list(count int, separator string, item func(i int)) {
	for i := range count {
		if i > 0 {
			e.text(separator)
		}
		item(i)
	}
}

func (e *encoder) numbers(values []float64) {
	e.text("[")
	e.list(len(values), ", ", func(i int) { e.number(values[i]) })
	e.text("]")
}

func (e *encoder) names(key string, names []string, prefix string, count int) {
	e.key(key)
	e.text("[")
	e.list(count, ", ", func(i int) {
		name := prefix + strconv.Itoa(i+1)
		if len(names) > 0 {
			name = names[i]
		}
		quoted, _ := json.Marshal(name) // A string always has an encoding.
		e.text(string(quoted))
	})
	e.text("]")
}

func (e *encoder) matrix(key string, rows int, row func(i int) []float64) {
	e.key(key)
	open, end := "[\n    ", "\n  ]"
	if rows < 2 {
		open, end = "[", "]"
	}
	e.text(open)
	e.list(rows, ",\n    ", func(i int) { e.numbers(row(i)) })
	e.text(end)
}

func (e *encoder) rival(m *Model) error {
	_, inputs, _ := m.Dims()
	e.vector("delay", list.Padded(m.Delay, inputs))
	e.plant(m)
	if m.Nonlinear != nil {
		e.vector("u0", m.U0)
		e.vector("y0", m.Y0)
	}
	return e.nonlinearity(m.Nonlinear)
}

func (e *encoder) plant(m *Model) {
	s := ss.Of(m.A, m.B, m.C, m.D, m.Dt)
	e.matrix("A", s.A.Rows, s.A.Row)
	e.matrix("B", s.B.Rows, s.B.Row)
	e.matrix("C", s.C.Rows, s.C.Row)
	e.matrix("D", s.D.Rows, s.D.Row)
}

func (e *encoder) optional(key string, a mat.Matrix) {
	if rows, _, _ := inspect(a); rows > 0 {
		e.matrix(key, rows, func(i int) []float64 { return mat.Row(nil, i, a) })
	}
}
