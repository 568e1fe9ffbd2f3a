package plot

import (
	"cmp"
	"io"
	"maps"
	"slices"
	"strings"

	"example.com/sysidkit/internal/fault"
)

// Options say how a document is written. The zero value is the whole HTML page.
type Options struct {
	// Format is one of [Formats], or empty for HTML.
	Format string
	// Charts keeps only those that have these names, or these words in their names.
	Charts []string
	// Hz shows frequencies in cycles, and not in radians.
	Hz bool
}

var writers = map[string]func(*Document, io.Writer) error{
	"html": (*Document).writeHTML, "json": (*Document).writeJSON, "csv": (*Document).writeCSV,
	"svg": func(d *Document, w io.Writer) error { return d.draw().WriteSVG(w) },
	"png": func(d *Document, w io.Writer) error { return d.draw().WritePNG(w) },
}

// Formats lists the formats, each named by the ending of its files.
func Formats() []string { return slices.Sorted(maps.Keys(writers)) }

// Exact reports whether the format holds data, whose lines must not be thinned.
func (o Options) Exact() bool { return o.Format == "json" || o.Format == "csv" }

// Write writes the document as its options say. It completes the figures in place, so it is called once.
func (d *Document) Write(w io.Writer) error {
	write, known := writers[cmp.Or(d.Format, "html")]
	if !known {
		return fault.Option("a report cannot be written as %q: choose one of %s", d.Format, strings.Join(Formats(), ", "))
	}
	d.nameCharts()
	if err := d.pickCharts(); err != nil {
		return err
	}
	if err := d.layOut(); err != nil {
		return err
	}
	for _, chart := range d.charts() {
		chart.convertFrequencies(d.Options)
	}
	if !d.Exact() {
		d.rescale()
	}
	return write(d, w)
}
