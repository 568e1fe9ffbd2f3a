// Package harness holds what the benchmarks share: timing, running peer
// programs and printing Markdown tables.
package harness

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strings"
	"time"
)

// Best returns the shortest time of run in seconds. It calls run until budget
// is spent, and at least once. prepare, if not nil, is called untimed before each run.
func Best(budget time.Duration, prepare, run func()) float64 {
	best := math.Inf(1)
	for began := time.Now(); math.IsInf(best, 1) || time.Since(began) < budget; {
		if prepare != nil {
			prepare()
		}
		start := time.Now()
		run()
		best = min(best, time.Since(start).Seconds())
	}
	return best
}

// Peer is a program to compare with.
type Peer struct {
	// Command is the program and its arguments.
	Command []string
	// Env changes the environment: "NAME=value" sets a variable, "NAME" removes it.
	Env []string
}

// Python returns a peer that runs script with the first interpreter that can
// import the given modules.
func Python(script string, modules ...string) (Peer, error) {
	imports := "import " + strings.Join(append(modules, "sys"), ", ")
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if exec.Command(python, "-c", imports).Run() == nil {
			return Peer{Command: []string{python, "-c", script}}, nil
		}
	}
	return Peer{}, fmt.Errorf("no Python with %s was found", strings.Join(modules, ", "))
}

// Run sends request to the peer's standard input as JSON and decodes its
// standard output, also JSON, into reply.
func (p Peer) Run(request, reply any) error {
	input, err := json.Marshal(request)
	if err != nil {
		return err
	}
	cmd := exec.Command(p.Command[0], p.Command[1:]...)
	cmd.Stdin, cmd.Stderr, cmd.Env = bytes.NewReader(input), os.Stderr, p.environment()
	output, err := cmd.Output()
	if err != nil {
		return fmt.Errorf("%s: %w", p.Command[0], err)
	}
	return json.Unmarshal(output, reply)
}

func (p Peer) environment() (env []string) {
	changed := map[string]bool{}
	for _, entry := range p.Env {
		name, _, set := strings.Cut(entry, "=")
		changed[name] = true
		if set {
			env = append(env, entry)
		}
	}
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); !changed[name] {
			env = append(env, entry)
		}
	}
	return env
}

// Header prints the head of a Markdown table whose first column is text and
// whose others are figures.
func Header(columns ...string) {
	Row(columns...)
	fmt.Println("|---|" + strings.Repeat("--:|", len(columns)-1))
}

// Row prints a row of a Markdown table.
func Row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

// Seconds formats a time to three digits in a unit that suits it.
func Seconds(s float64) string {
	switch {
	case s >= 99.95:
		return fmt.Sprintf("%.0f s", s)
	case s >= 0.9995:
		return fmt.Sprintf("%.3g s", s)
	case s >= 0.9995e-3:
		return fmt.Sprintf("%.3g ms", s*1e3)
	}
	return fmt.Sprintf("%.3g µs", s*1e6)
}

// Check ends the benchmark if err is not nil.
func Check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "benchmark:", err)
		os.Exit(1)
	}
}

// InScratch calls work with a temporary folder, which it then removes. It ends the benchmark on an error.
func InScratch(work func(folder string) error) {
	folder, err := os.MkdirTemp("", "bench")
	Check(err)
	Check(errors.Join(work(folder), os.RemoveAll(folder)))
}

// WriteFile creates a file of what write puts out. The writer keeps its first error, so write need not check any.
func WriteFile(path string, write func(out *bufio.Writer)) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	write(out)
	return errors.Join(out.Flush(), file.Close())
}

// Measurement is what the runs of a program took at least, and what the last one used and printed.
type Measurement struct {
	Wall, CPU float64
	Memory    string
	Output    []byte
}

// Measure runs a command so many times in a folder, with env added to its environment. An exit
// code only counts as an error if nothing was printed, since solvers report their status through it.
func Measure(folder string, runs int, env []string, command ...string) (Measurement, error) {
	m := Measurement{Wall: math.Inf(1), CPU: math.Inf(1)}
	for range runs {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Dir, cmd.Env = folder, append(os.Environ(), env...)
		start := time.Now()
		output, err := cmd.Output()
		if err != nil && len(output) == 0 {
			return m, fmt.Errorf("%s: %w", command[0], err)
		}
		m.Wall = min(m.Wall, time.Since(start).Seconds())
		m.CPU = min(m.CPU, (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds())
		m.Memory, m.Output = PeakMemory(cmd.ProcessState), output
	}
	return m, nil
}
