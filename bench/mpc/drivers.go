package main

import (
	"embed"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"example.com/sysidkit/bench/internal/harness"
)

//go:embed driver
var drivers embed.FS

// command runs a program in the folder and returns what it printed.
func command(folder, program string, args ...string) string {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = folder, os.Stderr
	output, err := cmd.Output()
	if err != nil {
		harness.Check(fmt.Errorf("%s: %w", program, err))
	}
	return string(output)
}

// compile builds a driver with the flags that a user would give.
func compile(folder, name string, args ...string) harness.Peer {
	command(folder, "gcc", slices.Concat([]string{"-O2", "-o", name}, args, []string{"-lm"})...)
	return harness.Peer{Command: []string{filepath.Join(folder, name)}}
}

// footprint returns the bytes of code and tables in single precision, and those of the state and at most of the stack.
func footprint(folder string) (flash, ram int) {
	compile(folder, "device.o", "device.c", "-c", "-fstack-usage", "-DCONTROLLER_REAL=float")
	var data int
	_, sizes, _ := strings.Cut(command(folder, "size", "device.o"), "\n")
	_, err := fmt.Sscan(sizes, &flash, &data, &ram)
	harness.Check(err)
	frames, err := os.ReadFile(filepath.Join(folder, "device.su"))
	harness.Check(err)
	for line := range strings.Lines(string(frames)) {
		var function string
		var frame int
		_, err := fmt.Sscan(line, &function, &frame)
		harness.Check(err)
		ram += frame
	}
	return flash + data, ram + data
}

// entrant is a driver with its input, and its least times so far.
type entrant struct {
	name     string
	driver   harness.Peer
	commands int
	// data has a row for each program, and setup what the driver reads after those.
	data  [][]float64
	setup []float64

	mean, worst float64
	moves       []float64
}

// run goes through the programs so many times. One pass gives no worst time.
func (e *entrant) run(passes int) {
	var reply struct {
		Mean, Worst float64
		Moves       []float64
	}
	sizes := []float64{float64(passes), float64(e.commands), float64(len(e.data)), float64(len(e.data[0]))}
	harness.Check(e.driver.Run(slices.Concat(sizes, slices.Concat(e.data...), e.setup), &reply))
	if e.mean == 0 || reply.Mean < e.mean {
		e.mean = reply.Mean
	}
	if e.worst == 0 || reply.Worst < e.worst {
		e.worst = reply.Worst
	}
	e.moves = reply.Moves
}

// miss is the largest difference from another's first moves, as a share of the largest of those.
func (e *entrant) miss(other *entrant) float64 {
	return floats.Distance(e.moves, other.moves, math.Inf(1)) / floats.Norm(other.moves, math.Inf(1))
}
