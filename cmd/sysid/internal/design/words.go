package design

import (
	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/table"
	"example.com/sysidkit/internal/words"
)

// printMatrix prints a matrix with a label for each row.
func printMatrix(text *cli.Summary, name string, m mat.Matrix, labels []string) {
	text.Line("%s:", name)
	for i, label := range labels {
		text.Line("  %s: %s", label, cli.List(mat.Row(nil, i, m), words.Number))
	}
}

func poleText(poles []complex128) string { return cli.List(words.Roots(poles), cli.Printable) }

// controllerHeadline gives a controller's size and time base in a line.
func controllerHeadline(controller control.Controller) string {
	if linear, ok := controller.(control.Linear); ok {
		return cli.Headline(linear.Model())
	}
	signals := controller.Signals()
	return "not linear, " + table.Count(len(signals.Measurements), "measurement") + ", " + table.Count(len(signals.Commands), "command")
}
