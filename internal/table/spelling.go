package table

import "bytes"

// surveyBody settles the columns from the sampled rows below the headings.
func (t *Table) surveyBody(l *layout, rows []sampleRow, opts Options) {
	width := max(len(l.fields), len(l.names))
	l.usual = len(l.fields)
	l.fields = append(l.fields, make([]field, width-len(l.fields))...)
	l.surveyKinds(rows)
	if !l.matrix {
		for l.usual > 1 && !l.fields[l.usual-1].core {
			l.usual--
		}
	}
	spellings := make([]spelling, width)
	var file spelling
	for _, row := range rows {
		for j, cell := range row.cells[:min(width, len(row.cells))] {
			if l.fields[j].kind == Number && row.classes[j] == numberCell {
				n, _ := parseNumber(cell, 0)
				spellings[j].count(n, cell)
				file.count(spelled{mark: n.mark}, cell)
			}
		}
	}
	warned, commas := false, false
	for j, s := range spellings {
		f := &l.fields[j]
		if 2*s.withUnit > s.numbers {
			f.unit = s.unit
		}
		f.mark = s.mark()
		switch {
		case opts.Decimal != "":
			f.mark = opts.Decimal[0]
		case f.mark == 0 && s.doubt != 0:
			// A comma beside semicolons is decimal as surely as a lone point is.
			f.mark = file.mark()
			sure := f.mark == s.doubt || f.mark == 0 && (s.doubt == '.' || l.delimiter == ';')
			if f.mark == 0 {
				f.mark = s.doubt
			}
			if !sure && !warned {
				n, _ := parseNumber(s.doubtful, f.mark)
				t.warn("guessed_decimal", "%q in column %d can be read in two ways and was read as %g", s.doubtful, j+1, n.value)
				warned = true
			}
		}
		commas = commas || f.mark == ','
	}
	if commas {
		t.note("decimal commas")
	}
}

// spelling gathers how the numbers of a column are written.
type spelling struct {
	numbers, points, commas, withUnit int
	unit                              string
	doubt                             byte
	doubtful                          []byte
}

func (s *spelling) count(n spelled, cell []byte) {
	s.numbers++
	switch {
	case n.mark == '.':
		s.points++
	case n.mark == ',':
		s.commas++
	case n.doubt != 0 && s.doubt == 0:
		s.doubt, s.doubtful = n.doubt, bytes.Clone(cell)
	}
	if n.unit != "" {
		if s.withUnit++; s.unit == "" {
			s.unit = n.unit
		}
	}
}

func (s *spelling) mark() byte {
	switch {
	case s.commas > s.points:
		return ','
	case s.points > 0:
		return '.'
	}
	return 0
}
