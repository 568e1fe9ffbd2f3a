package nonlinear

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

var knobs = func() map[string]float64 {
	m := map[string]float64{}
	for _, f := range strings.Fields(os.Getenv("KNOBS")) {
		k, v, _ := strings.Cut(f, "=")
		m[k], _ = strconv.ParseFloat(v, 64)
	}
	return m
}()

func knob(name string, value float64) float64 {
	if v, ok := knobs[name]; ok {
		return v
	}
	return value
}

func debug(format string, args ...any) {
	if knob("v", 0) > 0 {
		fmt.Fprintf(os.Stderr, format+"\n", args...)
	}
}

func SetKnobs(s string) {
	knobs = map[string]float64{}
	for _, f := range strings.Fields(os.Getenv("KNOBS") + " " + s) {
		k, v, _ := strings.Cut(f, "=")
		knobs[k], _ = strconv.ParseFloat(v, 64)
	}
}
