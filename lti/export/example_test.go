package export_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"example.com/sysidkit/control"
	"example.com/sysidkit/lti"
	"example.com/sysidkit/lti/export"
)

func ExampleControllerC() {
	plant, err := lti.Parse("0.1*z^-4/(1-0.9*z^-1)", 2)
	if err != nil {
		log.Fatal(err)
	}
	pid, err := control.PID(context.Background(), plant, control.PIDOptions{})
	if err != nil {
		log.Fatal(err)
	}
	stepper, err := control.NewStepper(pid.Controller, control.Limits{Low: []float64{0}, High: []float64{100}})
	if err != nil {
		log.Fatal(err)
	}
	var header strings.Builder
	if err := export.ControllerC(&header, stepper, "oven"); err != nil {
		log.Fatal(err)
	}
	for line := range strings.Lines(header.String()) {
		if strings.HasPrefix(line, "#define OVEN_DT") || strings.Contains(line, "oven_high[] =") {
			fmt.Print(line)
		}
	}
	// Output:
	// #define OVEN_DT 2.0
	// static const oven_real oven_high[] = {100.0};
}
