// Draws a matrix of small charts into node. The cells are plain SVG, as hundreds of ECharts
// would take seconds to start. The page gives its helpers, and enlarges a cell on request.
function drawMatrix(figure, node, page) {
  "use strict";
  const { element, number, shortened, columns, enlarge } = page;
  const { Rows, Columns } = figure.Matrix;
  const traces = (cell) => (cell.Option.series || []).map((s) => ({ ...s, data: s.data.map((index) => columns[index]) }));
  const span = (values) => values.reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [0, 0]);
  const share = (v, [low, high]) => (v - low) / (high - low || 1);

  function extent(cell) {
    const [{ min, max }] = cell.Option.yAxis;
    return span(min === undefined ? traces(cell).flatMap((s) => s.data.slice(1).flat()) : [min, max]);
  }

  function padded([low, high], least) {
    const margin = Math.max(0.12 * (high - low), least) || 1;
    return [low - margin, high + margin];
  }

  // Round values in a range, which cut it into at most so many parts.
  function ticks([low, high], parts) {
    const power = 10 ** Math.floor(Math.log10((high - low) / parts));
    const step = power * [1, 2, 5, 10].find((k) => k * power * parts >= high - low);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  }

  function shape(tag, attributes) {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  }

  function picture(cell, across, up, levels) {
    const svg = shape("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" });
    const height = (y) => 1 - share(y, up);
    const outline = (xs, ys, stairs) => xs.flatMap((x, k) => {
      const heights = stairs && k > 0 ? [ys[k - 1], ys[k]] : [ys[k]];
      return heights.filter((y) => y !== null).map((y) => `${share(x, across)},${height(y)}`);
    });
    for (const y of levels) svg.append(shape("path", { d: `M0 ${height(y)}H1`, class: y === 0 ? "zero" : "rule" }));
    for (const { data: [x, y, upper], color, step, lineStyle } of traces(cell)) {
      svg.append(upper
        ? shape("polygon", { points: [...outline(x, y), ...outline(x, upper).reverse()].join(" "), fill: color })
        : shape("polyline", { points: outline(x, y, step).join(" "), stroke: color, class: lineStyle?.type ?? "" }));
    }
    return svg;
  }

  function tick(value, side, range) {
    const label = element("span", number(value), `tick ${side}`);
    label.style.setProperty("--at", `${100 * share(value, range)}%`);
    return label;
  }

  function heading(text, className, shown = text) {
    const label = element("div", shown, className);
    label.title = text;
    return label;
  }

  const times = Columns.map((_, j) => span(Rows.flatMap((_, i) => traces(figure.Cells[i * Columns.length + j]).flatMap((s) => s.data[0]))));

  function row(i, ownScales) {
    const cells = figure.Cells.slice(i * Columns.length, (i + 1) * Columns.length);
    const whole = span(cells.flatMap(extent));
    return cells.map((cell, j) => {
      // What is only rounding beside the rest of the row stays flat.
      const up = padded(ownScales ? extent(cell) : whole, 1e-12 * (whole[1] - whole[0]));
      const levels = ticks(up, Rows.length > 4 ? 4 : 5);
      const button = element("button", "", "cell");
      button.title = cell.Remark;
      button.append(picture(cell, times[j], up, levels));
      if (ownScales || j === 0) button.append(...levels.map((y) => tick(y, ownScales ? "inside" : "left", up)));
      if (i === Rows.length - 1) {
        const clear = ticks(times[j], Columns.length > 4 ? 3 : 6).filter((t) => share(t, times[j]) < 0.9);
        button.append(...clear.map((t) => tick(t, "below", times[j])));
      }
      button.addEventListener("click", () => enlarge(cell));
      return button;
    });
  }

  const grid = element("div", "", "matrix");
  grid.style.setProperty("--columns", Columns.length);
  grid.style.setProperty("--height", `${Math.max(62, Math.min(150, 600 / Math.max(Rows.length, Columns.length)))}px`);
  const ownScales = Object.assign(element("input"), { type: "checkbox" });
  const fill = () => grid.replaceChildren(
    element("div"), ...Columns.map((label) => heading(label, "cause")),
    ...Rows.flatMap((label, i) => [heading(label, "effect", shortened(label, 32)), ...row(i, ownScales.checked)]),
    element("div", figure.Cells[0].Option.xAxis[0].name, "axis"),
  );
  ownScales.addEventListener("change", fill);
  fill();

  const legend = element("div", "", "legend");
  const named = figure.Cells.flatMap(traces).filter((s) => s.name);
  const keys = named.filter((s, k) => named.findIndex((other) => other.name === s.name) === k);
  for (const { name, color, type } of keys.length > 1 ? keys : []) {
    const mark = element("i", "", type === "custom" ? "band" : "");
    mark.style.background = color;
    legend.appendChild(element("span")).append(mark, name);
  }
  legend.appendChild(element("label")).append(ownScales, " a scale for each cell");
  legend.append(element("span", "Click a cell to enlarge it."));
  node.append(legend, grid);
}
