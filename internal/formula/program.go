package formula

import "math"

// Program evaluates some expressions. It serves one goroutine at a time.
type Program struct {
	// registers start with the signals.
	registers []float64
	steps     []step
	tables    []func(float64) float64
	results   []int32
}

// step sets a register from the registers a and b. In a lookup, b says which table.
type step struct {
	op       op
	to, a, b int32
}

// Compile returns the program of bound expressions in so many signals. A part that recurs is worked out once.
func Compile(exprs []*Expr, signals int) *Program {
	p := &Program{registers: make([]float64, signals)}
	numbers, tables, done := map[float64]int32{}, map[string]int32{}, map[step]int32{}
	var emit func(e *Expr) int32
	emit = func(e *Expr) int32 {
		switch e.op {
		case opSignal:
			return int32(e.index)
		case opNumber:
			return place(numbers, e.value, &p.registers, e.value)
		}
		s := step{op: e.op, a: emit(e.args[0])}
		switch {
		case e.op == opTable:
			s.b = place(tables, e.name, &p.tables, e.table)
		case e.op == opPow && e.args[1].Value() == 2:
			s.op, s.b = opMul, s.a
		case len(e.args) == 2:
			s.b = emit(e.args[1])
		}
		fresh := int32(len(p.registers))
		s.to = place(done, s, &p.registers, 0)
		if s.to == fresh {
			p.steps = append(p.steps, s)
		}
		return s.to
	}
	for _, e := range exprs {
		p.results = append(p.results, emit(e))
	}
	return p
}

// place returns where a key's item is in a list, and appends the item if the key is new.
func place[K comparable, T any](places map[K]int32, key K, items *[]T, item T) int32 {
	at, known := places[key]
	if !known {
		at, *items = int32(len(*items)), append(*items, item)
		places[key] = at
	}
	return at
}

// Run sets the value of each expression. The signals come in any number of parts.
func (p *Program) Run(results []float64, signals ...[]float64) {
	r, at := p.registers, 0
	for _, part := range signals {
		for _, value := range part {
			r[at] = value
			at++
		}
	}
	for _, s := range p.steps {
		// Arithmetic is most of the work, and is spared a call.
		switch s.op {
		case opAdd:
			r[s.to] = r[s.a] + r[s.b]
		case opSub:
			r[s.to] = r[s.a] - r[s.b]
		case opMul:
			r[s.to] = r[s.a] * r[s.b]
		case opDiv:
			r[s.to] = r[s.a] / r[s.b]
		case opTable:
			r[s.to] = p.tables[s.b](r[s.a])
		default:
			r[s.to] = s.op.apply(r[s.a], r[s.b], nil)
		}
	}
	for k, register := range p.results {
		results[k] = r[register]
	}
}

var unary = [...]func(float64) float64{
	opAbs: math.Abs, opSign: Sign, opSqrt: math.Sqrt, opExp: math.Exp, opLog: math.Log,
	opSin: math.Sin, opCos: math.Cos, opTan: math.Tan, opTanh: math.Tanh, opAtan: math.Atan,
}

func (o op) apply(a, b float64, table func(float64) float64) float64 {
	switch o {
	case opTable:
		return table(a)
	case opAdd:
		return a + b
	case opSub:
		return a - b
	case opMul:
		return a * b
	case opDiv:
		return a / b
	case opPow:
		return math.Pow(a, b)
	case opMin:
		return min(a, b)
	case opMax:
		return max(a, b)
	}
	return unary[o](a)
}

// Sign returns −1, 0 or 1, and 0 for NaN.
func Sign(v float64) float64 {
	switch {
	case v > 0:
		return 1
	case v < 0:
		return -1
	}
	return 0
}
