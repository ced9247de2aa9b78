// Defines the map's layers and their colours. The ramps differ in lightness, or run from blue to
// orange, so that they read with any colour vision. A layer's classes stay the same at all times.

const SEQUENTIAL_COLOURS = ["#fbfbe3", "#e4f3b4", "#a8dbb7", "#5fc0c0", "#259bc1", "#2166ac", "#21308b", "#0a1748"];
const DIVERGING_COLOURS = ["#1f5aa0", "#67a3cf", "#c6deee", "#f8f8f6", "#fdd9a8", "#ee9540", "#ad4a06"];
const NO_VALUE = "#c9ced6";

/** Rounds a class break to one or two significant digits. */
const roundBreak = (value) => Number(value.toPrecision(Math.abs(value) >= 10 ? 2 : 1));

/** Returns an evenly spaced sample of a layer's finite values, sorted. */
function sampleValues(value) {
  const values = [];
  const stride = Math.ceil((areas.length * run.times.length) / 100000);
  areas.forEach((area, number) => {
    for (let at = number % stride; at < run.times.length; at += stride) values.push(value(area, at));
  });
  return Float64Array.from(values.filter(Number.isFinite)).sort();
}

const quantile = (sorted, share) => sorted[Math.floor(share * (sorted.length - 1))] ?? 0;

/** Returns a layer that colours each area by the class between `breaks` in which its value falls. */
function classifiedLayer(title, value, breaks, colours, labels) {
  const colour = (area, at) => {
    const found = value(area, at);
    return Number.isFinite(found) ? colours[breaks.filter((edge) => found >= edge).length] : NO_VALUE;
  };
  labels ??= [`under ${number(breaks[0])}`, ...breaks.map((edge, at) => (at + 1 < breaks.length ? `${number(edge)} to ${number(breaks[at + 1])}` : `${number(edge)} or more`))];
  return { title, value, colour, legend: labels.map((label, at) => [colours[at], label]) };
}

/**
 * Returns the class breaks and colours for sorted values. Most cells are quiet and a few are very busy, so totals get
 * classes that widen geometrically.
 */
function sequentialScale(sorted) {
  const min = quantile(sorted, 0.01);
  const max = quantile(sorted, 0.998);
  const lowest = Math.min(max / 8, Math.max(quantile(sorted, 0.3), max / 300));
  const edge = (at) => (run.isTotal && min >= 0 ? roundBreak(lowest * (max / lowest) ** (at / 6.5)) : Number((min + ((at + 1) * (max - min)) / 8).toPrecision(3)));
  const breaks = max > min ? [...new Set([0, 1, 2, 3, 4, 5, 6].map(edge))] : [max || 1];
  return [breaks, [...breaks, 0].map((_, at) => SEQUENTIAL_COLOURS[Math.round((at * (SEQUENTIAL_COLOURS.length - 1)) / breaks.length)])];
}

/** Returns the four layers, keyed by the values of their radio buttons. */
function makeLayers() {
  const error = (area, at) => area.forecast[at] - area.actual[at];
  const scale = sequentialScale(sampleValues((area, at) => area.forecast[at]));
  const miss = quantile(sampleValues((area, at) => Math.abs(error(area, at))), 0.98) || 1;
  const misses = [miss / 6, miss / 2, miss].map(roundBreak);
  const heat = (area, at) => (Number.isFinite(area.score[at]) ? area.score[at] : 0);
  const heats = ["very cold", "cold", "not significant", "hot", "very hot", "hottest"];
  return {
    // Before the backtest there is no forecast, so this layer shows actual values there. Playing
    // then runs from what happened into what will.
    forecast: classifiedLayer(`Forecast ${run.subject}`, (area, at) => (at < run.backtest ? area.actual : area.forecast)[at], ...scale),
    actual: classifiedLayer(`Actual ${run.subject}`, (area, at) => area.actual[at], ...scale),
    error: classifiedLayer("Forecast less actual", error, [...misses.map((edge) => -edge).reverse(), ...misses], DIVERGING_COLOURS),
    hot: classifiedLayer("Hot spots (Getis-Ord Gi*)", heat, [-5, -1e-9, 1e-9, 5, 12], [DIVERGING_COLOURS[0], ...DIVERGING_COLOURS.slice(2)], heats),
  };
}
