package report_test

import (
	"fmt"
	"log"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/lti"
	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/report"
)

func ExampleCompare() {
	u := mat.NewDense(8, 1, []float64{0, 1, 1, 1, 0, 0, 1, 0})
	y := mat.NewDense(8, 1, []float64{0, 0, 1, 1.5, 1.75, 0.875, 0.4375, 1.21875})
	data := sysid.Data{Experiments: []sysid.Experiment{{U: u, Y: y}}, Dt: 1}
	var models []report.NamedModel
	for _, expression := range []string{"1/(z-0.8)", "1/(z-0.5)"} {
		model, err := lti.Parse(expression, 1)
		if err != nil {
			log.Fatal(err)
		}
		models = append(models, report.NamedModel{Name: expression, Model: model})
	}
	var page strings.Builder // Or a file.
	if err := report.Compare(&page, "bench test", data, models); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Contains(page.String(), "1/(z-0.5) does best on this data, with a simulation fit of 100.0%"))
	// Output: true
}
