package table

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

func agreesWithStrconv(text string) bool {
	got, end := scanFloat([]byte(text), 0, '.')
	want, err := strconv.ParseFloat(text[:end], 64)
	return end == 0 || err == nil && math.Float64bits(got) == math.Float64bits(want)
}

func TestScanFloatRoundsCorrectly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		v := random.NormFloat64() * math.Pow(10, float64(random.IntN(60)-30))
		text := strconv.FormatFloat(v, "efg"[random.IntN(3)], random.IntN(22)-1, 64)
		if _, end := scanFloat([]byte(text), 0, '.'); end != len(text) || !agreesWithStrconv(text) {
			t.Fatal(text)
		}
	}
}

func FuzzScanFloat(f *testing.F) {
	for _, seed := range []string{"-0", "9007199254740993", "1e23", ".5e-22", "18446744073709551617", "1e"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !agreesWithStrconv(text) {
			t.Fatal(text)
		}
	})
}

func TestStampsAgreeWithTime(t *testing.T) {
	when := time.Date(2024, 3, 15, 14, 5, 6, 250e6, time.UTC)
	for _, layout := range []string{
		time.RFC3339Nano, "2006/01/02 15:04:05,000", "02.01.2006 15:04:05.00", "1/2/06 3:04:05.000 PM", "02-Jan-2006 15:04:05.000",
		"January 2, 2006 15:04:05.00 MST", "2006-01-02_15:04:05.000000000", "20060102T150405.000Z", "Mon Jan 2 15:04:05.000 2006",
	} {
		if s, ok := parseStamp([]byte(when.Format(layout))); !ok || s.seconds != float64(when.UnixMilli())/1000 {
			t.Errorf("%s: got %+v, %v", when.Format(layout), s, ok)
		}
	}
	if s, _ := parseStamp([]byte(when.In(time.FixedZone("", -12600)).Format(time.RFC3339))); s.seconds != float64(when.Unix()) {
		t.Errorf("an offset gives %v", s.seconds)
	}
	for _, text := range []string{"2024-02-30", "1.2.3", "12:61", "10 20 30", "1-2"} {
		if _, ok := parseStamp([]byte(text)); ok {
			t.Errorf("%s passes as a stamp", text)
		}
	}
}

func TestWrittenTablesReadBackExactly(t *testing.T) {
	header := []string{"=SUM(A1)", `a,"b"`, "-y (V)"}
	rapid.Check(t, func(r *rapid.T) {
		rows := rapid.IntRange(1, 20).Draw(r, "rows")
		values := rapid.SliceOfN(rapid.OneOf(rapid.Float64(), rapid.Just(math.NaN())), 3*rows, 3*rows).Draw(r, "values")
		values[0] = 1
		m := mat.NewDense(rows, 3, values)
		var text bytes.Buffer
		if err := WriteCSV(&text, header, m.Slice(0, rows, 0, 1), nil, m.Slice(0, rows, 1, 3)); err != nil || !bytes.HasPrefix(text.Bytes(), []byte("'=")) {
			r.Fatal(err, text.String())
		}
		table, err := Read(t.Context(), &text, "m", Options{Matrix: true})
		if err != nil || !slices.Equal(table.Header, header) {
			r.Fatal(err, table)
		}
		if got := table.Dense().RawMatrix().Data; !slices.EqualFunc(got, values, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
			r.Fatalf("got %v", got)
		}
	})
}

func BenchmarkRead(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	text := []byte("u1,u2,u3,y1,y2,y3\n")
	for i := range 6 * 200_000 {
		text = append(strconv.AppendFloat(text, 5*random.NormFloat64(), 'f', 5, 64), ",,,,,\n"[i%6])
	}
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		if _, err := Read(b.Context(), bytes.NewReader(text), "log", Options{}); err != nil {
			b.Fatal(err)
		}
	}
}
