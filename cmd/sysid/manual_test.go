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

// runPage runs the commands of a page of the manual, with this test's binary as sysid, and returns what they print.
func runPage(t *testing.T, name string) string {
	t.Helper()
	shell, dir := testtool.Program(t, "sh"), t.TempDir()
	testtool.Program(t, "cc")
	page, err := os.ReadFile(filepath.Join("../../docs", name))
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
	return testtool.Run(t, dir, shell, "-ec", script)
}

func TestControlTutorialEndsWithCHoldingThePlant(t *testing.T) {
	t.Parallel()
	text, run, _ := strings.Cut(runPage(t, "tutorial-control.md"), "heater (%)\n       0 ")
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

func TestPredictivePageEndsWithCHoldingALimit(t *testing.T) {
	t.Parallel()
	text, run, _ := strings.Cut(runPage(t, "mpc.md"), "steam  status\n")
	if strings.Contains(text, "NOT TRUSTED") || !strings.Contains(text, "The limits that bind there: top ≤ 2.5") {
		t.Errorf("the commands say\n%s", text)
	}
	rows, highest, _ := strings.Cut(run, "The top was at most ")
	steam := map[int]float64{}
	for line := range strings.Lines(rows) {
		var minute, status int
		var feed, top, bottom, reflux, own float64
		_, err := fmt.Sscan(line, &minute, &feed, &top, &bottom, &reflux, &own, &status)
		if err != nil || status != 0 || own > 13 || minute > 0 && math.Abs(top-2.5) > 0.015 || minute > 450 && math.Abs(bottom-3) > 0.015 {
			t.Errorf("%q: %v", line, err)
		}
		steam[minute] = own
	}
	if steam[400] < 12.95 || !regexp.MustCompile(`^2\.5[012]%`).MatchString(highest) {
		t.Errorf("the run was\n%s", run)
	}
}

func TestPageOnSeveralLoopsRunsAndIsTrusted(t *testing.T) {
	t.Parallel()
	text := runPage(t, "multiloop.md")
	for _, want := range []string{"reflux → top     direct", "feedforward feed → steam", "flow setpoint controls temperature", "By the lambda rules, level"} {
		if !strings.Contains(text, want) || strings.Contains(text, "NOT TRUSTED") {
			t.Errorf("no command says %q, or one is in doubt:\n%s", want, text)
		}
	}
}

func TestNonlinearPageEndsWithCHoldingThePlantOverItsRange(t *testing.T) {
	t.Parallel()
	text, run, _ := strings.Cut(runPage(t, "nonlinear.md"), "after 200 s  valve (%)\n")
	for _, want := range []string{"Curve at the input valve", "NOT TRUSTED: the closed loop is unstable", "by the inverse of the input's curve", "stable at all of them"} {
		if !strings.Contains(text, want) {
			t.Errorf("no command says %q:\n%s", want, text)
		}
	}
	early := map[float64]float64{}
	for line := range strings.Lines(run) {
		var setpoint, soon, late, valve float64
		if _, err := fmt.Sscan(line, &setpoint, &soon, &late, &valve); err != nil || math.Abs(late-min(setpoint, 80)) > 0.15 || valve > 88 {
			t.Errorf("%q: %v", line, err)
		}
		early[setpoint] = soon - setpoint
	}
	if len(early) != 6 || math.Abs(early[30]-early[72]) > 0.2 || early[60] > 8 {
		t.Errorf("the run was\n%s", run)
	}
}

func TestServoPageEndsWithFloatFollowingAMove(t *testing.T) {
	t.Parallel()
	text, run, _ := strings.Cut(runPage(t, "servo.md"), "torque (Nm)\n")
	for _, want := range []string{"Model: 5 states", "Then a notch at", "Ka = 0.0006", "stable, with a sensitivity peak of 1.6"} {
		if !strings.Contains(text, want) || strings.Contains(text, "NOT TRUSTED") {
			t.Errorf("no command says %q, or one is in doubt:\n%s", want, text)
		}
	}
	var time, setpoint, angle, torque float64
	for line := range strings.Lines(run) {
		if _, err := fmt.Sscan(line, &time, &setpoint, &angle, &torque); err != nil || math.Abs(angle-setpoint) > 0.08 {
			t.Errorf("%q: %v", line, err)
		}
	}
	if setpoint != 1010 || math.Abs(angle-setpoint) > 5e-4 {
		t.Errorf("the run was\n%s", run)
	}
}
