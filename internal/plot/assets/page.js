// Draws the figures of a report. Names come from users' files, so they reach the
// page only as text nodes and canvas text.
(() => {
  "use strict";
  const { sections, columns } = JSON.parse(document.getElementById("charts").textContent);
  const picker = document.getElementById("output");
  const shown = new Map(); // From a figure to its element and, unless it is a matrix, its chart.

  function number(value) {
    const size = Math.abs(value);
    const rounded = Number(value.toPrecision(12));
    return size !== 0 && (size < 1e-4 || size >= 1e10) ? rounded.toExponential() : String(rounded);
  }

  function element(tag, text, className) {
    const node = document.createElement(tag);
    if (text) node.textContent = text;
    if (className) node.className = className;
    return node;
  }

  const soft = "#5b6675";
  const axisTheme = {
    scale: true,
    nameLocation: "middle",
    nameTextStyle: { color: soft },
    axisLine: { onZero: false, lineStyle: { color: "#b8c0cb" } },
    axisLabel: { color: soft, fontSize: 11, hideOverlap: true, formatter: number },
    splitLine: { lineStyle: { color: "#edf0f4" } },
  };
  echarts.registerTheme("report", {
    textStyle: { fontFamily: getComputedStyle(document.body).fontFamily },
    valueAxis: axisTheme,
    logAxis: axisTheme,
    line: { showSymbol: false, symbol: "circle", symbolSize: 5, lineStyle: { width: 1.4 } },
  });

  // A band is one polygon for each run of points, all drawn with the first point.
  function bandRenderer(series) {
    return (params, api) => {
      if (params.dataIndex !== series.data.findIndex((point) => !point.includes(null))) return null;
      const runs = [[]];
      for (const point of series.data) {
        if (point.includes(null)) runs.push([]);
        else runs[runs.length - 1].push(point);
      }
      const outline = (run) => [
        ...run.map(([x, low]) => api.coord([x, low])),
        ...run.map(([x, , high]) => api.coord([x, high])).reverse(),
      ];
      const style = { fill: series.color, opacity: 0.2 };
      const children = runs.filter((run) => run.length).map((run) => ({ type: "polygon", shape: { points: outline(run) }, style }));
      return { type: "group", children };
    };
  }

  function expand(stored) {
    const series = { ...stored, emphasis: { disabled: true }, progressive: 0 };
    if (series.markArea) {
      const label = { position: "insideTopLeft", color: "#8a5b00", fontSize: 11 };
      series.markArea = { ...series.markArea, silent: true, label, itemStyle: { color: "rgba(230, 159, 0, 0.11)" } };
      return series;
    }
    const parts = stored.data.map((index) => columns[index]);
    series.data = parts[0].map((_, i) => parts.map((part) => part[i]));
    if (series.type === "custom") {
      Object.assign(series, { renderItem: bandRenderer(series), encode: { x: 0, y: [1, 2] }, clip: true, silent: true, z: 1 });
    } else if (series.type === "line" && !series.showSymbol) {
      // A value between two gaps has no line to show it.
      const present = (i) => series.data[i] !== undefined && series.data[i][1] !== null;
      const alone = (i) => present(i) && !present(i - 1) && !present(i + 1);
      if (series.data.some((_, i) => alone(i))) {
        Object.assign(series, { showSymbol: true, symbolSize: (_, { dataIndex }) => (alone(dataIndex) ? 3 : 0) });
      }
    }
    return series;
  }

  // Thinned lines do not share their x values, so each is searched for its nearest point.
  function tooltip(allSeries, xName, square, [xPower, ...yPowers]) {
    const whole = (value, power) => number(value * 10 ** power);
    return (params) => {
      const box = element("div");
      const row = (series, text) => {
        const mark = element("span", "● ");
        mark.style.color = series.color;
        box.appendChild(element("div")).append(mark, series.name ? `${series.name}: ${text}` : text);
      };
      if (square) {
        const [re, im] = params.value;
        row(allSeries[params.seriesIndex], `${whole(re, xPower)} ${im < 0 ? "−" : "+"} ${whole(Math.abs(im), yPowers[0])}i`);
        return box;
      }
      const x = params[0].axisValue;
      box.append(element("b", `${xName || "x"}: ${number(x)}`));
      for (const series of allSeries.filter((s) => s.data && s.data.length).slice(0, 12)) {
        if (x < series.data[0][0] || x > series.data[series.data.length - 1][0]) continue;
        const [, ...values] = series.data.reduce((a, b) => (Math.abs(b[0] - x) < Math.abs(a[0] - x) ? b : a));
        if (!values.includes(null)) row(series, values.map((v) => whole(v, yPowers[series.yAxisIndex ?? 0])).join(" to "));
      }
      return box;
    };
  }

  // The longest tick label decides how far out the name of a y axis goes.
  function labelWidth(chart, index) {
    const model = chart.getModel().getComponent("yAxis", index);
    const labels = model.axis.getViewLabels().map((label) => label.formattedLabel);
    if (model.get(["axisLabel", "showMinLabel"]) === false) labels.shift();
    if (model.get(["axisLabel", "showMaxLabel"]) === false) labels.pop();
    return 7.2 * Math.max(2, ...labels.map((label) => label.length));
  }

  function layOut(chart, figure) {
    const gaps = figure.Option.yAxis.map((_, index) => labelWidth(chart, index) + 14);
    // Margins have a floor, so that charts above each other line up.
    const right = Math.max(gaps.length > 1 ? gaps[1] + 24 : 0, figure.Option.xAxis[0].type === "log" ? 68 : 20);
    const grid = { left: Math.max(gaps[0] + 24, 68), right, top: 28, bottom: 44 };
    if (figure.Size.includes("square")) {
      const spare = chart.getWidth() - grid.left - grid.right - (chart.getHeight() - grid.top - grid.bottom);
      for (const side of spare > 0 ? ["left", "right"] : ["top", "bottom"]) grid[side] += Math.abs(spare) / 2;
    }
    const room = Math.floor((chart.getHeight() - 30) / 6.5);
    chart.setOption({ grid, yAxis: gaps.map((nameGap, index) => ({ nameGap, name: shortened(figure.Option.yAxis[index].name ?? "", room) })) });
  }

  // The unit stays, as it may hold a power of ten.
  function shortened(name, letters) {
    const unit = name.includes(" (") ? name.slice(name.lastIndexOf(" (")) : "";
    return name.length <= letters ? name : `${name.slice(0, Math.max(1, letters - unit.length - 1))}…${unit}`;
  }

  // Fixed limits are seldom round numbers, and would crowd the ticks beside them.
  function withoutOddEnds(axis, fromZero) {
    const onTick = (limit) => axis.maxInterval && limit % axis.maxInterval === 0;
    const round = (limit) => typeof limit !== "string" && (limit === undefined || onTick(limit) || Number(limit.toPrecision(1)) === limit);
    const showMinLabel = round(axis.min) || (fromZero && axis.min === "dataMin") ? null : false;
    return { ...axis, axisLabel: { showMinLabel, showMaxLabel: round(axis.max) ? null : false } };
  }

  function draw(figure, node) {
    const chart = echarts.init(node, "report");
    const square = figure.Size.includes("square");
    const series = (figure.Option.series || []).map(expand);
    const [xAxis] = figure.Option.xAxis;
    const names = [...new Set(series.filter((s) => s.name).map((s) => s.name))];
    const icon = (name) => {
      const { type } = series.find((s) => s.name === name);
      return { line: "path://M0 0H14V2.5H0Z", custom: "roundRect" }[type];
    };
    const faint = (name) => series.find((s) => s.name === name).type === "custom";
    chart.setOption({
      animation: false,
      series,
      xAxis: { ...withoutOddEnds(xAxis, series[0]?.data?.[0]?.[0] === 0), nameGap: 25, minorSplitLine: { show: xAxis.type === "log" } },
      yAxis: figure.Option.yAxis.map((axis, index) => ({
        ...withoutOddEnds(axis), interval: axis.maxInterval, splitLine: { show: index === 0 },
        splitNumber: square ? 5 : axis.max === 1 ? 2 : 4,
      })),
      legend: {
        show: series.filter((s) => s.data).length > 1, type: "scroll", top: 3, right: 14, itemWidth: 14, itemHeight: 12,
        textStyle: { color: soft, fontSize: 11 },
        formatter: (name) => (name.length > 40 ? `${name.slice(0, 39)}…` : name),
        data: names.map((name) => ({ name, icon: icon(name), itemStyle: faint(name) ? { opacity: 0.25 } : {} })),
      },
      tooltip: { trigger: square ? "item" : "axis", confine: true, textStyle: { fontSize: 12 }, formatter: tooltip(series, xAxis.name, square, figure.Option.powers) },
      // The toolbox provides zooming by dragging; its buttons stay out of sight.
      toolbox: { top: -100, feature: { dataZoom: { yAxisIndex: square ? 0 : "none", filterMode: "none" } } },
    });
    layOut(chart, figure);
    chart.dispatchAction({ type: "takeGlobalCursor", key: "dataZoomSelect", dataZoomSelectActive: true });

    const zoom = (range) => {
      for (const [other, view] of shown) {
        if (other === figure || (!figure.ZoomsAlone && !other.ZoomsAlone && other.Option.xAxis[0].name === xAxis.name)) {
          view.chart.dispatchAction({ type: "dataZoom", ...range }, { silent: true });
        }
      }
    };
    if (!square) chart.on("datazoom", ({ batch }) => batch && zoom({ startValue: batch[0].startValue, endValue: batch[0].endValue }));
    chart.getZr().on("dblclick", () => zoom({ start: 0, end: 100 }));
    return chart;
  }

  function frame(figure) {
    const node = element("figure", "", figure.Size);
    const caption = node.appendChild(element("figcaption", figure.Title));
    caption.append(element("span", figure.Remark));
    caption.title = [figure.Title, figure.Remark].join(" ").trim();
    node.append(element("div", "", figure.Matrix ? "cells" : "chart"));
    return node;
  }

  // Shows a cell of a matrix as a full chart, until Escape or a click beside it.
  function enlarge(cell) {
    const dialog = document.querySelector("dialog");
    const node = frame(cell);
    const close = element("button", "Close");
    dialog.replaceChildren(close, node);
    dialog.showModal();
    const chart = draw(cell, node.lastChild);
    shown.set(cell, { node, chart });
    // A drag that zooms may end beside the chart, so it is the press that counts.
    dialog.onpointerdown = ({ target }) => target === dialog && dialog.close();
    close.onclick = () => dialog.close();
    dialog.onclose = () => {
      shown.delete(cell);
      chart.dispose();
    };
  }

  // Brings the page in line with the chosen output, leaving the other figures as they are.
  function show() {
    const wanted = (figure) => !picker || !figure.Output || figure.Output === picker.selectedIndex + 1;
    const fresh = [];
    document.querySelectorAll(".figures").forEach((grid, index) => {
      const nodes = sections[index].filter(wanted).map((figure) => {
        if (shown.has(figure)) return shown.get(figure).node;
        const node = frame(figure);
        fresh.push([figure, node]);
        return node;
      });
      grid.replaceChildren(...nodes);
    });
    for (const [figure, { chart }] of shown) {
      if (wanted(figure)) continue;
      chart?.dispose();
      shown.delete(figure);
    }
    for (const [figure, node] of fresh) {
      if (figure.Matrix) drawMatrix(figure, node.lastChild, { element, number, shortened, columns, enlarge });
      shown.set(figure, { node, chart: figure.Matrix ? null : draw(figure, node.lastChild) });
    }
  }

  function resize() {
    for (const [figure, { node, chart }] of shown) {
      if (!chart || node.lastChild.clientWidth === chart.getWidth()) continue;
      chart.resize();
      layOut(chart, figure);
    }
  }

  for (const button of document.querySelectorAll("nav button")) {
    button.addEventListener("click", () => document.querySelectorAll("section")[button.dataset.section].scrollIntoView());
  }
  if (picker) picker.addEventListener("change", show);
  show();
  new ResizeObserver(resize).observe(document.body);
})();
