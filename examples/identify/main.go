// Identify reads a log, identifies a model, and saves it with its report as
// model.json and report.html. Run it from the root of the repository:
//
//	go run ./examples/identify
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"example.com/sysidkit/sysid"
	"example.com/sysidkit/sysid/logfile"
	"example.com/sysidkit/sysid/report"
)

func main() {
	if err := run(context.Background(), "examples/heater.csv"); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, path string) error {
	loaded, err := logfile.Load(ctx, []string{path}, logfile.Options{Inputs: []string{"heater"}, Outputs: []string{"temperature"}})
	if err != nil {
		return err
	}
	// The last 30% of the log is only scored.
	result, err := sysid.Identify(ctx, loaded.Data, sysid.Options{Holdout: 0.3})
	if err != nil {
		return err
	}
	gain, err := result.Model.DCGain()
	if err != nil {
		return err
	}
	fmt.Println(result.Choice)
	fmt.Printf("validation fit %.1f%%, gain %.2f °C/%%\n", result.Validation.SimulationFit[0], gain.At(0, 0))
	for _, warning := range append(loaded.Warnings, result.Warnings...) {
		fmt.Println("warning:", warning)
	}

	var model, page bytes.Buffer
	if err := errors.Join(result.Model.WriteJSON(&model), report.Fit(&page, path, result)); err != nil {
		return err
	}
	return errors.Join(os.WriteFile("model.json", model.Bytes(), 0o666), os.WriteFile("report.html", page.Bytes(), 0o666))
}
