package sdp

import "slices"

// place names an entry of a stated constraint.
type place struct{ constraint, index int }

// assemble turns the constraints into the solver's blocks. A matrix inequality
// that is block diagonal in some order is split, all scalar inequalities join
// one block, and rows without entries, which have no interior, are dropped.
func assemble(p *Problem, eq *elimination) []*block {
	var blocks []*block
	var scalars scalarRows
	for at, c := range p.constraints {
		if c.kind == zero {
			continue
		}
		data := eq.substitute(c.data)
		switch {
		case len(data.index) == 0:
		case c.kind == semidefinite:
			blocks = append(blocks, split(at, c.rows, data, &scalars)...)
		case c.kind == secondOrder && c.rows > 1:
			blocks = append(blocks, newSecondOrderCone(at, c.rows, data, eq.remaining))
		default:
			scalars.add(at, data)
		}
	}
	if len(scalars.places) > 0 {
		data := collect(func(put func(id, index int32, value float64)) {
			for _, part := range scalars.parts {
				part.each(put)
			}
		})
		blocks = append(blocks, newLinearCone(scalars.places, data, eq.remaining))
	}
	return blocks
}

// scalarRows gathers the scalar inequalities of all constraints.
type scalarRows struct {
	places []place
	parts  []columns // Their indices count places.
}

func (s *scalarRows) add(constraint int, data columns) {
	row := make([]int32, slices.Max(data.index)+1)
	for _, index := range data.index {
		row[index] = 1
	}
	for index, used := range row {
		if used != 0 {
			row[index] = int32(len(s.places))
			s.places = append(s.places, place{constraint, index})
		}
	}
	s.parts = append(s.parts, data.reindexed(row))
}

// split returns a block for each connected part of a matrix inequality of order
// n, and hands the parts of order 1 to scalars.
func split(constraint, n int, data columns, scalars *scalarRows) []*block {
	root := components(int32(n), data.index)
	members, local := make([][]int, n), make([]int32, n)
	for i, r := range root {
		local[i] = int32(len(members[r]))
		members[r] = append(members[r], i)
	}
	if n > 1 && len(members[0]) == n {
		return []*block{newMatrixCone(origin{constraint, n, members[0]}, data)}
	}
	parts := make([]columns, n)
	var diagonal columns
	data.each(func(id, index int32, value float64) {
		i, j := index/int32(n), index%int32(n)
		if order := int32(len(members[root[i]])); order > 1 {
			parts[root[i]].push(id, local[i]*order+local[j], value)
		} else {
			diagonal.push(id, index, value)
		}
	})
	if len(diagonal.index) > 0 {
		scalars.add(constraint, diagonal)
	}
	var blocks []*block
	for r, part := range parts {
		if len(part.index) > 0 {
			blocks = append(blocks, newMatrixCone(origin{constraint, n, members[r]}, part))
		}
	}
	return blocks
}

// components returns, for each row of a matrix with the given entries, the
// first row that it is connected to.
func components(n int32, entries []int32) []int32 {
	root := make([]int32, n)
	for i := range root {
		root[i] = int32(i)
	}
	find := func(i int32) int32 {
		for root[i] != i {
			root[i] = root[root[i]]
			i = root[i]
		}
		return i
	}
	left := n
	for _, index := range entries {
		if a, b := find(index/n), find(index%n); a != b {
			root[max(a, b)] = min(a, b)
			if left--; left == 1 {
				break
			}
		}
	}
	for i := range root {
		root[i] = find(int32(i))
	}
	return root
}
