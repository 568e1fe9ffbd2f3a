package sdp

// linearCone is the scalar inequalities sₖ ≥ 0, with H(v) = v·y/s.
type linearCone struct {
	*block
	gram
	places []place
	z      []float64
}

func newLinearCone(places []place, data columns, variables int) *block {
	n := len(places)
	b := newBlock(data, n, n)
	b.cone = &linearCone{b, newGram(&b.data, n, variables, 0), places, make([]float64, n)}
	return b
}

func (c *linearCone) degree() int { return len(c.s) }

func (c *linearCone) identity(sScale, yScale []float64) {
	copy(c.s, sScale)
	copy(c.y, yScale)
}

func (c *linearCone) factor() bool {
	for k, s := range c.s {
		if !(s > 0 && c.y[k] > 0) {
			return false
		}
		c.d[k] = c.y[k] / s
	}
	return true
}

func (c *linearCone) aim(mu float64, correct, _ bool) {
	for k, s := range c.s {
		c.z[k] = mu / s
		if correct {
			c.z[k] -= c.ds[k] * c.dy[k] / s
		}
	}
}

func (c *linearCone) forecast(v, out []float64) {
	copy(out, c.z)
	for k := range v {
		out[k] -= c.d[k] * v[k]
	}
}

func (c *linearCone) dualStep() {
	for k, ds := range c.ds {
		c.dy[k] = c.z[k] - c.d[k]*ds - c.y[k]
	}
}

func (c *linearCone) respond(v, out []float64) {
	for k := range v {
		out[k] = -c.d[k] * v[k]
	}
}

func (c *linearCone) gather(y, out []float64) { copy(out, y) }

func (c *linearCone) primalReach(limit, _ float64) float64 { return ratioTest(c.s, c.ds, limit) }
func (c *linearCone) dualReach(limit, _ float64) float64   { return ratioTest(c.y, c.dy, limit) }

func ratioTest(v, dv []float64, limit float64) float64 {
	for k, step := range dv {
		if v[k]+limit*step < 0 {
			limit = -v[k] / step
		}
	}
	return limit
}

func (c *linearCone) export(slack, duals [][]float64) {
	for k, at := range c.places {
		slack[at.constraint][at.index], duals[at.constraint][at.index] = c.bestS[k], c.bestY[k]
	}
}
