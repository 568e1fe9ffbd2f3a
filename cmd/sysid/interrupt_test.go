//go:build unix

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// exitInterrupted is what shells give for Ctrl-C.
const exitInterrupted = 130

func TestCtrlCStopsAFitAndWritesNothing(t *testing.T) {
	folder := t.TempDir()
	cmd := exec.Command("sysid", "fit", "-", "-o", filepath.Join(folder, "model.json"), "--json")
	var printed, messages strings.Builder
	cmd.Stdout, cmd.Stderr = &printed, &messages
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
	var result struct{ Error struct{ Kind string } }
	if err := json.Unmarshal([]byte(printed.String()), &result); err != nil || result.Error.Kind != "interrupted" {
		t.Errorf("printed %q, want one object of the kind interrupted", printed.String())
	}
}

// expectInterrupted signals a command that would otherwise wait for ever.
func expectInterrupted(t *testing.T, cmd *exec.Cmd, sent os.Signal) {
	t.Helper()
	watchdog := time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() })
	defer watchdog.Stop()
	if err := cmd.Process.Signal(sent); err != nil {
		t.Fatal(err)
	}
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != exitInterrupted {
		t.Errorf("%v ends it with %v", sent, cmd.ProcessState)
	}
}

func TestCtrlCEndsAReadFromAnIdlePipe(t *testing.T) {
	cmd := exec.Command("sysid", "inspect", "-")
	log, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(log, strings.Repeat("1,2\n", 50_000)); err != nil {
		t.Fatal(err)
	}
	time.Sleep(100 * time.Millisecond) // for it to drain the pipe
	expectInterrupted(t, cmd, os.Interrupt)
}

func TestHangupLeavesNoDraft(t *testing.T) {
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("hangups are ignored here, as under nohup")
	}
	folder := t.TempDir()
	// The model is drafted first. The report then waits for a reader that never comes.
	report := filepath.Join(t.TempDir(), "report.html")
	if err := syscall.Mkfifo(report, 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("sysid", "fit", "../../examples/heater.csv", "-u", "heater", "-y", "temperature",
		"--method", "arx", "--order", "1", "-o", filepath.Join(folder, "model.json"), "--report", report)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	drafted := false
	for deadline := time.Now().Add(time.Minute); !drafted && time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		files, _ := os.ReadDir(folder)
		drafted = len(files) > 0
	}
	expectInterrupted(t, cmd, syscall.SIGHUP)
	if left, _ := os.ReadDir(folder); !drafted || len(left) > 0 {
		t.Errorf("drafted %v, left %v", drafted, left)
	}
}

func TestReplacedFileKeepsItsMode(t *testing.T) {
	path := filepath.Join(t.TempDir(), "plan.csv")
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o664)); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("sh", "-c", `umask 077 && sysid excite prbs -o "$0"`, path).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o664 || info.Size() == 0 {
		t.Errorf("the file is now %v, %v", info, err)
	}
}
