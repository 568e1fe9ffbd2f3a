package logfile

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// expectAligned checks a log whose u and y were each written as their own time.
func expectAligned(t *testing.T, r *Result, dt, start float64) {
	t.Helper()
	e := r.Data.Experiments[0]
	if r.Data.Dt != dt || e.Start != start || len(r.Data.Experiments) != 1 {
		t.Fatalf("dt %v from %v, lengths %v, warnings %q", r.Data.Dt, e.Start, lengths(r), r.Warnings)
	}
	for i := range 20 {
		// A faster input is averaged over the step.
		if want := start + float64(i)*dt; math.Abs(e.U.At(i, 0)-want) > dt/2 || math.Abs(e.Y.At(i, 0)-want) > 1e-9 {
			t.Fatalf("at %v the samples are those of %v and %v", want, e.U.At(i, 0), e.Y.At(i, 0))
		}
	}
}

func TestPairedTimeColumns(t *testing.T) {
	// Each letter of a layout is a column: u's time a, or y's time b, which is 3 s later.
	for header, layout := range map[string]string{
		"time_u,u,time_y,y":           "aabb",
		"time_y,time_u,u,y":           "baab",
		"t_u,t_y,y,u":                 "abba",
		"Time (s),u,Time (s),y":       "aabb",
		"Time,u,Time.1,y":             "aabb",
		"t1,u,t2,y":                   "aabb",
		"Time A,u,Time B,y":           "aabb",
		"u,time,y,time":               "aabb",
		"time,u,y,y_time":             "aabb",
		"y.time,y.value,u.time,u.raw": "bbaa",
	} {
		t.Run(header, func(t *testing.T) {
			text := rows(header, 100, func(i int) string {
				var cells []string
				for _, clock := range layout {
					cells = append(cells, fmt.Sprint(float64(i)/2+3*float64(clock-'a')))
				}
				return strings.Join(cells, ",")
			})
			var opts Options
			if strings.Contains(header, "value") {
				opts = Options{Inputs: entries("raw"), Outputs: entries("value")}
			}
			r := mustLoad(t, opts, text)
			if expectAligned(t, r, 0.5, 3); !slices.Equal(r.Warnings.Codes(), []string{"own_clocks"}) {
				t.Errorf("warnings %q", r.Warnings)
			}
		})
	}
}

func TestSlowerClockEndsEarlier(t *testing.T) {
	text := rows("time (s),y,time (ms),u", 200, func(i int) string {
		if i >= 50 {
			return fmt.Sprint(",,", 250*i, ",", float64(i)/4)
		}
		return fmt.Sprint(i, ",", i, ",", 250*i, ",", float64(i)/4)
	})
	r := mustLoad(t, Options{}, text)
	if expectAligned(t, r, 1, 0); !slices.Equal(r.Warnings.Codes(), []string{"own_clocks"}) {
		t.Errorf("warnings %q", r.Warnings)
	}
	l, _ := Decode(t.Context(), strings.NewReader(text), "log", Options{})
	if y, u := l.ChannelTime(1), l.ChannelTime(3); y[8] != 8 || u[8] != 2 || l.Channels[3].Clock != "time_2" {
		t.Errorf("the channels are at %v and %v", y[8], u[8])
	}
	if r = mustLoad(t, Options{Time: "3"}, text); r.Data.Dt != 0.25 || r.Warnings.Has("own_clocks") {
		t.Errorf("a named time gives dt %v and %q", r.Data.Dt, r.Warnings)
	}
}

func TestRivalClocks(t *testing.T) {
	for _, c := range []struct {
		header string
		rival  func(x float64) float64
		warns  bool
	}{
		{"time,u,%s,y", func(x float64) float64 { return x }, false},
		{"time,u,uptime_s,y", func(x float64) float64 { return x + 3 }, true},
		{"time,u,y,uptime_s", func(x float64) float64 { return x + 3 }, false},
		{"time,u,y,uptime_s", func(x float64) float64 { return 2 * x }, true},
		{"Test Time,u,Step Time,y", func(x float64) float64 { return math.Mod(x, 20) }, false},
		{"time,u,T2,y", func(x float64) float64 { return 20 + x/10 }, false},
	} {
		header := strings.Replace(c.header, "%s", "time", 1)
		at := slices.IndexFunc(strings.Split(header, ",")[2:], func(name string) bool { return name != "y" }) + 2
		r := mustLoad(t, Options{}, rows(header, 100, func(i int) string {
			x := float64(i) / 2
			return strings.Join(slices.Insert(slices.Repeat([]string{fmt.Sprint(x)}, 3), at, fmt.Sprint(c.rival(x))), ",")
		}))
		if expectAligned(t, r, 0.5, 0); (len(r.Warnings) > 0) != c.warns || c.warns && r.Warnings.Codes()[0] != "rival_clock" {
			t.Errorf("%s: warnings %q", header, r.Warnings)
		}
	}
}

func TestClocksOfStructures(t *testing.T) {
	type object = map[string]any
	times := func(start, dt float64) (values []float64) {
		for i := range 60 {
			values = append(values, start+float64(i)*dt)
		}
		return values
	}
	matrix := func(values []float64) (rows [][]float64) {
		for _, v := range values {
			rows = append(rows, []float64{v, v})
		}
		return rows
	}
	slow, fast, late := times(0, 0.5), times(0, 0.125), times(2, 0.5)
	first := object{"t": slow, "u": slow, "y": slow}
	for name, c := range map[string]struct {
		file          object
		input, output string
		dt, start     float64
	}{
		"a time for each run":    {object{"a": first, "b": object{"t": fast, "u": fast, "y": fast}}, "b.u", "b.y", 0.125, 0},
		"a step beside a time":   {object{"a": first, "b": object{"Ts": 0.125, "u": fast, "y": fast}}, "b.u", "b.y", 0.125, 0},
		"a step for each run":    {object{"a": object{"Ts": 0.5, "u": slow}, "b": object{"fs": 8, "u": fast, "y": fast}}, "b.u", "b.y", 0.125, 0},
		"a time for each signal": {object{"u": object{"time": slow, "v": slow}, "y": object{"time": late, "v": late}}, "u.v", "y.v", 0.5, 2},
		"a time in each matrix":  {object{"u": matrix(slow), "y": matrix(late)}, "u[2]", "y[2]", 0.5, 2},
		"numbered names":         {object{"t1": slow, "t2": fast, "u1": slow, "u2": fast, "y2": fast}, "u2", "y2", 0.125, 0},
		"ty is the time of y":    {object{"tu": slow, "ty": late, "u": slow, "y": late}, "u", "y", 0.5, 2},
	} {
		t.Run(name, func(t *testing.T) {
			file, _ := json.Marshal(c.file)
			expectAligned(t, mustLoad(t, Options{Inputs: entries(c.input), Outputs: entries(c.output)}, string(file)), c.dt, c.start)
		})
	}
	file, _ := json.Marshal(object{"a": first, "b": object{"t": fast}, "u": slow, "y": slow})
	expectWarning(t, mustLoad(t, Options{}, string(file)), `"b.t"`)
	file, _ = json.Marshal(object{"a": first, "b": object{"u": slow, "y": slow}})
	expectWarning(t, mustLoad(t, Options{Inputs: entries("b.u"), Outputs: entries("b.y")}, string(file)), `which clock "b.u" is on`)
	expectWarning(t, mustLoad(t, Options{Inputs: entries("a.u"), Outputs: entries("a.y")}, string(file)), "")
	file, _ = json.Marshal(object{"a": first, "b": object{"u": slow[:30], "y": slow[:30]}})
	expectWarning(t, mustLoad(t, Options{Inputs: entries("u"), Outputs: entries("y")}, string(file)), `"b.y"], which match too`)
}

func TestClocksOfLabVIEW(t *testing.T) {
	const head = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\n"
	row := func(format string) func(int) string {
		return func(i int) string { return fmt.Sprintf(format, float64(i)/2, float64(i)/2+3) }
	}
	for name, text := range map[string]string{
		"X0":          rows("X0\t0\t3\nDelta_X\t0.5\t0.5\nX_Value\tu\ty\tComment", 60, row("\t%v\t%v")),
		"one X":       rows("X0\t0\t3\nDelta_X\t0.5\t0.5\nX_Value\tu\ty\tComment", 60, row("%v\t%[1]v\t%v")),
		"an X each":   rows("X_Value\tu\tX_Value\ty\tComment", 60, row("%v\t%[1]v\t%[2]v\t%[2]v")),
		"time stamps": rows("Time\t10:00:00.5\t10:00:03.5\nX0\t0\t0\nDelta_X\t0.5\t0.5\nX_Value\tu\ty\tComment", 60, row("\t%v\t%v")),
	} {
		t.Run(name, func(t *testing.T) {
			r := mustLoad(t, Options{}, head+text)
			expectAligned(t, r, 0.5, 3)
		})
	}
	segment := func(start int) string {
		return rows(fmt.Sprintf("X0\t%d\t%[1]d\nDelta_X\t0.5\t1\nX_Value\tu\ty\tComment", start), 30, func(i int) string {
			if i >= 15 {
				return fmt.Sprintf("\t%v\t", float64(start)+float64(i)/2)
			}
			return fmt.Sprintf("\t%v\t%v", float64(start)+float64(i)/2, start+i)
		})
	}
	expectAligned(t, mustLoad(t, Options{}, head+segment(0)+segment(15)), 1, 0)
	single := "X0\t0\t0\t0\nDelta_X\t0.5\t0.5\t1\nX_Value\tu\ty\tpeak\n\t0\t0\t7"
	expectAligned(t, mustLoad(t, Options{}, head+rows(single, 30, func(i int) string { return fmt.Sprintf("\t%v\t%[1]v\t", float64(i+1)/2) })), 0.5, 0)
}

func TestUsualStep(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	events := rows("time_s,u,y", 1000, func(i int) string {
		row := fmt.Sprintf("%d,%[1]d,%[1]d", i)
		if random.Float64() < 0.1 {
			row += fmt.Sprintf("\n%.2f,%d,%.2[1]f", float64(i)+0.1+0.8*random.Float64(), i)
		}
		return row
	})
	expectAligned(t, mustLoad(t, Options{}, events), 1, 0)
	// A timer of 64 ticks a second stamps most steps of 50 ms as 47 ms.
	coarse := ramp("time_s", 1000, func(i int) any { return math.Floor(float64(i)*3.2) / 64 })
	if dt := mustLoad(t, Options{}, coarse).Data.Dt; math.Abs(dt-0.05) > 1e-4 {
		t.Errorf("a coarse timer gives %v", dt)
	}
}
