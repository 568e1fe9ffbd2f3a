package main

import (
	"bufio"
	"fmt"
	"math/cmplx"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"example.com/sysidkit/bench/internal/harness"
)

// writeLog simulates a system of order 10 with 3 inputs and 3 noisy outputs.
func writeLog(out *bufio.Writer, samples int) {
	random := rand.New(rand.NewPCG(1, 0))
	var modes [5]struct {
		pole, state complex128
		in, out     [3]complex128
	}
	for k := range modes {
		modes[k].pole = cmplx.Rect(0.75+0.05*float64(k), 0.4*float64(k)+0.2)
		for j := range 3 {
			modes[k].in[j], modes[k].out[j] = complex(random.NormFloat64(), random.NormFloat64()), complex(random.NormFloat64(), random.NormFloat64())
		}
	}
	line := []byte("u1,u2,u3,y1,y2,y3\n")
	for range samples {
		_, _ = out.Write(line)
		var w [6]float64
		for j := range w {
			w[j] = random.NormFloat64()
		}
		for k := range modes {
			mode := &modes[k]
			next := mode.pole * mode.state
			for j := range 3 {
				w[3+j] += real(mode.out[j] * mode.state)
				next += mode.in[j] * complex(w[j], 0)
			}
			mode.state = next
		}
		line = line[:0]
		for _, v := range w {
			line = append(strconv.AppendFloat(line, v, 'f', 5, 64), ',')
		}
		line[len(line)-1] = '\n'
	}
	_, _ = out.Write(line)
}

// longLogs times the whole process, reading included.
func longLogs(scratch string, longest int) error {
	program, log, peer := harness.BuildSysid(scratch), filepath.Join(scratch, "log.csv"), harness.Moen4()
	harness.Header("Options", "Samples", "Time", "Peak memory", "Time / moen4 on a million")
	for samples := 100_000; samples <= longest; samples *= 10 {
		harness.Check(harness.WriteFile(log, func(out *bufio.Writer) { writeLog(out, samples) }))
		for _, options := range []string{"--method moesp --order 10 --horizon 20", "--method auto"} {
			var cmd *exec.Cmd
			seconds := harness.Best(2*time.Second, nil, func() {
				cmd = exec.Command(program, append([]string{"fit", log, "--validate", "0"}, strings.Fields(options)...)...)
				harness.Check(cmd.Run())
			})
			ratio := "–"
			if peer > 0 {
				ratio = fmt.Sprintf("%.2f", seconds/peer)
			}
			harness.Row("`"+options+"`", fmt.Sprint(samples), harness.Seconds(seconds), harness.PeakMemory(cmd.ProcessState), ratio)
		}
	}
	return nil
}
