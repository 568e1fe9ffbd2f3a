package logfile_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit/sysid/logfile"
)

// A log with a title, decimal commas and a lost row becomes even data.
// [logfile.Load] does the same for files on disk.
func Example() {
	const file = `Simulated oven
Time [ms];Heater [%];Temperature [°C]
0;0;20,0
500;50;20,0
1000;50;21,5
2000;50;23,6
2500;0;24,3
`
	opts := logfile.Options{Inputs: []string{"heater"}, Outputs: []string{"temperature"}}
	oven, err := logfile.Decode(context.Background(), strings.NewReader(file), "oven.csv", opts)
	if err != nil {
		log.Fatal(err)
	}
	loaded, err := logfile.Assemble([]*logfile.Log{oven}, opts)
	if err != nil {
		log.Fatal(err)
	}
	data := loaded.Data
	fmt.Println(data.Outputs, data.OutputUnits, data.Dt)
	fmt.Println(mat.Col(nil, 0, data.Experiments[0].Y))
	fmt.Println(loaded.Warnings[0])
	// Output:
	// [Temperature] [°C] 0.5
	// [20 20 21.5 NaN 23.6 24.3]
	// oven.csv: the time column has gaps (1, up to 1 s from 1 s on, against a step of 0.5 s): the samples there count as missing
}
