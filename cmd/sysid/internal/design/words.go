package design

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/cmd/sysid/internal/cli"
	"example.com/sysidkit/control"
	"example.com/sysidkit/internal/table"
)

// printMatrix prints a matrix with a label for each row.
func printMatrix(text *cli.Summary, name string, m mat.Matrix, labels []string) {
	text.Line("%s:", name)
	for i, label := range labels {
		text.Line("  %s: %s", label, cli.List(mat.Row(nil, i, m), cli.Number))
	}
}

func poleText(poles []complex128) string {
	var upper []complex128
	for _, pole := range poles {
		if imag(pole) >= 0 {
			upper = append(upper, pole)
		}
	}
	return cli.List(upper, func(pole complex128) string {
		text := cli.Number(real(pole))
		if text == "1" { // A slow stable pole must not look like an integrator.
			text = fmt.Sprintf("%.12g", real(pole))
		}
		if imag(pole) == 0 {
			return text
		}
		return text + " ± " + cli.Number(imag(pole)) + "i"
	})
}

// controllerHeadline gives a controller's size and time base in a line.
func controllerHeadline(controller control.Controller) string {
	if linear, ok := controller.(control.Linear); ok {
		return cli.Headline(linear.Model())
	}
	signals := controller.Signals()
	return "not linear, " + table.Count(len(signals.Measurements), "measurement") + ", " + table.Count(len(signals.Commands), "command")
}
