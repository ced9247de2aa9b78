// Formats numbers and times, and builds elements. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);

/** Gives a node its attributes, event handlers and children, and returns it. Null children are skipped. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child != null));
  return node;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const swatch = (colour) => html("i", { class: "swatch", style: `background: ${colour}` });

function table(heads, rows) {
  const head = html("tr", {}, heads.map((text) => html("th", { scope: "col" }, text)));
  const body = rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell))));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), html("tbody", {}, body)));
}

/** Formats a number to three significant digits, or to a whole number from 100 up. */
function number(value) {
  if (!Number.isFinite(value)) return "–";
  const options = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return (value + 0).toLocaleString("en", options).replace("-", "−");
}

const percent = (share) => (Number.isFinite(share) ? `${(100 * share).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%` : "–");

// Times arrive as readings of the run's own clock, so they are printed as if in UTC.
const clock = (seconds, options) => new Date(1000 * seconds).toLocaleString("en-GB", { timeZone: "UTC", ...options });
const hours = { hour: "2-digit", minute: "2-digit" };
const longTime = (seconds) =>
  clock(seconds, { weekday: "short", day: "numeric", month: "short", year: "numeric", ...(run.bucketSeconds < 86400 ? hours : {}) });

const MODEL_NAMES = { forecast: "Forecast", ggm: "Global model", glm: "Local model", naive: "Latest value", past_mean: "Past mean" };
MODEL_NAMES.seasonal_naive = run.bucketSeconds <= 86400 ? "Week before" : "Year before";
const modelName = (column) => MODEL_NAMES[column] ?? column.replace(/^glm(?=\d+$)/, "Local model ");
