package plot

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"example.com/sysidkit/internal/fault"
	"example.com/sysidkit/internal/list"
	"example.com/sysidkit/internal/words"
)

// figures returns those of all sections.
func (d *Document) figures() (all []*Figure) {
	for _, s := range d.Sections {
		all = append(all, pointers(s.Figures)...)
	}
	return all
}

// charts is [Document.figures] with the cells of each matrix in its place.
func (d *Document) charts() (all []*Figure) {
	for _, f := range d.figures() {
		all = append(all, f.charts()...)
	}
	return all
}

func (f *Figure) charts() []*Figure {
	if f.Matrix == nil {
		return []*Figure{f}
	}
	return pointers(f.Matrix.cells)
}

func pointers(figures []Figure) (all []*Figure) {
	for i := range figures {
		all = append(all, &figures[i])
	}
	return all
}

// slug joins the words of a text by hyphens, in lower case.
func slug(text string) string {
	apart := func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Number, unicode.Mark) && r != '_' }
	return strings.Join(strings.FieldsFunc(strings.ToLower(text), apart), "-")
}

// nameCharts names each by its title. The remark, and then a number, tell apart those that share one.
func (d *Document) nameCharts() {
	titles, taken := map[string]int{}, map[string]bool{}
	for _, f := range d.figures() {
		titles[slug(f.Title)]++
	}
	name := func(f *Figure, wanted string) {
		f.name = cmp.Or(wanted, "chart")
		for k := 2; taken[f.name]; k++ {
			f.name = slug(fmt.Sprint(wanted, " ", k))
		}
		taken[f.name] = true
	}
	for _, f := range d.figures() {
		if titles[slug(f.Title)] > 1 {
			name(f, slug(f.Title+" "+f.Remark))
		} else {
			name(f, slug(f.Title))
		}
		for _, cell := range pointers(f.cells()) {
			name(cell, slug(f.name+" "+cell.Remark))
		}
	}
}

// pickCharts leaves the charts that were asked for, in the order of the call, as one section.
func (d *Document) pickCharts() error {
	if len(d.Charts) == 0 {
		return nil
	}
	var picked []Figure
	for _, wanted := range d.Charts {
		found := d.find(slug(wanted))
		if len(found) == 0 {
			const most = 80
			names := words.Few(d.figures(), most, "and # more", func(f *Figure) string { return f.name })
			return fault.WithCode("no_such_chart", fault.Option("there is no chart %q. The report has:\n  %s", wanted, strings.Join(names, "\n  ")))
		}
		for _, f := range found {
			if !slices.ContainsFunc(picked, func(other Figure) bool { return other.name == f.name }) {
				chart := *f
				chart.Size, chart.Output = "", 0
				picked = append(picked, chart)
			}
		}
	}
	d.Sections, d.Choices = []Section{{Figures: picked}}, nil
	return nil
}

// find returns the figure of this name, or else those with these words in their names, or else such cells of matrices.
func (d *Document) find(wanted string) []*Figure {
	exact := list.Filter(d.figures(), func(f *Figure) bool { return f.name == wanted })
	if len(exact) > 0 {
		return exact
	}
	hasWords := func(f *Figure) bool {
		own := strings.Split(f.name, "-")
		return !slices.ContainsFunc(strings.Split(wanted, "-"), func(word string) bool { return !slices.Contains(own, word) })
	}
	if found := list.Filter(d.figures(), hasWords); len(found) > 0 {
		return found
	}
	return list.Filter(d.charts(), hasWords)
}
