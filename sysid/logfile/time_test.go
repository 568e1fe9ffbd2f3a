package logfile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"example.com/sysidkit/internal/dense"
)

// rows writes a log with a line for each index.
func rows(header string, count int, line func(i int) string) string {
	var text strings.Builder
	text.WriteString(header + "\n")
	for i := range count {
		if row := line(i); row != "" {
			text.WriteString(row + "\n")
		}
	}
	return text.String()
}

// ramp writes a log whose u and y count the rows, with the given time stamps.
func ramp(name string, count int, stamp func(i int) any) string {
	return rows(name+",u,y", count, func(i int) string {
		if stamp(i) == nil {
			return ""
		}
		return fmt.Sprintf("%v,%d,%d", stamp(i), i, i)
	})
}

func load(t *testing.T, opts Options, texts ...string) (*Result, error) {
	var logs []*Log
	for i, text := range texts {
		l, err := Decode(t.Context(), strings.NewReader(text), fmt.Sprint("log", i+1), opts)
		if err != nil {
			return nil, err
		}
		logs = append(logs, l)
	}
	return Assemble(logs, opts)
}

func mustLoad(t *testing.T, opts Options, texts ...string) *Result {
	t.Helper()
	r, err := load(t, opts, texts...)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func expectWarning(t *testing.T, r *Result, want string) {
	t.Helper()
	if all := strings.Join(r.Warnings.Texts(), "\n"); !strings.Contains(all, want) || want == "" && all != "" {
		t.Errorf("warnings %q, want %q", all, want)
	}
}

func lengths(r *Result) []int {
	var counts []int
	for _, e := range r.Data.Experiments {
		n, _ := e.Y.Dims()
		counts = append(counts, n)
	}
	return counts
}

// except returns i, or the replacement for one index.
func except(i, at int, replacement any) any {
	if i == at {
		return replacement
	}
	return i
}

// TestClocks checks clocks that, however odd, leave the rows as they are.
func TestClocks(t *testing.T) {
	const n = 600
	start := time.Date(2024, 3, 1, 23, 59, 50, 0, time.UTC)
	after := func(i int) time.Time { return start.Add(time.Duration(i) * 50 * time.Millisecond) }
	for _, c := range []struct {
		name, column string
		stamp        func(i int) any
		dt           float64
		warning      string
	}{
		{"seconds", "t", func(i int) any { return float64(i) * 0.1 }, 0.1, ""},
		{"unit in the header", "Zeit [ms]", func(i int) any { return 20 * i }, 0.02, ""},
		{"unit in the name", "elapsedMicros", func(i int) any { return 250 * i }, 250e-6, ""},
		{"minutes", "time (min)", func(i int) any { return float64(i) / 2 }, 30, ""},
		{"timer in milliseconds", "time", func(i int) any { return 1234 + 10*i }, 0.01, "guessed to be milliseconds"},
		{"timer in microseconds", "timestamp", func(i int) any { return 1_200_000_000 + 4000*i + i%2 }, 0.004, "guessed to be microseconds"},
		{"epoch seconds", "time", func(i int) any { return fmt.Sprintf("%.3f", 1.7e9+0.001*float64(i)) }, 0.001, ""},
		{"epoch milliseconds", "time", func(i int) any { return 1700000000000 + 500*i }, 0.5, ""},
		{"epoch nanoseconds", "%time", func(i int) any { return 1700000000000000000 + 10_000_000*i }, 0.01, ""},
		{"spreadsheet days", "Date", func(i int) any { return fmt.Sprintf("%.10f", 45352+float64(i)/8640) }, 10, "days"},
		{"days without a format", "t", func(i int) any { return float64(i) / 2880 }, 1.0 / 2880, "guessed to be seconds"},
		{"dates", "when", func(i int) any { return after(i).Format(time.RFC3339Nano) }, 0.05, ""},
		{"midnight", "when", func(i int) any { return after(i).Format("15:04:05.000") }, 0.05, "wraps"},
		{"coarse clock", "when", func(i int) any { return after(i + 7).Format(time.DateTime) }, 0.05, "repeats"},
		{"bursts", "time_s", func(i int) any { return float64(i/10)/10 + float64(i%10)*1e-5 }, 0.01, "bursts"},
		{"rounded", "time_s", func(i int) any { return fmt.Sprintf("%.3f", 0.0025*float64(i)) }, 0.0025, ""},
		{"overflow", "millis", func(i int) any { return uint16(60000 + 50*i) }, 0.05, "wraps"},
		{"no time", "speed", func(i int) any { return 3 * i }, 0, ""},
		{"a temperature", "T", func(i int) any { return math.Round(80 * (1 - math.Exp(-float64(i)/90))) }, 0, ""},
		{"stuck", "time", func(int) any { return 0 }, 0, "does not advance"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := mustLoad(t, Options{}, ramp(c.column, n, c.stamp))
			expectWarning(t, r, c.warning)
			if math.Abs(r.Data.Dt-c.dt) > 1e-9*c.dt || !slices.Equal(lengths(r), []int{n}) {
				t.Fatalf("dt %v, lengths %v", r.Data.Dt, lengths(r))
			}
			for i := range n {
				if e := r.Data.Experiments[0]; e.U.At(i, 0) != float64(i) || e.Y.At(i, 0) != float64(i) {
					t.Fatalf("sample %d is %v, %v", i, e.U.At(i, 0), e.Y.At(i, 0))
				}
			}
		})
	}
}

func TestFlawedTime(t *testing.T) {
	for _, c := range []struct {
		name    string
		stamp   func(i int) any
		lengths []int
		// around holds the outputs at samples 49 to 51.
		around, warning string
	}{
		{"lost row", func(i int) any { return except(i, 50, nil) }, []int{100}, "[49 NaN 51]", "has gaps"},
		{"no stamp", func(i int) any { return except(i, 50, "") }, []int{100}, "[49 NaN 51]", "without a time"},
		{"glitch", func(i int) any { return except(i, 50, 9999) }, []int{100}, "[49 NaN 51]", "line 52"},
		{"repeat", func(i int) any { return i - min(1, i/51) }, []int{99}, "[49 51 52]", "repeats at 1 row, first at line 53"},
		{"swap", func(i int) any { return i + map[int]int{50: 1, 51: -1}[i] }, []int{100}, "[49 51 50]", "put in order"},
		{"newest first", func(i int) any { return 99 - i }, []int{100}, "[50 49 48]", "in reverse"},
		{"restart", func(i int) any { return i % 60 }, []int{60, 40}, "[49 50 51]", "backwards 1 time, first at line 62"},
		{"long gap", func(i int) any { return i + i/60*500 }, []int{60, 40}, "[49 50 51]", "split at 1 long gap"},
		{"stranded rows", func(i int) any { return i + i/97*500 }, []int{97}, "[49 50 51]", "3 samples in stretches"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := mustLoad(t, Options{}, ramp("time_s", 100, c.stamp))
			expectWarning(t, r, c.warning)
			y := mat.Col(nil, 0, r.Data.Experiments[0].Y)
			if !slices.Equal(lengths(r), c.lengths) || fmt.Sprint(y[49:52]) != c.around || r.Data.Dt != 1 {
				t.Errorf("lengths %v, dt %v, outputs %v", lengths(r), r.Data.Dt, y[49:52])
			}
		})
	}
}

func TestInputsInGaps(t *testing.T) {
	text := rows("t,u,y", 100, func(i int) string {
		if i == 20 || i == 50 {
			return ""
		}
		return fmt.Sprintf("%d,%d,%d", i, min(1, i/50), i)
	})
	r := mustLoad(t, Options{}, text)
	expectWarning(t, r, `every change of input "u"`)
	if u := r.Data.Experiments[0].U; u.At(20, 0) != 0 || dense.Known(u.At(50, 0)) || u.At(51, 0) != 1 {
		t.Errorf("inputs %v", mat.Col(nil, 0, u))
	}
	if e := mustLoad(t, Options{Outputs: []string{}}, text).Data.Experiments[0]; e.Y != nil || e.U.At(50, 0) != 0 {
		t.Errorf("inputs alone are not held: %v", e.U.At(50, 0))
	}
}

func TestJitterIsResampled(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	r := mustLoad(t, Options{}, rows("time_s,u,y", 2000, func(i int) string {
		when := 0.01 * (float64(i) + 0.4*(random.Float64()-0.5))
		return fmt.Sprintf("%v,%d,%v", when, i/7%2, math.Sin(when))
	}))
	e := r.Data.Experiments[0]
	if math.Abs(r.Data.Dt/0.01-1) > 1e-3 || len(r.Data.Experiments) != 1 || lengths(r)[0] < 1999 {
		t.Fatalf("dt %v, lengths %v", r.Data.Dt, lengths(r))
	}
	for i, when := range r.Time(0)[:1999] {
		if i > 0 && !(math.Abs(e.Y.At(i, 0)-math.Sin(when)) < 3e-4) || e.U.At(i, 0) != float64(i/7%2) {
			t.Fatalf("sample %d at %v is %v, %v", i, when, e.U.At(i, 0), e.Y.At(i, 0))
		}
	}
}

func TestEvenLogsPassUnchanged(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		dt, start := rapid.Float64Range(1e-6, 1e3).Draw(r, "dt"), rapid.Float64Range(-1e3, 1e3).Draw(r, "start")
		y := rapid.SliceOfN(rapid.Float64Range(-1e30, 1e30), 2, 80).Draw(r, "y")
		stamp := func(i int) float64 { return start + float64(i)*dt }
		got, err := load(t, Options{}, rows("time (s),y", len(y), func(i int) string { return fmt.Sprint(stamp(i), ",", y[i]) }))
		if err != nil {
			r.Fatal(err)
		}
		e := got.Data.Experiments[0]
		if !slices.Equal(mat.Col(nil, 0, e.Y), y) || e.U != nil || e.Start != start || math.Abs(got.Data.Dt/dt-1) > 1e-5 || got.Time(0)[1] != stamp(1) {
			r.Fatalf("got %+v", got)
		}
	})
}

func FuzzLoad(f *testing.F) {
	f.Add(ramp("time", 30, func(i int) any { return i % 20 * 7 }), "t,y2\n0,1\n0.5,2\n9,3\n", uint8(0))
	f.Add(ramp("t", 12, func(i int) any { return fmt.Sprintf("23:59:%02d", 50+i/3) }), "u,y\n1,2\nu,y\n3,4\n", uint8(7))
	f.Add("time,u\n0,1\n1,2\n2,1\n3,0\n9,1\n", "time,y\n0.5,1\n1,2\n1.5,3\n2,\n", uint8(2))
	f.Fuzz(func(t *testing.T, first, second string, choices uint8) {
		opts := Options{Decimate: int(choices & 3), Dt: float64(choices>>2&1) / 2}
		if l, err := Decode(t.Context(), strings.NewReader(first), "log", opts); err == nil {
			if _, _ = l.Inspect(opts); len(l.Time()) != l.Samples {
				t.Fatal("the times do not match the rows")
			}
		}
		for _, texts := range [][]string{{first}, {first, second}} {
			r, err := load(t, opts, texts...)
			if err != nil {
				continue
			}
			if !(r.Data.Dt >= 0) || math.IsInf(r.Data.Dt, 0) || len(r.Data.Experiments) == 0 {
				t.Fatalf("data %+v", r.Data)
			}
			for i, n := range lengths(r) {
				if len(r.Time(i)) != n {
					t.Fatalf("%d times for %d samples", len(r.Time(i)), n)
				}
			}
		}
	})
}
