package lti

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit/internal/dense"
)

// object writes the fields that fill writes as one object, indented by a level.
func (e *encoder) object(fill func(own *encoder)) {
	var own encoder
	fill(&own)
	if len(own) == 0 {
		e.text("{}")
		return
	}
	e.text("{" + strings.ReplaceAll(string(own[len(","):]), "\n", "\n  ") + "\n  }")
}

// objects writes a list of objects, unless it is empty.
func (e *encoder) objects(key string, count int, fill func(own *encoder, k int)) {
	if count == 0 {
		return
	}
	e.key(key)
	e.text("[")
	e.list(count, ", ", func(k int) { e.object(func(own *encoder) { fill(own, k) }) })
	e.text("]")
}

func (e *encoder) nonlinearity(n *Nonlinearity) (err error) {
	if n == nil {
		return nil
	}
	e.key("nonlinear")
	e.object(func(e *encoder) {
		e.ranges("input_range", n.InputRange)
		e.ranges("output_range", n.OutputRange)
		e.vector("rest_inputs", n.RestInputs)
		e.objects("actuators", len(n.Actuators), func(e *encoder, j int) { e.actuator(n.Actuators[j]) })
		e.objects("input_curves", len(n.InputCurves), func(e *encoder, j int) { e.curve(n.InputCurves[j]) })
		e.objects("output_curves", len(n.OutputCurves), func(e *encoder, i int) { e.curve(n.OutputCurves[i]) })
		if n.Terms != nil {
			e.optional("terms_V", n.Terms.V)
			e.optional("terms_W", n.Terms.W)
		}
		if n.Lateness > 0 {
			e.key("lateness")
			e.number(n.Lateness)
		}
		if n.Equations != nil {
			err = e.equations(n.Equations)
		}
	})
	return err
}

// vector writes a list of numbers, unless it is empty.
func (e *encoder) vector(key string, values []float64) {
	if len(values) > 0 {
		e.key(key)
		e.numbers(values)
	}
}

func (e *encoder) ranges(key string, ranges [][2]float64) {
	if len(ranges) > 0 {
		e.matrix(key, len(ranges), func(k int) []float64 { return ranges[k][:] })
	}
}

func (e *encoder) curve(c Curve) {
	e.vector("x", c.X)
	e.vector("y", c.Y)
}

func (e *encoder) actuator(a Actuator) {
	optional := func(key string, value float64, present bool) {
		if present {
			e.key(key)
			e.number(value)
		}
	}
	low, high := a.Bounds()
	optional("friction", a.Friction, a.Friction > 0)
	optional("low", low, dense.Finite(low))
	optional("high", high, dense.Finite(high))
	if a.DeadBand != [2]float64{} {
		e.vector("dead_band", a.DeadBand[:])
	}
}

// object has read take the fields of a nested object, and passes its error on with the place.
// Where known lists the keys, any other is an error: to skip it would be to drop a part of the plant.
func (d *decoder) object(place string, value []byte, known string, read func(own *decoder)) {
	var own decoder
	if json.Unmarshal(value, &own.fields) != nil {
		d.fail("%s is %s but must be an object", place, excerpt(value))
		return
	}
	own.err = own.checkKeys(value, strings.Fields(known))
	for _, key := range slices.Sorted(maps.Keys(own.fields)) {
		if known != "" && !slices.Contains(strings.Fields(known), key) {
			own.fail("there is no field %q: the fields are %s", key, strings.Join(strings.Fields(known), ", "))
		}
	}
	read(&own)
	if own.err != nil {
		d.fail("%s: %v", place, own.err)
	}
}

// objects is object for each of a list that may be absent. An item is one of them in a message.
func (d *decoder) objects(key, item, known string, read func(own *decoder)) {
	var values []json.RawMessage
	if d.has(key) && json.Unmarshal(d.fields[key], &values) != nil {
		d.fail("%s is %s but must be a list of objects", key, excerpt(d.fields[key]))
	}
	for k, value := range values {
		d.object(fmt.Sprintf("%s %d", item, k+1), value, known, read)
	}
}

func (d *decoder) nonlinearity() (n *Nonlinearity) {
	const known = "input_range output_range rest_inputs actuators input_curves output_curves terms_V terms_W lateness equations"
	if !d.has("nonlinear") {
		return nil
	}
	d.object("nonlinear", d.fields["nonlinear"], known, func(d *decoder) {
		n = &Nonlinearity{InputRange: d.ranges("input_range"), OutputRange: d.ranges("output_range"), RestInputs: d.vector("rest_inputs")}
		d.objects("actuators", "actuator", "friction low high dead_band", func(d *decoder) { n.Actuators = append(n.Actuators, d.actuator()) })
		d.objects("input_curves", "input curve", "x y", func(d *decoder) { n.InputCurves = append(n.InputCurves, d.curve()) })
		d.objects("output_curves", "output curve", "x y", func(d *decoder) { n.OutputCurves = append(n.OutputCurves, d.curve()) })
		if d.has("terms_V") || d.has("terms_W") {
			n.Terms = &Terms{V: d.matrix("terms_V").Dense(), W: d.matrix("terms_W").Dense()}
		}
		if d.has("lateness") {
			n.Lateness = d.number("lateness", d.fields["lateness"])
		}
		if d.has("equations") {
			n.Equations = d.equations("equations")
		}
	})
	return n
}

func (d *decoder) vector(key string) []float64 { return d.numbers(key, d.fields[key]) }

func (d *decoder) curve() Curve { return Curve{X: d.vector("x"), Y: d.vector("y")} }

func (d *decoder) ranges(key string) (ranges [][2]float64) {
	rows := d.matrix(key)
	if rows.Rows > 0 && rows.Cols != 2 {
		d.fail("%s must have a row of two numbers for each channel", key)
		return nil
	}
	for k := range rows.Rows {
		ranges = append(ranges, [2]float64(rows.Row(k)))
	}
	return ranges
}

func (d *decoder) actuator() (a Actuator) {
	optional := func(key string, absent float64) float64 {
		if !d.has(key) {
			return absent
		}
		return d.number(key, d.fields[key])
	}
	a.Friction = optional("friction", 0)
	if d.has("low") || d.has("high") {
		a.Limits = [2]float64{optional("low", math.Inf(-1)), optional("high", math.Inf(1))}
		if !(a.Limits[0] < a.Limits[1]) {
			d.fail("low must be below high")
		}
	}
	band := d.vector("dead_band")
	if len(band) != 0 && len(band) != 2 {
		d.fail("dead_band must be two numbers")
	}
	copy(a.DeadBand[:], band)
	return a
}
