package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/sysidkit/internal/testtool"
)

// The tutorial's own commands are run, with this test's binary as sysid.
func TestControlTutorialEndsWithCHoldingThePlant(t *testing.T) {
	t.Parallel()
	shell, dir := testtool.Program(t, "sh"), t.TempDir()
	testtool.Program(t, "cc")
	page, err := os.ReadFile("../../docs/tutorial-control.md")
	if err == nil {
		err = os.CopyFS(filepath.Join(dir, "examples"), os.DirFS("../../examples"))
	}
	if err != nil {
		t.Fatal(err)
	}
	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(strings.ReplaceAll(string(page), "\r", ""), -1) {
		script += block[1]
	}
	text, run, _ := strings.Cut(testtool.Run(t, dir, shell, "-ec", script), "heater (%)\n       0 ")
	for _, want := range []string{"closed loop is stable, with a sensitivity peak of 1.40", "plants that fit", "at a limit", "NOT TRUSTED: a small error"} {
		if !strings.Contains(text, want) {
			t.Errorf("no command says %q:\n%s", want, text)
		}
	}
	rows := map[int][2]float64{}
	for line := range strings.Lines("0 " + run) {
		var time, setpoint int
		var temperature, heater float64
		if _, err := fmt.Sscan(line, &time, &setpoint, &temperature, &heater); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		rows[time] = [2]float64{temperature, heater}
	}
	bumpless, saturated, released := rows[0][1] == 40, rows[540][1] == 100, rows[600][1] < 90
	if !bumpless || !saturated || !released || math.Abs(rows[1020][0]-70) > 0.15 || math.Abs(rows[1500][0]-70) > 0.15 {
		t.Errorf("the run was\n%s", run)
	}
}
