package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// valveLog is simulated, with a change at 1800 s.
const valveLog = "../../examples/valve.csv"

func TestTrackReadsAFile(t *testing.T) {
	trace, page := filepath.Join(t.TempDir(), "trace.csv"), filepath.Join(t.TempDir(), "track.html")
	var out strings.Builder
	root := rootCommand()
	root.SetArgs([]string{"track", valveLog, "-u", "valve", "-y", "flow", "--json", "--trace", trace, "--report", page})
	root.SetOut(&out)
	if err := root.ExecuteContext(t.Context()); err != nil {
		t.Fatal(err)
	}
	var result struct {
		Changes []float64
		Trusted bool
	}
	if err := json.Unmarshal([]byte(out.String()), &result); err != nil || len(result.Changes) != 1 || math.Abs(result.Changes[0]-1800) > 40 || !result.Trusted {
		t.Errorf("%+v, %v", result, err)
	}
	if written, _ := os.ReadFile(trace); !strings.HasPrefix(string(written), "time_s,gain,gain_error,lag_s,") || strings.Count(string(written), "\n") < 60 {
		t.Errorf("the trace is %.200q", written)
	}
}

// The change must be announced while the pipe is still open, in spite of lost lines, and Ctrl-C must bring the summary.
func TestTrackFollowsAnOpenPipe(t *testing.T) {
	content, err := os.ReadFile(valveLog)
	if err != nil {
		t.Fatal(err)
	}
	input, feed := io.Pipe()
	printed, output := io.Pipe()
	defer func() { _ = feed.Close() }()
	go func() {
		for k, line := range strings.SplitAfter(string(content), "\n") {
			if k < 500 || k >= 540 {
				_, _ = io.WriteString(feed, line)
			}
		}
	}()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	root := rootCommand()
	root.SetArgs([]string{"track", "-", "-u", "valve", "-y", "flow"})
	root.SetIn(input)
	root.SetOut(output)
	root.SetErr(output)
	go func() { _ = output.CloseWithError(root.ExecuteContext(ctx)) }()

	var text string
	lines := bufio.NewScanner(printed)
	for lines.Scan() {
		if text += lines.Text() + "\n"; strings.HasPrefix(strings.TrimSpace(lines.Text()), "29") && len(text) > 2000 {
			interrupt()
		}
	}
	announced, summary, _ := strings.Cut(text, "Found 1 change")
	if lines.Err() != nil || !strings.Contains(announced, "The plant changed at about 1") || !strings.Contains(announced, "40 samples") || summary == "" {
		t.Errorf("%v after:\n%s", lines.Err(), text)
	}
}
