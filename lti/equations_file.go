package lti

import (
	"encoding/json"
	"maps"
	"slices"

	"example.com/sysidkit/internal/fault"
)

func (e *encoder) equations(q *Equations) error {
	if q.Func != nil {
		return fault.Input("the model's equations are a Go function, which no file can hold: give them as expressions, or linearize the model")
	}
	texts := func(e *encoder, key string, texts []string) { e.names(key, texts, "", len(texts)) }
	quotedKey := func(e *encoder, name string) {
		quoted, _ := json.Marshal(name) // A string always has an encoding.
		e.key(string(quoted[1 : len(quoted)-1]))
	}
	e.key("equations")
	e.object(func(e *encoder) {
		texts(e, "states", q.States)
		texts(e, "inputs", q.Inputs)
		texts(e, "derivatives", q.Derivatives)
		texts(e, "measurements", q.Measurements)
		e.key("constants")
		e.object(func(e *encoder) {
			for _, name := range slices.Sorted(maps.Keys(q.Constants)) {
				quotedKey(e, name)
				e.number(q.Constants[name])
			}
		})
		e.key("tables")
		e.object(func(e *encoder) {
			for _, name := range slices.Sorted(maps.Keys(q.Tables)) {
				quotedKey(e, name)
				e.object(func(e *encoder) { e.curve(q.Tables[name]) })
			}
		})
		e.vector("typical", q.Typical)
		e.vector("sizes", q.Sizes)
		e.key("step")
		e.number(q.Step)
	})
	return nil
}

func (d *decoder) equations(key string) (q *Equations) {
	d.object(key, d.fields[key], "states inputs derivatives measurements constants tables typical sizes step", func(d *decoder) {
		q = &Equations{
			States: d.names("states"), Inputs: d.names("inputs"), Derivatives: d.names("derivatives"), Measurements: d.names("measurements"),
			Constants: map[string]float64{}, Tables: map[string]Curve{}, Typical: d.vector("typical"), Sizes: d.vector("sizes"),
		}
		if d.has("step") {
			q.Step = d.number("step", d.fields["step"])
		}
		d.named("constants", func(d *decoder, name string) { q.Constants[name] = d.number(name, d.fields[name]) })
		d.named("tables", func(d *decoder, name string) {
			d.object(name, d.fields[name], "x y", func(d *decoder) { q.Tables[name] = d.curve() })
		})
	})
	return q
}

// named has read take each field of an object that may be absent.
func (d *decoder) named(key string, read func(own *decoder, name string)) {
	if !d.has(key) {
		return
	}
	d.object(key, d.fields[key], "", func(d *decoder) {
		for _, name := range slices.Sorted(maps.Keys(d.fields)) {
			read(d, name)
		}
	})
}
