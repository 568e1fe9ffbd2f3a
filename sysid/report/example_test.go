package report_test

import (
	"bytes"
	"fmt"
	"log"
	"math"
	"strings"

	"example.com/sysidkit/sysid/report"
)

func ExampleWrite() {
	speed := make([]float64, 1_000_000)
	for t := range speed {
		speed[t] = 1500 + 20*math.Sin(float64(t)/2e4)
	}
	var page bytes.Buffer // Or a file.
	err := report.Write(&page, report.Page{
		Title: "Spindle",
		Facts: []string{"A million samples at 1 kHz."},
		Charts: []report.Chart{{
			Title: "Speed", XLabel: "time (ms)", YLabel: "speed (rpm)",
			Series: []report.Series{{Name: "measured", Y: speed}},
		}},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Contains(page.String(), "<h1>Spindle</h1>"), page.Len() < 3e6)
	// Output: true true
}
