//go:build unix

package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestCtrlCStopsAFitAndWritesNothing(t *testing.T) {
	folder := t.TempDir()
	cmd := exec.Command("sysid", "fit", "-", "-o", filepath.Join(folder, "model.json"))
	var messages strings.Builder
	cmd.Stderr = &messages
	log, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	// More than a pipe holds, so the program is running once this is written.
	random := rand.New(rand.NewPCG(1, 1))
	var rows strings.Builder
	for range 20000 {
		fmt.Fprintf(&rows, "%.6f,%.6f\n", random.NormFloat64(), random.NormFloat64())
	}
	_, err = fmt.Fprint(log, "u,y\n", rows.String())
	if err := errors.Join(err, cmd.Process.Signal(os.Interrupt), log.Close()); err != nil {
		t.Fatal(err)
	}
	_ = cmd.Wait() // The exit code is what counts.
	left, _ := os.ReadDir(folder)
	if code := cmd.ProcessState.ExitCode(); code != exitInterrupted || len(left) > 0 || !strings.Contains(messages.String(), "interrupted") {
		t.Errorf("exit code %d, files %v, messages %q", code, left, messages.String())
	}
}
