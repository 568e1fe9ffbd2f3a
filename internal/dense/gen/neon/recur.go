package main

// Package dense runs fewer states in scalar code. With the most, the state and
// two sets of sums take 30 registers, which leaves two for the matrix.
const (
	fewestStates = 5
	mostStates   = 20
)

// recur emits the state recursion, with a body for every order. The state stays
// in registers, so a step does not wait for the stores of the last.
func (w *writer) recur() {
	w.function("recur", "(at, x *float64, n, steps, atRow, xRow int)")
	at, x, steps, atRow, xRow := w.arg("at"), w.arg("x"), w.arg("steps"), w.arg("atRow"), w.arg("xRow")
	w.choose(w.arg("n"), fewestStates, mostStates, func(n int) {
		// Even and odd rows of at are summed apart, which halves the chain of dependent multiply-adds.
		state := row{first: 0, size: n}
		sums := [2]row{state.next(), state.next().next()}
		piece := sums[1].next().part(0, 2*lanes)
		w.load(x, 0, state)
		w.repeat(steps, func() {
			w.add(xRow, x)
			w.load(x, 0, sums[0])
			from := w.clone(at)
			for i := range n {
				accumulate := w.addScaled
				if i == 1 {
					accumulate = w.scale // The odd sums start here.
				}
				for j := 0; j < n; j += piece.size {
					elements := piece.part(0, n-j)
					w.load(from, j, elements)
					accumulate(sums[i%2].part(j, piece.size), state.element(i), elements)
				}
				w.add(atRow, from)
			}
			w.sum(state, sums[0], sums[1])
			w.store(state, x, 0)
		})
		w.emit("RET")
	})
}
