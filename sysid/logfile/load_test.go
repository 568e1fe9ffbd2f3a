package logfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/dense"
	"example.com/sysidkit/internal/matfile"
)

func entries(all ...string) []string { return all }

func TestColumnChoice(t *testing.T) {
	const log = "uptime,u1,U2,yaw,y,Heater 1 (%),\"a, b\",q[0],q[1],v,V,mode\n5,1,1,1,1,1,1,1,1,1,1,auto\n"
	for _, c := range []struct {
		inputs, outputs []string
		want            string
		kind            error
	}{
		{nil, nil, "[u1 U2] [y]", nil},
		{nil, entries("u2"), "[u1] [U2]", nil},
		{entries("none"), nil, "[] [y]", nil},
		{entries("HEATER 1", "2-3"), entries("4, y"), "[Heater 1 u1 U2] [yaw y]", nil},
		{entries("heater 1 [%],a, b"), entries("q,V"), "[Heater 1 a, b] [q[0] q[1] V]", nil},
		{entries("heater 1 (W)"), nil, `6 "Heater 1"`, sysidkit.ErrInput},
		{entries("13"), nil, "no column 13", sysidkit.ErrInput},
		{entries("mode"), nil, "holds text", sysidkit.ErrInput},
		{entries("3-2"), nil, "not a range", sysidkit.ErrOption},
		{entries("y"), entries("5"), "twice", sysidkit.ErrOption},
	} {
		r, err := load(t, Options{Inputs: c.inputs, Outputs: c.outputs}, log)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(r.Data.Inputs, r.Data.Outputs)
		}
		if !errors.Is(err, c.kind) || !strings.Contains(got, c.want) {
			t.Errorf("-u %q -y %q: got %s, want %s", c.inputs, c.outputs, got, c.want)
		}
	}
	if _, err := load(t, Options{}, "a,b\n1,2\n"); err == nil || !strings.Contains(err.Error(), `1 "a", 2 "b"`) {
		t.Errorf("the columns are not listed: %v", err)
	}
}

func TestSeveralLogs(t *testing.T) {
	fast := ramp("time_s", 101, func(i int) any { return float64(i) / 2 })
	slow := rows("y,u,time_s", 30, func(i int) string { return fmt.Sprintf("%d,0,%d", -i, i) })
	r := mustLoad(t, Options{}, fast, slow)
	expectWarning(t, r, "slowest")
	if e := r.Data.Experiments; r.Data.Dt != 1 || !slices.Equal(lengths(r), []int{51, 30}) || e[0].Y.At(7, 0) != 14 || e[0].U.At(7, 0) != 14.5 || e[1].Y.At(7, 0) != -7 {
		t.Errorf("dt %v, lengths %v, samples %v %v", r.Data.Dt, lengths(r), e[0].Y.At(7, 0), e[0].U.At(7, 0))
	}
	if _, err := load(t, Options{}, fast, "u,z\n1,2\n"); err == nil || !strings.Contains(err.Error(), "log2") {
		t.Errorf("a log without the output gives %v", err)
	}
}

func TestJoinOnTime(t *testing.T) {
	const epoch = 1_700_000_000_000
	inputs := rows("time,u", 100, func(i int) string { return fmt.Sprint(epoch+1000+200*i, ",", i) })
	outputs := rows("time,y", 300, func(i int) string { return fmt.Sprint(epoch+100*i, ",", i) })
	r := mustLoad(t, Options{}, inputs, outputs)
	e := r.Data.Experiments[0]
	if r.Data.Dt != 0.1 || e.Start != 1 || !slices.Equal(lengths(r), []int{200}) {
		t.Fatalf("dt %v from %v, lengths %v", r.Data.Dt, e.Start, lengths(r))
	}
	for i := range 200 {
		if e.U.At(i, 0) != float64(i/2) || e.Y.At(i, 0) != float64(i+10) {
			t.Fatalf("sample %d is %v, %v", i, e.U.At(i, 0), e.Y.At(i, 0))
		}
	}
	events := fmt.Sprintf("time,u\n%d,0\n%d,5\n%d,7\n", epoch, epoch+3000, epoch+3500)
	if u := mustLoad(t, Options{}, events, outputs).Data.Experiments[0].U; u.At(29, 0) != 0 || u.At(30, 0) != 5 || u.At(299, 0) != 7 {
		t.Errorf("logged changes give %v", mat.Col(nil, 0, u))
	}
	if _, err := load(t, Options{}, "time,u\n0,1\n1,2\n", outputs); err == nil || !strings.Contains(err.Error(), "share no time") {
		t.Errorf("logs of different times give %v", err)
	}
}

func TestVariablesOfOtherLengths(t *testing.T) {
	var file bytes.Buffer
	if err := matfile.Write(&file, matfile.Vector("a", 1, 2, 3), matfile.Vector("b", 4, 5, 6), matfile.Vector("c", 7, 8), matfile.Vector("d", 9, 0)); err != nil {
		t.Fatal(err)
	}
	if r := mustLoad(t, Options{Inputs: entries("c"), Outputs: entries("d")}, file.String()); r.Data.Experiments[0].Y.At(0, 0) != 9 {
		t.Errorf("got %+v", r.Data)
	}
	if _, err := load(t, Options{Inputs: entries("a"), Outputs: entries("d")}, file.String()); err == nil || !strings.Contains(err.Error(), "3 rows") {
		t.Errorf("two lengths give %v", err)
	}
}

func TestTimeOneSampleLonger(t *testing.T) {
	var file bytes.Buffer
	if err := matfile.Write(&file, matfile.Vector("t", 0, 0.5, 1, 1.5), matfile.Vector("u", 1, 2, 3), matfile.Vector("y", 4, 5, 6)); err != nil {
		t.Fatal(err)
	}
	r := mustLoad(t, Options{}, file.String())
	if expectWarning(t, r, "only its step"); r.Data.Dt != 0.5 {
		t.Errorf("dt %v", r.Data.Dt)
	}
}

func TestColumnWithTheDeclaredStepIsTheTime(t *testing.T) {
	r := mustLoad(t, Options{}, rows("Sample Interval,0.5\nu,y,axis", 20, func(i int) string { return fmt.Sprint("1,2,", float64(i)/2-3) }))
	if r.TimeLabel != "axis" || r.Data.Experiments[0].Start != -3 {
		t.Errorf("time %q from %v", r.TimeLabel, r.Data.Experiments[0].Start)
	}
}

func TestOverrides(t *testing.T) {
	log := ramp("time (ms)", 100, func(i int) any { return 100 * i })
	for _, c := range []struct {
		opts Options
		want string // dt, samples, start, second output, second time
	}{
		{Options{}, "0.1 [100] 0 1 100"},
		{Options{TimeUnit: "us"}, "0.0001 [100] 0 1 100"},
		{Options{Dt: 2}, "2 [100] 0 1 2000"},
		{Options{Time: "none"}, "0 [100] 0 1 1"},
		{Options{Time: "1", Dt: 0.25}, "0.25 [40] 0 2.5 250"},
		{Options{From: new(2.0), To: new(3.0)}, "0.1 [11] 2 21 2100"},
	} {
		r := mustLoad(t, c.opts, log)
		if e := r.Data.Experiments[0]; fmt.Sprint(r.Data.Dt, lengths(r), e.Start, e.Y.At(1, 0), r.Time(0)[1]) != c.want {
			t.Error(r.Data.Dt, lengths(r), e.Start, e.Y.At(1, 0), r.Time(0)[1], "want", c.want)
		}
	}
	for _, opts := range []Options{{From: new(50.0)}, {Time: "1", Dt: 1e-12}, {Decimate: math.MaxInt}, {Dt: -1}, {TimeUnit: "weeks"}, {To: new(math.NaN())}} {
		if _, err := load(t, opts, log); err == nil {
			t.Errorf("%+v passes", opts)
		}
	}
}

func TestDecimationStopsAliases(t *testing.T) {
	slow := func(i int) float64 { return math.Sin(0.2 * float64(i)) }
	r := mustLoad(t, Options{Decimate: 5, Dt: 0.1}, rows("u,y", 1000, func(i int) string {
		if i >= 900 && i < 920 {
			return "0.3,NaN"
		}
		return fmt.Sprint("0.3,", slow(i)+math.Sin(0.65*float64(i)))
	}))
	e := r.Data.Experiments[0]
	if r.Data.Dt != 0.5 || lengths(r)[0] != 200 || dense.Known(e.Y.At(182, 0)) {
		t.Fatalf("dt %v, lengths %v", r.Data.Dt, lengths(r))
	}
	for k := 12; k < 165; k++ {
		if !(math.Abs(e.Y.At(k, 0)-slow(5*k)) < 1e-3) || e.U.At(k, 0) != 0.3 {
			t.Fatalf("sample %d is %v, want %v", k, e.Y.At(k, 0), slow(5*k))
		}
	}
}

func TestInspect(t *testing.T) {
	text := rows("level,flat,valve,settles", 1000, func(i int) string {
		x := float64(i)
		return fmt.Sprint(min(0.8, math.Sin(x/20)), ",1,", math.Sin(x/3), ",", math.Round(100*(1-math.Exp(-math.Mod(x, 500)/60))))
	})
	l, err := Decode(t.Context(), strings.NewReader(text), "log", Options{})
	if err != nil {
		t.Fatal(err)
	}
	in, err := l.Inspect(Options{})
	if err != nil {
		t.Fatal(err)
	}
	if p := in.Profiles; p[0].Clipped < 150 || p[1].Excitation != 1 || p[2].Excitation > 3 || p[2].Clipped+p[3].Clipped > 0 {
		t.Errorf("profiles %+v", p)
	}
	if all := fmt.Sprint(in.Inputs, in.Outputs, in.Warnings); !strings.HasPrefix(all, "[valve] [level settles]") || !strings.Contains(all, "clipped") || !strings.Contains(all, "exciting") {
		t.Error(all)
	}
}

func TestPublicLogs(t *testing.T) {
	folder := filepath.Join(cmp.Or(os.Getenv("SYSID_DATA"), "../../../shared/data"), "logs")
	if _, err := os.Stat(folder); err != nil {
		t.Skip("the public data is absent: set SYSID_DATA")
	}
	for _, c := range []struct {
		files, input, output string
		dt                   float64
		experiments          int
	}{
		{"rigol_step.csv", "CH1", "CH2", 2e-5, 1},
		{"emps.mat", "vir", "qm", 0.001, 1},
		{"labview_modal.lvm", "F", "m_1", 0.000977, 1},
		{"px4_actuator_controls.csv px4_vehicle_attitude.csv", "control[0]", "rollspeed", 0.012, 2},
	} {
		var paths []string
		for name := range strings.FieldsSeq(c.files) {
			paths = append(paths, filepath.Join(folder, name))
		}
		r, err := Load(t.Context(), paths, Options{Inputs: entries(c.input), Outputs: entries(c.output)})
		if err != nil {
			t.Error(err)
		} else if math.Abs(r.Data.Dt/c.dt-1) > 0.01 || len(r.Data.Experiments) != c.experiments {
			t.Errorf("%s: dt %v, lengths %v", c.files, r.Data.Dt, lengths(r))
		}
	}
}
