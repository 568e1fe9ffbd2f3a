package table

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"

	"example.com/sysidkit"
)

// describe writes a table's numeric columns as "name|unit=values".
func describe(t *Table) string {
	var parts []string
	for _, c := range t.Columns {
		if c.Kind != Text {
			parts = append(parts, strings.TrimSuffix(c.Name+"|"+c.Unit, "|")+"="+fmt.Sprint(c.Values))
		}
	}
	if t.Step > 0 {
		parts = append(parts, fmt.Sprintf("step %.6g", t.Step))
	}
	return strings.Join(parts, " ")
}

func mustRead(t *testing.T, text string, opts Options) *Table {
	t.Helper()
	table, err := Read(t.Context(), strings.NewReader(text), "log", opts)
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func encode(e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

const (
	clean     = "u,y\n1.5,-2\n2,30\n3,4\n"
	plain     = "u=[1.5 2 3] y=[-2 30 4]"
	withUnits = "u|V=[1.5 2 3] y|°C=[-2 30 4]"
	unnamed   = "column1=[1.5 2 3] column2=[-2 30 4]"
	lvmHead   = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
)

func lvmSegmentText(clock, x0 string, rows ...string) string {
	return "Channels\t1\t\nSamples\t2\t\nDate\t2024/03/01\t\nTime\t" + clock + "\t\nY_Unit_Label\tVolts\t\nX_Dimension\tTime\t\nX0\t" + x0 +
		"\t\nDelta_X\t0,500000\t\n***End_of_Header***\t\t\nX_Value\tv\tComment\n" + strings.Join(rows, "\n") + "\n\t\n"
}

// quirks holds made-up files in the forms that instruments and people write.
// A case without a warning must not draw one.
var quirks = []struct{ name, text, want, warning string }{
	{"clean", clean, plain, ""},
	{"gzip", gzipped(clean), plain, ""},
	{"gzip in padded parts", gzipped(clean[:9]) + "\x00\x00" + gzipped(clean[9:]) + strings.Repeat("\x00", 5000), plain, ""},
	{"byte-order mark", "\ufeff" + clean, plain, ""},
	{"UTF-16", encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean), plain, ""},
	{"UTF-16 without a mark", encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean), plain, ""},
	{"Windows-1252", encode(charmap.Windows1252, "u [V],y (°C)\n1.5,-2\n2,30\n3,4\n"), withUnits, ""},
	{"Windows-1251", encode(charmap.Windows1251, "вход;выход\n1;2\n"), "вход=[1] выход=[2]", "guessed_encoding"},
	{"GBK", encode(simplifiedchinese.GBK, "输入,温度\n1,2\n"), "输入=[1] 温度=[2]", "guessed_encoding"},
	{"line ends", "u,y\r1.5,-2\r\n2,30\r\r\n3,4", plain, ""},
	{"padding", clean + "\x00\x00\x00\x1a", plain, ""},
	{"semicolons and decimal commas", "u;y\n1,5;-2\n2;30\n3;4\n", plain, ""},
	{"spaces and decimal commas", "u y\n1,5 -2\n2,0 30\n3,0 4\n", plain, ""},
	{"quoted decimal commas", "u,y\n\"1,5\",-2\n\"2,0\",30\n3,4\n", plain, ""},
	{"one column of decimal commas", "y\n1,5\n2,25\n3\n4,5\n", "y=[1.5 2.25 3 4.5]", "decimal comma"},
	{"decimal commas between commas", "u,y\n1,5,2,5\n3,5,4,5\n", "", "semicolons"},
	{"comma and tab", "u,\ty\n1.5,\t-2\n2,\t30\n3,\t4\n", plain, ""},
	{"doubled tabs", "u\ty\n1.5\t\t-2\n2\t\t30\n3\t\t4\n", plain, ""},
	{"aligned", "   u (V)    y (°C)\n ----- -----\n   1.5    -2\n     2 \t 30\n     3     4  \n", withUnits, ""},
	{"aligned names with spaces", "Heater 1   Temp 1\n1  2\n", "Heater 1=[1] Temp 1=[2]", ""},
	{"Markdown", "| u | y |\n|---|---|\n| 1.5 | -2 |\n| 2 | 30 |\n| 3 | 4 |\n", plain, ""},
	{"lists", "[1.5, -2]\n[2, 30]\n[3, 4]\n", unnamed, ""},
	{"tuples", "(1.5, -2)\n(2, 30)\n(3, 4)\n", unnamed, ""},
	{"whole lines quoted", "\"u,y\"\n\"1.5,-2\"\n\"2,30\"\n\"3,4\"\n", plain, ""},
	{"semicolon ends each line", "u,y\n1.5,-2;\n2,30;\n3,4;\n", plain, ""},
	{"commented header", "# run 3\n# u,y\n1.5 -2\n# pause\n2 30 # hot\n3 4\n", plain, ""},
	{"indented header", "\t\t\tu\ty\n1.5\t-2\n2\t30\n3\t4\n", plain, ""},
	{"header after one empty cell", ",u,y\n1.5,-2\n2,30\n3,4\n", plain, "header_mismatch"},
	{"header after empty cells", ";;u;y\n1.5;-2;\n2;30;\n3;4;\n", plain, "header_mismatch"},
	{"header out of line", ",,u,,y\n1.5,-2\n2,30\n3,4\n", unnamed, "header_mismatch"},
	{"remarks in brackets", "u (left),u (filtered)\nV,V\n1,2\n", "u (left)|V=[1] u (filtered)|V=[2]", ""},
	{"no header", "1.5,-2\n2,30\n3,4\n", unnamed, ""},
	{"title without header", "Step test\n\n1.5,-2\n2,30\n3,4\n", unnamed, ""},
	{"numbers in the preamble", "Run\n7,2024\nu,y\n1.5,-2\n2,30\n3,4\n", plain, ""},
	{"units row", "Test 4,\n,\nu,y\n[V],°C\n\n1.5,-2\n2,30\n3,4\n", withUnits, ""},
	{"units row with none", "u,y\n-,-\n1.5,-2\n2,30\n3,4\n", plain, ""},
	{"units row with one", "u,y\n-,V\n1,2\n", "u=[1] y|V=[2]", ""},
	{"unknown units", "feed,out\nscfm,scfm\n1,2\n", "feed|scfm=[1] out|scfm=[2]", ""},
	{"a value a line", "u: 1.5\ny: -2\n\nu: 2\ny: 30\n\nu: 3\ny: 4\n", plain, ""},
	{"bytes of Python", `b'1.5,-2\r\n'` + "\n" + `b'2,30\r\n'` + "\n" + `b'3,4\r\n'`, unnamed, ""},
	{"LabVIEW with an X for each", lvmHead + "Y_Unit_Label\tg\t\tN\t\nX_Value\ta\tX_Value\tb\tComment\n0\t1\t0\t2\n1\t3\t1\t4\n",
		"X_Value|s=[0 1] a|g=[1 3] X_Value_2=[0 1] b|N=[2 4]", ""},
	{"units after in", "in s,C1 in V,V(in)\n0,1,2\n", "column1|s=[0] C1|V=[1] V(in)=[2]", ""},
	{"group names", "Inputs,,Outputs\na,b,c\n1,2,3\n", "a=[1] b=[2] c=[3]", ""},
	{"names that are units", "s,V,A\n1,2,3\n", "s=[1] V=[2] A=[3]", ""},
	{"heading on two lines", "\"u\n(V)\",\"y\r\n(°C)\"\n1.5,-2\n2,30\n3,4\n", withUnits, ""},
	{"units in cells", "u,y\n1.5 V,-2°C\n2000mV,30°C\n3 V,4 °C\n", withUnits, ""},
	{"empty margins", ",,,\n,u,y,\n,1.5,-2,\n,2,30,\n,,,\n,3,4,\n,,,\n", plain, ""},
	{"same name twice", "v,v\n1,2\n", "v=[1] v_2=[2]", ""},
	{"row numbers of R", "\"u\",\"y\"\n\"1\",5,6\n\"2\",7,8\n", "column1=[1 2] u=[5 7] y=[6 8]", ""},
	{"table of R", "\"u\" \"y\"\n\"1\" 5 6\n\"2\" 7 8\n", "column1=[1 2] u=[5 7] y=[6 8]", ""},
	{"durations of pandas", "t,y\n0 days 23:59:59.500000,1\n1 days 00:00:00,2\n", "t=[86399.5 86400] y=[1 2]", ""},
	{"dates as digits", "time,y\n19700101000059,1\n19700101000100,2\n", "time=[59 60] y=[1 2]", ""},
	{"days as digits", "Date,Time,y\n19700102,00:00:01,7\n", "Date=[86400] Time=[86401] y=[7]", ""},
	{"digits that are no dates", "time,y\n19700101000059,1\n19700101000060,2\n", "time=[1.9700101000059e+13 1.970010100006e+13] y=[1 2]", ""},
	{"names of pandas", ",0,1\n0,5.5,6\n1,7.5,8\n", "column1=[0 1] ch0=[5.5 7.5] ch1=[6 8]", ""},
	{"names that count", "0,1,2\n1.5,5.5,6.5\n1.25,7.5,8.5\n2.5,1.5,3.5\n", "ch0=[1.5 1.25 2.5] ch1=[5.5 7.5 1.5] ch2=[6.5 8.5 3.5]", "header"},
	{"missing values", "u,y\n#N/A,1\nNaN,null\n,3\n4,NA\n", "u=[NaN NaN NaN 4] y=[1 NaN 3 NaN]", ""},
	{"switches", "u,y\nON,0x10\noff,1D1\nTrue,−3\n", "u=[1 0 1] y=[16 10 -3]", ""},
	{"thousands", "u;y\n1.234,5;1 000\n2,5;2.000\n", "u=[1234.5 2.5] y=[1000 2000]", "guessed_decimal"},
	{"doubtful comma", "u\ty\n1,234\t1\n2,345\t2\n", "u=[1.234 2.345] y=[1 2]", "guessed_decimal"},
	{"total", clean + "Total,32\n", plain, "line 5"},
	{"total without a label", "y\n" + strings.Repeat("2\n", 10) + "20\n", "y=[2 2 2 2 2 2 2 2 2 2]", "sums"},
	{"message", "u,y\n1.5,-2\nsensor reset\n2,30\n3,4\n", plain, "line 3"},
	{"lines run together", "u,y\n1,2\n3,45,6\n7,8\n9,1\n", "u=[1 NaN 7 9] y=[2 NaN 8 1]", "too many"},
	{"first line cut", "5\n1.5,-2\n2,30\n3,4\n", unnamed, "line 1"},
	{"last line cut", clean + "5", plain, "cut short"},
	{"last number cut", "y\n" + strings.Repeat("20.10\n", 14) + "2", "y=[" + strings.Repeat("20.1 ", 13) + "20.1]", "cut short"},
	{"labelled", "ready\nu:1.5,y:-2\nu:2,y:30\nu:3,y:4\n", plain, ""},
	{"labelled with units", "u = 1.5 V y = -2 °C\nu = 2 V y = 30 °C\nu = 3 V y = 4 °C\n", withUnits, ""},
	{"labels as cells", "u,1.5,y,-2\nu,2,y,30\nu,3,y,4\n", plain, ""},
	{"JSON lines", `{"u": 1.5, "y": -2}` + "\n" + `{"u": 2, "y": 30}` + "\n" + `{"y": 4, "u": 3}` + "\n", plain, ""},
	{"terminal stamps", "00:00:01.000 -> u,y\n00:00:01.500 -> 1.5,-2\n00:00:02.000 -> 2,30\n00:00:02.500 -> 3,4\n", "column1=[1.5 2 2.5] " + plain, ""},
	{"stamps and labels", "[00:00:01.5] u=1.5 y=-2\n[00:00:02.0] u=2 y=30\n[00:00:02.5] u=3 y=4\n", "column1=[1.5 2 2.5] " + plain, ""},
	{"date and time apart", "Date;Time;y\n02.01.1970;0:00:01,5;7\n", "Date=[86400] Time=[86401.5] y=[7]", ""},
	{"date and time between spaces", "when y\n1970-01-02 00:00:01 7\n", "when=[86401] y=[7]", ""},
	{"dates in doubt", "d,y\n01/01/1970,1\n02/01/1970,2\n", "d=[0 86400] y=[1 2]", "guessed_date_order"},
	{"dates settled later", "d,y\n12/01/1970,1\n13/01/1970,2\n", "d=[950400 1.0368e+06] y=[1 2]", ""},
	{"increment in the units row", "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,2e-6\n0,1.5,\n1,2,\n", "X=[0 1] CH1|Volt=[1.5 2] step 2e-06", ""},
	{"increment in the header", "CH1(V),t0 = -1ms, tInc = 2us,\n1.5,,\n2,,\n", "CH1|V=[1.5 2] step 2e-06", ""},
	{"numbered channels", "x-axis,1,2\nsecond,Volt,Volt\n-1E-3,,\n+0E+0,+1.5E+0,2\n1E-3,3,4\n", "x-axis|second=[-0.001 0 0.001] ch1|Volt=[NaN 1.5 3] ch2|Volt=[NaN 2 4]", ""},
	{"one numbered channel", "x-axis,1\nsecond,Volt\n0,1.5\n", "x-axis|second=[0] ch1|Volt=[1.5]", ""},
	{"settings above", "Model,X100\nSample Interval,4e-05\nRecord Length,2\nGating,0.0% to 100.0%\nProbe,10,10\n\nTIME,CH1,CH2\n0,1,2\n4e-05,3,4\n",
		"TIME=[0 4e-05] CH1=[1 3] CH2=[2 4] step 4e-05", ""},
	{"source above units", "Record Length,Analog:2\nSource,CH1,CH2\nSecond,Value,Value\n0,1,2\n", "Source|Second=[0] CH1=[1] CH2=[2]", ""},
	{"settings beside", "Record Length,9,,0,1,\nSample Interval,0.5,,0.5,2,\n" + strings.Repeat(",,,1,3,\n", 7),
		"column1=[0 0.5 1 1 1 1 1 1 1] column2=[1 2 3 3 3 3 3 3 3] step 0.5", ""},
	{"settings by channel", "\"TraceName\",\"CH1\",\"CH2\"\n\"BlockSize\",2,2\n\"VUnit\",\"V\",\"A\"\n\"HResolution\",1E-3,1E-3\n" + strings.Repeat(",1,2\n", 7),
		"CH1|V=[1 1 1 1 1 1 1] CH2|A=[2 2 2 2 2 2 2] step 0.001", ""},
	{"rate in a comment", "# Sample rate: 2 kHz\n" + clean, plain + " step 0.0005", ""},
	{"logger with four headings", "\"TOA5\",\"site\",\"CR1\",\"12\"\n\"TIMESTAMP\",\"RECORD\",\"Air\"\n\"TS\",\"RN\",\"Deg C\"\n\"\",\"\",\"Avg\"\n\"1970-01-01 00:01:00\",0,\"NAN\"\n\"1970-01-01 00:02:00\",1,5\n",
		"TIMESTAMP=[60 120] RECORD=[0 1] Air|Deg C=[NaN 5]", ""},
	{"columns of two lengths", "a,b\n1,2\n3,4\n5,\n6,\n", "a=[1 3 5 6] b=[2 4 NaN NaN]", ""},
	{"LabVIEW segments that continue", lvmHead + lvmSegmentText("10:00:00,25", "0", "\t1,5", "\t2\tnote") + lvmSegmentText("10:00:01,25", "0", "\t3", "\t4"),
		"X_Value|s=[0 0.5 1 1.5] v|Volts=[1.5 2 3 4]", ""},
	{"LabVIEW segments with a pause", lvmHead + lvmSegmentText("10:00:00", "0", "\t1", "\t2") + lvmSegmentText("10:00:00", "6,0E+1", "\t3", "\t4"),
		"X_Value|s=[0 0.5 60 60.5] v|Volts=[1 2 3 4]", ""},
	{"LabVIEW escapes and remarks", lvmHead + "Y_Unit_Label\tV\tm\\5Cs\nX_Value\tv (Trigger)\ta\\09b\\2C 1\n0\t1\t2\n",
		`X_Value|s=[0] v (Trigger)|V=[1] a b, 1|m\s=[2]`, ""},
	{"LabVIEW channels that change", lvmHead + "X0\t0\nDelta_X\t1\nX_Value\ta\tb\n\t1\t2\nX0\t1\nX_Value\tc\ta\n\t3\t4\n",
		"X_Value|s=[0 1] a=[1 4] b=[2 NaN] c=[NaN 3]", "channels_change"},
	{"LabVIEW units that change", lvmHead + "Y_Unit_Label\tV\nX_Value\ta\n0\t1\nY_Unit_Label\tmV\n1\t2\n", "X_Value|s=[0 1] a|V=[1 2]", "units change"},
	{"LabVIEW channels that grow", lvmHead + "X_Value\ta\n" + strings.Repeat("0\t1\n", 9) + "X_Value\ta\tb\n1\t2\t3\n", "", "cannot be matched"},
	{"LabVIEW with times", lvmHead + lvmSegmentText("10:00:00", "0", "0,000\t1", "0,250\t2"), "X_Value|s=[0 0.25] v|Volts=[1 2]", ""},
}

func TestQuirks(t *testing.T) {
	for _, c := range slices.Concat(quirks, jsonForms) {
		t.Run(c.name, func(t *testing.T) {
			table, err := Read(t.Context(), strings.NewReader(c.text), "log", Options{})
			if err != nil {
				if c.want != "" || !strings.Contains(err.Error(), c.warning) {
					t.Fatal(err)
				}
				return
			}
			if got := describe(table); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
			if all := strings.Join(slices.Concat(table.Warnings.Texts(), table.Warnings.Codes()), "\n"); !strings.Contains(all, c.warning) || c.warning == "" && all != "" {
				t.Errorf("warnings %q, want %q", all, c.warning)
			}
		})
	}
}

func TestOptionsSettleDoubts(t *testing.T) {
	for _, c := range []struct {
		text string
		opts Options
		want string
	}{
		{"u\ty\n1,234\t1\n", Options{Decimal: "."}, "u=[1234] y=[1]"},
		{"d,y\n01/02/1970,1\n", Options{DateOrder: "dmy"}, "d=[2.6784e+06] y=[1]"},
		{"u:y\n1:2\n", Options{Delimiter: ":"}, "u=[1] y=[2]"},
		{encode(charmap.Windows1251, "Т,ток\n1,2\n"), Options{Encoding: "cp1251"}, "Т=[1] ток=[2]"},
	} {
		if table := mustRead(t, c.text, c.opts); describe(table) != c.want || table.Warnings != nil {
			t.Errorf("%q: got %s %q, want %s", c.text, describe(table), table.Warnings, c.want)
		}
	}
}

func TestUnreadableCellsAreCounted(t *testing.T) {
	table := mustRead(t, "u,y\n1,2\n\n2,approx 3\n3,inf\n4,9.9E+37\n5,6\n", Options{})
	if got, want := table.Columns[1].Unreadable.String(), `line 4 ("approx 3") and 2 more`; got != want || table.Rows != 5 {
		t.Errorf("got %s in %d rows, want %s", got, table.Rows, want)
	}
}

func TestMatrix(t *testing.T) {
	table := mustRead(t, ",,\n1,,\n,,\n,NaN,4\n\n", Options{Matrix: true})
	if got, want := describe(table), "column1=[NaN 1 NaN NaN] column2=[NaN NaN NaN NaN] column3=[NaN NaN NaN 4]"; got != want || table.Header != nil {
		t.Errorf("got %s with header %q", got, table.Header)
	}
	table = mustRead(t, "a (m),a (m),\n1,,\n", Options{Matrix: true})
	if !slices.Equal(table.Header, []string{"a (m)", "a (m)"}) || !math.IsNaN(table.Dense().At(0, 1)) {
		t.Errorf("got %s with header %q", describe(table), table.Header)
	}
	for text, want := range map[string]string{
		"1,2\n3\n4,5\n": "line 2", "1,2\n3,x\n4,5\n": "line 2", "1,2\n3,inf\n": "line 2", "1,2\n3,4,5\n6,7\n8,9\n": "line 2",
		"1,x\n3,4\n5,6\n7,8\n": "line 1",
	} {
		if _, err := Read(t.Context(), strings.NewReader(text), "m", Options{Matrix: true}); !errors.Is(err, sysidkit.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error about %s", text, err, want)
		}
	}
}

// TestManyBatches checks that rows keep their order and lines across pieces and batches.
func TestManyBatches(t *testing.T) {
	const rows = 30_000
	var text strings.Builder
	text.WriteString("a,b,note\r\n")
	for i := range rows {
		if i%1000 == 999 {
			text.WriteString("# pause\r\n")
		}
		fmt.Fprintf(&text, "%d,-%d.5,%s\r\n", i, i, strings.Repeat("x", 60))
	}
	table := mustRead(t, text.String(), Options{})
	if table.Rows != rows || table.Warnings != nil || table.Place(rows-1) != fmt.Sprint("line ", rows+1+rows/1000) {
		t.Fatalf("%d rows to %s, warnings %q", table.Rows, table.Place(table.Rows-1), table.Warnings)
	}
	m := table.Dense()
	for i := range rows {
		if m.At(i, 0) != float64(i) || m.At(i, 1) != -float64(i)-0.5 {
			t.Fatalf("row %d is %v", i, m.RawRowView(i))
		}
	}
}

func TestRefusals(t *testing.T) {
	packed := gzipped(strings.Repeat(clean, 50))
	for _, c := range []struct {
		text, want string
		kind       error
	}{
		{"", "empty", sysidkit.ErrInput},
		{"u,y\n", "no rows", sysidkit.ErrInput},
		{strings.Repeat("\x01\x02a", 50), "not text", sysidkit.ErrInput},
		{packed[:len(packed)-9], "cut short", sysidkit.ErrInput},
		{fmt.Sprintf("%-124s\x00\x02IM", "MATLAB 7.3 MAT-file"), "octave", sysidkit.ErrInput},
		{"\xd0\xcf\x11\xe0", ".xlsx", sysidkit.ErrInput},
		{"PK\x03\x04", "damaged", sysidkit.ErrInput},
		{strings.Repeat("# remark\n", 2001) + clean, "limit on a preamble", sysidkit.ErrTooLarge},
		{strings.Repeat(strings.Repeat("x", 999)+"\n", 300) + clean, "limit on a preamble", sysidkit.ErrTooLarge},
		{strings.Repeat("gain,3\n", 2001) + "t,u,y\n" + strings.Repeat("1,2,3\n", 50), "limit on a preamble", sysidkit.ErrTooLarge},
		{strings.Repeat("1", maxLine+1), "line longer", sysidkit.ErrTooLarge},
		{strings.Repeat("1,", MaxColumns+5), "columns", sysidkit.ErrTooLarge},
		{gzipped("y\n1\n") + strings.Repeat(gzipped("#"+strings.Repeat(" ", 1<<20)+"\n"), 5000), "unpacks", sysidkit.ErrTooLarge},
	} {
		_, err := Read(t.Context(), strings.NewReader(c.text), "log", Options{})
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.want) || !strings.HasPrefix(err.Error(), "log: ") {
			t.Errorf("%.20q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, c := range quirks {
		f.Add([]byte(c.text), false)
		f.Add([]byte(c.text), true)
	}
	f.Add([]byte(",1\n2,\n"), true)
	f.Fuzz(checkAnyFile)
}

// checkAnyFile checks what must hold whatever the bytes are.
func checkAnyFile(t *testing.T, data []byte, matrix bool) {
	table, err := Read(t.Context(), bytes.NewReader(data), "log", Options{Matrix: matrix})
	if err != nil {
		if !errors.Is(err, sysidkit.ErrInput) && !errors.Is(err, sysidkit.ErrTooLarge) {
			t.Fatalf("error of no kind: %v", err)
		}
		return
	}
	if table.Rows == 0 || len(table.Columns) == 0 {
		t.Fatal("an empty table")
	}
	for _, c := range slices.Concat(table.Labels, table.Columns) {
		if len(c.Values) != table.Rows || c.Cells != nil && len(c.Cells) != table.Rows || c.Name == "" || slices.ContainsFunc(c.Values, func(v float64) bool { return math.IsInf(v, 0) }) {
			t.Fatalf("column %+v in %d rows", c, table.Rows)
		}
	}
}
