package canvas

import (
	"bytes"
	"cmp"
	"fmt"
	"html"
	"io"
	"slices"
)

// WriteSVG writes the picture with its text as text, and without styles, ids or scripts.
func (c *Canvas) WriteSVG(w io.Writer) error {
	var out bytes.Buffer
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="0 0 %.0[1]f %.0[2]f" `+
		`font-family="Arial, Helvetica, 'Liberation Sans', sans-serif" stroke-linecap="round" stroke-linejoin="round">`+"\n<title>", c.Width, c.Height)
	writeLetters(&out, letters(c.Title))
	out.WriteString("</title>\n" + `<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	for _, s := range c.shapes {
		s.svg(&out)
	}
	out.WriteString("</svg>\n")
	_, err := out.WriteTo(w)
	return err
}

func (s stroke) svg(out *bytes.Buffer) {
	fmt.Fprintf(out, `<path fill="none" stroke="%s" stroke-width="%g"`, s.Color, s.Width)
	if s.Dashed {
		fmt.Fprintf(out, ` stroke-dasharray="%g %g"`, dash, gap)
	}
	writePath(out, s.runs)
}

func (a area) svg(out *bytes.Buffer) {
	fmt.Fprintf(out, `<path fill="%s" fill-opacity="%g"`, a.color, a.opacity)
	writePath(out, a.polygons)
}

func writePath(out *bytes.Buffer, runs [][]Point) {
	out.WriteString(` d="`)
	for _, run := range runs {
		command := 'M'
		for _, p := range run {
			fmt.Fprintf(out, "%c%.2f %.2f", command, p.X, p.Y)
			command = 'L'
		}
		if len(run) == 1 {
			out.WriteString("h.01") // Some programs drop a line without length.
		}
	}
	out.WriteString("\"/>\n")
}

func (l label) svg(out *bytes.Buffer) {
	anchor := []string{"start", "middle", "end"}[int(2*l.Anchor)]
	fmt.Fprintf(out, `<text x="%.1f" y="%.1f" font-size="%g" fill="%s" text-anchor="%s"`, l.at.X, l.at.Y, l.Size, l.Color, anchor)
	if l.Bold {
		out.WriteString(` font-weight="bold"`)
	}
	if l.Upwards {
		fmt.Fprintf(out, ` transform="rotate(-90 %.1f %.1f)"`, l.at.X, l.at.Y)
	}
	// A text's neighbours must not be overrun where a wider font stands in.
	if len(l.missing()) == 0 {
		fmt.Fprintf(out, ` textLength="%.1f" lengthAdjust="spacingAndGlyphs"`, l.Width(l.text))
	}
	out.WriteString(` xml:space="preserve">`)
	height := 0.0
	for rest := letters(l.text); len(rest) > 0; {
		end := slices.IndexFunc(rest, func(other letter) bool { return other.raised != rest[0].raised })
		if end < 0 {
			end = len(rest)
		}
		if rest[0].raised || height > 0 {
			step := cmp.Or(-height, raisedBy*l.Size)
			height += step
			fmt.Fprintf(out, `<tspan dy="%.1f" font-size="%.3g">`, -step, l.sizeOf(rest[0]))
			writeLetters(out, rest[:end])
			out.WriteString("</tspan>")
		} else {
			writeLetters(out, rest[:end])
		}
		rest = rest[end:]
	}
	out.WriteString("</text>\n")
}

func writeLetters(out *bytes.Buffer, all []letter) {
	for _, l := range all {
		out.WriteString(html.EscapeString(string(l.rune)))
	}
}
