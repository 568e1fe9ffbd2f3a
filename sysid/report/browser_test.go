package report

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"example.com/sysidkit"
	"example.com/sysidkit/internal/plot"
	"example.com/sysidkit/internal/testtool"
)

// markup would end the script, load an image and run code if it were not kept as text.
const markup = `</script><img src=x onerror="console.error(1)">{a|b}__f__`

// tab is a browser tab that records all that a page must not do.
type tab struct {
	t   *testing.T
	ctx context.Context

	mutex            sync.Mutex
	faults, requests []string
}

func openBrowser(t *testing.T) *tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testtool.Program(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.DisableGPU, chromedp.WindowSize(1280, 1000),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		// The canvases are drawn without the emulated graphics card, which is costly to start.
		chromedp.Flag("disable-software-rasterizer", true))
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	t.Cleanup(cancel)
	// chromedp turns the sandbox off for root only, which Chromium insists on.
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)

	b := &tab{t: t, ctx: ctx}
	if err := chromedp.Listen(ctx, b.record); err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *tab) record(event any) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	switch e := event.(type) {
	case *runtime.EventConsoleAPICalled:
		b.faults = append(b.faults, fmt.Sprint("console.", e.Type))
	case *runtime.EventExceptionThrown:
		b.faults = append(b.faults, e.ExceptionDetails.Exception.Description)
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" {
			b.faults = append(b.faults, e.Entry.Text)
		}
	case *network.EventRequestWillBeSent:
		if !strings.HasPrefix(e.Request.URL, "data:") {
			b.requests = append(b.requests, e.Request.URL)
		}
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

func evaluate[T any](b *tab, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

// visit loads a page, runs check on it, and wants no fault and no other request.
func (b *tab) visit(page string, check func()) {
	b.t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, page) }))
	defer server.Close()
	b.do(chromedp.Navigate(server.URL))
	check()
	if count := evaluate[int](b, `document.querySelectorAll("img").length`); count > 0 {
		b.t.Errorf("markup became %d elements", count)
	}
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if len(b.faults) > 0 || !slices.Equal(b.requests, []string{server.URL + "/"}) {
		b.t.Errorf("faults %q, requests %q", b.faults, b.requests)
	}
	b.faults, b.requests = nil, nil
}

// wantDrawn checks the number of charts, and that each has colour below its
// legend: the axes and the grid are all grey.
func (b *tab) wantDrawn(count int) {
	b.t.Helper()
	drawn := evaluate[[]bool](b, `[...document.querySelectorAll(".chart")].map((chart) => {
		const canvas = chart.querySelector("canvas");
		const { data } = canvas.getContext("2d").getImageData(0, 28, canvas.width, canvas.height - 28);
		let coloured = 0;
		for (let i = 0; i < data.length; i += 4) {
			if (data[i + 3] > 100 && Math.abs(data[i] - data[i + 2]) > 60) coloured++;
		}
		return coloured > 15;
	})`)
	if len(drawn) != count || slices.Contains(drawn, false) {
		b.t.Errorf("want %d charts drawn, got %v", count, drawn)
	}
}

// firstChart scrolls to the first chart and returns its middle.
func (b *tab) firstChart() (x, y float64) {
	middle := evaluate[[]float64](b, `(() => {
		const node = document.querySelector(".chart");
		node.scrollIntoView({ block: "center" });
		const box = node.getBoundingClientRect();
		return [box.x + box.width / 2, box.y + box.height / 2];
	})()`)
	return middle[0], middle[1]
}

func (b *tab) waitFor(condition string) {
	b.t.Helper()
	if _, err := chromedp.Run(b.ctx, chromedp.Poll[bool](condition)); err != nil {
		b.t.Errorf("%s: %v", condition, err)
	}
}

func TestPagesInChromium(t *testing.T) {
	b := openBrowser(t)

	single := result(t, plant(1, 1), 600)
	data := &single.TrainingData
	data.Inputs, data.Outputs, data.OutputUnits, single.Warnings = []string{markup}, []string{markup}, []string{markup}, sysidkit.Warnings{{Text: markup}}
	b.visit(fitPage(t, single), func() {
		// Two of signals, three of residuals, three responses, the poles, and four of the choice.
		b.wantDrawn(13)
		if title := evaluate[string](b, `document.querySelector("h1").textContent`); !strings.Contains(title, markup) {
			t.Errorf("the title is %q", title)
		}
		x, y := b.firstChart()
		const zoomOfInput = `echarts.getInstanceByDom(document.querySelectorAll(".chart")[1]).getModel().getComponent("dataZoom").getPercentRange()[0]`
		b.do(chromedp.DragAndDropXY(x, y, x+200, y+5, 3))
		b.waitFor(zoomOfInput + " > 30")
		b.do(chromedp.MouseClickXY(x, y), chromedp.MouseClickXY(x, y, chromedp.ClickCount(2)))
		b.waitFor(zoomOfInput + " === 0")
	})

	models := []NamedModel{{markup, single.Model}, {"__proto__", plant(1, 1)}}
	b.visit(html(t, func(w io.Writer) error { return Compare(w, "", *data, models) }), func() {
		b.wantDrawn(7)
		x, y := b.firstChart()
		b.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x+9, y))
		b.waitFor(fmt.Sprintf(`document.querySelector(".chart").textContent.includes(%q)`, markup))
	})

	wide := result(t, plant(2, 11), 100)
	wide.TrainingData.Inputs = []string{markup, "u2"}
	b.visit(fitPage(t, wide), func() {
		const charts = 13 + 4 + 4 + 1 + 4
		b.wantDrawn(charts)
		evaluate[bool](b, `output.selectedIndex = 10; output.dispatchEvent(new Event("change"))`)
		b.wantDrawn(charts)
		b.waitFor(`document.body.innerText.includes("Error in y11") && !document.body.innerText.includes("Error in y1\n")`)

		const drawnCells = `[...document.querySelectorAll(".cell polyline")].filter((line) => line.getBBox().height > 0).length === 22`
		b.waitFor(drawnCells + fmt.Sprintf(` && document.querySelector(".cause").textContent === %q`, markup))
		evaluate[bool](b, `document.querySelector(".legend input").click(), document.querySelectorAll(".cell")[5].click(), true`)
		b.waitFor(drawnCells + ` && document.querySelector("dialog").innerText.includes("u2 → y3")`)
		b.wantDrawn(charts + 1)
	})

	// Each value stands between two gaps.
	gappy := plot.Series{Y: slices.Repeat([]float64{1, math.NaN(), 2, math.Inf(1)}, 10)}
	plane := plot.Figure{Plane: true, Traces: []plot.Series{{Y: []float64{0, 1}, Upper: []float64{1, 2}}, {Y: []float64{1, 0}, Style: plot.Crosses}}}
	page := plot.Document{Title: markup, Facts: []string{markup}}
	page.Add(plot.Section{Figures: []plot.Figure{{X: plot.Axis{Name: markup}, Y: plot.Axis{Log: true}, Traces: []plot.Series{gappy}}, plane}})
	b.visit(html(t, page.Write), func() { b.wantDrawn(2) })
}
