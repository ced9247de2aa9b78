// Draws charts in SVG. Each is drawn for the width that it has, so its text is the same size on any
// screen.

// The colours are Okabe and Ito's, which read with any colour vision. Baselines are also dashed.
const INK = "#1b2430";
const BLUE = "#0072b2";
const MEMBER_COLOURS = ["#009e73", "#cc79a7", "#56b4e9", "#8c6d31"];
/** Returns the line style of a model's column. `at` is its position among the backtest's models. */
const modelStyle = (column, at) =>
  ({ forecast: { colour: BLUE, width: 2.2 }, naive: { colour: "#d55e00", dash: "4 3" }, seasonal_naive: { colour: "#e69f00", dash: "2 2" } })[column] ??
  { colour: MEMBER_COLOURS[(at - 1) % MEMBER_COLOURS.length] };

/** Returns a box that calls `draw` with its width whenever that changes, and whenever its `redraw` is called. */
function responsive(draw, box = html("div")) {
  let width = 0;
  box.redraw = () => (width = box.clientWidth) && box.replaceChildren(...[draw(width)].flat());
  new ResizeObserver(() => box.clientWidth !== width && requestAnimationFrame(box.redraw)).observe(box);
  return box;
}

/** Returns a linear scale that maps the first range onto the second. */
const linear = ([from, to], [start, end]) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);

/** Returns about `maxTicks` evenly spaced values in a range. Their step is one of `steps`, or else a round number. */
function evenTicks([from, to], maxTicks, steps) {
  const power = 10 ** Math.floor(Math.log10((to - from || 1) / maxTicks));
  const step = (steps ?? [1, 2, 5, 10].map((digit) => digit * power)).find((each) => (to - from) / each <= maxTicks) ?? to - from;
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, at) => (first + at) * step);
}

const numberTicks = (range, maxTicks) => evenTicks(range, maxTicks).map((value) => [value, number(value)]);

/** Returns labelled ticks for a range of times, on whole hours, days or months. */
function timeTicks(range, maxTicks) {
  const days = (range[1] - range[0]) / 86400;
  if (days / maxTicks <= 16) {
    const ticks = evenTicks(range, maxTicks, [0.25, 1, 3, 6, 12, 24, 48, 96, 168, 336, 672].map((each) => 3600 * each));
    return ticks.map((time) => [time, clock(time, time % 86400 ? hours : { day: "numeric", month: "short" })]);
  }
  const months = range.map((time) => new Date(1000 * time)).map((date) => 12 * date.getUTCFullYear() + date.getUTCMonth());
  const ticks = evenTicks([months[0] + 1, months[1]], maxTicks, [1, 2, 3, 6, 12, 24, 36, 60, 120, 240]);
  return ticks.map((month) => Date.UTC(0, month - 12 * 1900) / 1000).map((time) => [time, clock(time, { month: "short", year: "numeric" })]);
}

/** Returns the SVG path through some points, with a break wherever a value is missing. */
function linePath(points, x, y) {
  const isThere = (point) => Number.isFinite(point?.[1]);
  // A point with no neighbour is a line of no length, which its round cap makes a dot.
  return points.map((point, at) => (isThere(point) ? `${isThere(points[at - 1]) ? "L" : "M"}${x(point[0]).toFixed(1)},${y(point[1]).toFixed(1)}h0` : "")).join("");
}

const strokeAttributes = ({ colour, width = 1.3, dash = "none" }) =>
  ({ stroke: colour, "stroke-width": width, "stroke-dasharray": dash, fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });

/** Returns the legend of some lines. */
const key = (lines) =>
  html("div", { class: "key" }, lines.map((line) => html("span", {}, svg("svg", { width: 20, height: 8 }, svg("path", { d: "M2,4h16", ...strokeAttributes(line) })), line.name)));

/**
 * Draws a line chart. `band` holds the lower and upper points of a shaded range, everything after the x value `from`
 * is shaded as the future, and `mark` is the x value of a vertical line.
 */
function lineChart(width, { label, lines, ticks = numberTicks, band = [], from, mark, height = 210, onPick }) {
  const points = [...lines.map((line) => line.points), ...band].flat();
  const values = points.map((point) => point[1]).filter(Number.isFinite);
  const [min, max] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const yRange = [min > 0.6 * max && !run.isTotal ? min : Math.min(0, min), max > min ? max : max + 1];
  const xRange = [points[0][0], lines[0].points.at(-1)[0]];
  const yTicks = numberTicks(yRange, 5);
  const left = 10 + 6.5 * Math.max(...yTicks.map(([, text]) => text.length));
  const x = linear(xRange, [left, width - 12]);
  const y = linear(yRange, [height - 22, 14]);
  const edge = (side) => side.filter((point) => Number.isFinite(point[1])).map((point) => `${x(point[0])},${y(point[1])}`);
  const chart = svg("svg", { width, height, role: "img", "aria-label": label },
    from == null ? null : [
      svg("rect", { x: x(from), y: 0, width: width - 12 - x(from), height: height - 22, fill: "#eef2f6" }),
      svg("text", { x: width - 14, y: 11, "text-anchor": "end" }, "to come"),
    ],
    yTicks.map(([value, text]) => [
      svg("path", { d: `M${left},${y(value)}H${width - 12}`, stroke: "#e3e7ec" }),
      svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text),
    ]),
    ticks(xRange, Math.max(2, width / 85)).map(([value, text]) => svg("text", { x: x(value), y: height - 6, "text-anchor": "middle" }, text)),
    band.length ? svg("polygon", { points: [...edge(band[0]), ...edge(band[1]).reverse()].join(" "), fill: BLUE, opacity: 0.2 }) : null,
    lines.toReversed().map((line) => svg("path", { d: linePath(line.points, x, y), ...strokeAttributes(line) })),
    mark == null ? null : svg("path", { d: `M${x(mark)},14V${height - 22}`, stroke: "#d55e00", "stroke-width": 1.5 }));
  if (onPick) chart.onclick = (event) => onPick(linear([left, width - 12], xRange)(event.clientX - chart.getBoundingClientRect().left));
  const named = [...lines, ...(band.length ? [{ name: "Likely range", colour: "#cce3f0", width: 8 }] : [])];
  return named.length > 1 ? [chart, key(named)] : chart;
}

/**
 * Draws one named row for each of `rows`, over a shared axis. `draw` is given a row, the x scale and the row's
 * vertical middle.
 */
function rowChart(width, { label, rows, max, format = number, draw }) {
  const left = Math.min(0.5 * width, 12 + 6.3 * Math.max(...rows.map((row) => row.name.length)));
  const height = 24 * rows.length + 22;
  const x = linear([0, max], [left, width - 16]);
  const short = (name) => (6.3 * name.length > left + 12 ? `${name.slice(0, left / 6.3 - 2)}…` : name);
  return svg("svg", { width, height, role: "img", "aria-label": label },
    evenTicks([0, max], Math.max(2, (width - left) / 70)).map((value) => [
      svg("path", { d: `M${x(value)},0V${height - 20}`, stroke: "#e3e7ec" }),
      svg("text", { x: x(value), y: height - 6, "text-anchor": "middle" }, format(value)),
    ]),
    rows.map((row, at) => [svg("text", { x: left - 8, y: 24 * at + 16, "text-anchor": "end" }, short(row.name)), draw(row, x, 24 * at + 12)]));
}

const bar = (x, [from, to], middle, colour) => svg("rect", { x: x(from), y: middle - 7, width: Math.max(0, x(to) - x(from)), height: 14, fill: colour });

/** Draws stacked bars. Each row has `parts`, which are pairs of a share and its colour. */
function barChart(width, label, rows) {
  const max = Math.max(...rows.map((row) => row.parts.reduce((sum, [share]) => sum + share, 0)));
  const draw = ({ parts }, x, middle) => {
    let before = 0;
    return parts.map(([share, colour]) => bar(x, [before, (before += share)], middle, colour));
  };
  return rowChart(width, { label, rows, max, format: percent, draw });
}

/** Draws box plots. Each row has five percentiles and a `colour`. */
function boxPlot(width, label, rows) {
  const draw = ({ p5, p25, p50, p75, p95, colour }, x, middle) => [
    svg("path", { d: `M${x(p5)},${middle}H${x(p95)}`, stroke: INK }),
    bar(x, [p25, p75], middle, colour),
    svg("path", { d: `M${x(p50)},${middle - 9}v18`, stroke: INK, "stroke-width": 2 }),
  ];
  return rowChart(width, { label, rows, max: Math.max(...rows.map((row) => row.p95)), draw });
}
