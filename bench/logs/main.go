// Command logs times the way from a CSV file to identification data beside numpy.loadtxt.
package main

import (
	"bufio"
	"context"
	_ "embed"
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"time"

	"example.com/sysidkit/bench/internal/harness"
	"example.com/sysidkit/sysid/logfile"
)

//go:embed read_peer.py
var peerScript string

// form is a way to write a log of three inputs and three outputs.
type form struct {
	name     string
	rows     int
	timed    bool
	format   byte
	decimals int
}

func main() {
	long := flag.Bool("long", false, "add a log of ten million rows (500 MB)")
	flag.Parse()
	peer, err := harness.Python(peerScript, "numpy")
	harness.Check(err)
	forms := []form{
		{"1e6 rows, 5 decimals", 1e6, false, 'f', 5},
		{"1e6 rows, 5 decimals, time column", 1e6, true, 'f', 5},
		{"1e6 rows, 17 digits", 1e6, false, 'e', 16},
	}
	if *long {
		forms = append(forms, form{"1e7 rows, 5 decimals", 1e7, false, 'f', 5})
	}
	harness.Header("Log", "File", "logfile.Load", "Allocated", "numpy.loadtxt", "Ratio")
	for _, f := range forms {
		harness.InScratch(func(folder string) error { return compare(f, peer, filepath.Join(folder, "log.csv")) })
	}
}

func compare(f form, peer harness.Peer, path string) error {
	var size int
	err := harness.WriteFile(path, func(out *bufio.Writer) { size = f.write(out) })
	if err != nil {
		return err
	}
	var last float64
	var before, after runtime.MemStats
	// Memory goes back to the system first, so that each run pays for fresh pages as a new process does.
	ours := harness.Best(time.Second, func() { debug.FreeOSMemory(); runtime.ReadMemStats(&before) }, func() {
		var loaded *logfile.Result
		if loaded, err = logfile.Load(context.Background(), []string{path}, logfile.Options{}); err == nil {
			last = loaded.Data.Experiments[0].Y.At(f.rows-1, 2)
		}
	})
	if runtime.ReadMemStats(&after); err != nil {
		return err
	}
	var theirs struct {
		Seconds float64
		LastRow []float64
	}
	if err := peer.Run(map[string]any{"Path": path, "Runs": max(1, 2_000_000/f.rows)}, &theirs); err != nil {
		return err
	}
	if want := theirs.LastRow[len(theirs.LastRow)-1]; last != want {
		return fmt.Errorf("%s: the last value is %v, but NumPy reads %v", f.name, last, want)
	}
	harness.Row(f.name, fmt.Sprintf("%d MB", size/1e6), harness.Seconds(ours), fmt.Sprintf("%d MB", (after.TotalAlloc-before.TotalAlloc)/1e6),
		harness.Seconds(theirs.Seconds), fmt.Sprintf("%.2f", ours/theirs.Seconds))
	return nil
}

func (f form) write(out *bufio.Writer) (size int) {
	random := rand.New(rand.NewPCG(1, 2))
	line := []byte("u1,u2,u3,y1,y2,y3\n")
	if f.timed {
		line = append([]byte("time,"), line...)
	}
	for i := range f.rows {
		if f.timed {
			line = append(strconv.AppendFloat(line, float64(i)/1000, 'f', 3, 64), ',')
		}
		for j := range 6 {
			line = append(strconv.AppendFloat(line, 5*random.NormFloat64(), f.format, f.decimals, 64), ",,,,,\n"[j])
		}
		_, _ = out.Write(line)
		size, line = size+len(line), line[:0]
	}
	return size
}
