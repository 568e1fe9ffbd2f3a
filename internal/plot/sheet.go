package plot

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/plot/canvas"
	"example.com/sysidkit/internal/words"
)

const (
	// A whole report is as wide as the page. Charts that were picked suit a column of a paper.
	pageWidth, columnWidth = 1200, 500
	// gutter is the space round the sheet and between its parts.
	gutter = 12
)

// sheet is a document on a canvas, which grows downwards as parts are added.
type sheet struct{ canvas.Canvas }

// draw lays the document out as the page does, or only its charts if they were picked.
func (d *Document) draw() *sheet {
	s := &sheet{canvas.Canvas{Title: d.Title, Width: pageWidth, Height: gutter}}
	if len(d.Charts) == 0 {
		s.addHeader(d)
	} else if picked := d.Sections[0].Figures; len(picked) <= FewCharts {
		s.Width = columnWidth
		for i, f := range picked {
			picked[i].Size = Wide
			if f.Matrix != nil {
				s.Width = max(s.Width, min(pageWidth, float64(200+120*len(f.Matrix.Columns))))
			}
		}
	}
	for _, section := range d.Sections {
		if section.Title != "" {
			s.Height += gutter
			s.addText(canvas.Font{Size: 17, Color: black, Bold: true}, section.Title)
		}
		s.addText(softFont, section.Note)
		figures := list.Filter(pointers(section.Figures), func(f *Figure) bool { return d.Choices == nil || f.Output <= 1 })
		if len(figures) != 1 || !figures[0].Plane {
			s.addTables(section.Tables, gutter)
			s.addFigures(figures)
			continue
		}
		// A single plane leaves half the width to the tables.
		top := s.Height
		s.addFigures(figures)
		bottom := s.Height
		s.Height = top
		s.addTables(section.Tables, s.Width/2)
		s.Height = max(s.Height, bottom)
	}
	s.Height = math.Ceil(s.Height)
	return s
}

func (s *sheet) addHeader(d *Document) {
	const mostWarnings = 40
	s.addText(canvas.Font{Size: 22, Color: black, Bold: true}, d.Title)
	s.addText(softFont, d.Source)
	s.addText(canvas.Font{Size: 15, Color: d.Verdict.Grade.color(), Bold: true}, d.Verdict.Text)
	s.addTables(d.Opening, gutter)
	s.addCards(d.Cards)
	warn := func(w sysidkit.Warning) string { return "Warning: " + w.Text }
	s.addText(canvas.Font{Size: 12, Color: Fair.color()}, words.Few(d.Warnings, mostWarnings, "and # more warnings", warn)...)
	s.addText(textFont, d.Advice...)
	s.addText(softFont, d.Facts...)
	if d.Choices != nil {
		s.addText(softFont, "The details are those of the first output. Those of the others can be picked by name.")
	}
}

func (g Grade) color() string {
	return cmp.Or(map[Grade]string{Good: "#00795a", Fair: "#8a5b00", Poor: "#bd3a1e"}[g], black)
}

// addText adds paragraphs, and space after them if there were any.
func (s *sheet) addText(font canvas.Font, paragraphs ...string) {
	const mostLines = 12
	top := s.Height
	for _, text := range paragraphs {
		for _, line := range font.Wrap(text, s.Width-2*gutter, mostLines) {
			s.Text(font, point{X: gutter, Y: s.Height + font.Size}, line)
			s.Height += font.Size + 4
		}
	}
	if s.Height > top {
		s.Height += gutter / 2
	}
}

func (s *sheet) addCards(cards []Card) {
	if len(cards) == 0 {
		return
	}
	width, value := (s.Width-gutter)/float64(len(cards)), canvas.Font{Size: 20, Color: black, Bold: true}
	for k, card := range cards {
		x := gutter + float64(k)*width
		s.Stroke(canvas.Pen{Color: Pale, Width: 0.75}, box{Left: x, Top: s.Height, Right: x + width - gutter, Bottom: s.Height + 70}.Outline())
		s.Text(softFont, point{X: x + 8, Y: s.Height + 18}, softFont.Fit(card.Label, width-2*gutter))
		s.Text(value, point{X: x + 8, Y: s.Height + 42}, value.Fit(card.Value, width-2*gutter))
		s.Text(softFont, point{X: x + 8, Y: s.Height + 61}, softFont.Fit(card.Detail, width-2*gutter))
	}
	s.Height += 70 + gutter
}

// addTables adds the first rows of each, and the columns that fit.
func (s *sheet) addTables(tables []Grid, left float64) {
	const mostRows, widestCell, rowHeight = 40, 520, 19
	header := canvas.Font{Size: 12, Color: black, Bold: true}
	for _, grid := range tables {
		rows := append([][]Cell{list.Map(grid.Header, func(text string) Cell { return Cell{Text: text} })}, grid.Rows[:min(len(grid.Rows), mostRows)]...)
		x, cut := left, len(grid.Rows) > mostRows
		for j := range grid.Header {
			width := 0.0
			for _, row := range rows {
				if j < len(row) {
					width = max(width, min(widestCell, header.Width(row[j].Text)+1))
				}
			}
			if x+width > s.Width-gutter {
				cut = true
				break
			}
			for i, row := range rows {
				if j < len(row) {
					font := canvas.Font{Size: 12, Color: row[j].Grade.color(), Bold: i == 0, Anchor: float64(min(j, 1))}
					s.Text(font, point{X: x + font.Anchor*width, Y: s.Height + float64(i*rowHeight) + 13}, font.Fit(row[j].Text, width))
				}
			}
			x += width + 2*gutter
		}
		s.Stroke(canvas.Pen{Color: Grey, Width: 0.75}, []point{{X: left, Y: s.Height + rowHeight - 1}, {X: x - 2*gutter, Y: s.Height + rowHeight - 1}})
		s.Height += float64(len(rows) * rowHeight)
		if cut {
			s.Text(softFont, point{X: left, Y: s.Height + 13}, "The HTML page has the whole table.")
			s.Height += rowHeight
		}
		s.Height += gutter
	}
}

func (z Size) has(class Size) bool { return strings.Contains(string(z), string(class)) }

// footprint returns how many of the sheet's six columns a figure takes, and its height.
func (f *Figure) footprint() (columns int, height float64) {
	columns, height = 6, 270
	switch {
	case f.Size.has(Third):
		columns, height = 2, 230
	case f.Size.has(Half) || f.Size == Square:
		columns = 3
	}
	switch {
	case f.Matrix != nil:
		rows := float64(len(f.Matrix.Rows))
		height = 110 + rows*max(62, min(150, 600/rows))
	case f.Size.has(Tall):
		height = 2*height + gutter
	case f.Plane:
		height = 460
	case f.Size.has(Low):
		height = 190
	}
	return columns, height
}

// addFigures sets them in rows. The two that follow a tall one go beside it, one above the other.
func (s *sheet) addFigures(figures []*Figure) {
	roomRight := slices.ContainsFunc(figures, func(f *Figure) bool { return f.Right.Name != "" })
	step := (s.Width - gutter) / 6
	column, top, besideTall := 0, s.Height, false
	for _, f := range figures {
		columns, height := f.footprint()
		if column+columns > 6 {
			column, top = 0, s.Height
		}
		left := gutter + float64(column)*step
		drawFigure(&s.Canvas, f, box{Left: left, Top: top, Right: left + float64(columns)*step - gutter, Bottom: top + height}, roomRight)
		s.Height = max(s.Height, top+height+gutter)
		if besideTall {
			top += height + gutter
		} else {
			column += columns
		}
		besideTall = f.Size.has(Tall)
	}
}
