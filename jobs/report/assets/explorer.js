// Builds the section "Where and when": the map, the time slider and the selected cell.

/** Connects the section's controls, and draws it for the first time. */
function showExplorer() {
  const layers = makeLayers();
  const last = run.times.length - 1;
  const ahead = (area) => area.forecast.subarray(run.future);
  const peak = (area) => run.future + Math.max(0, ahead(area).indexOf(Math.max(...ahead(area))));
  const state = { layer: "forecast", at: peak(region), area: region, player: null };

  const tip = (area) => {
    byId("tip").hidden = !area;
    if (area) byId("tip").textContent = `${area.name}: ${number(layers[state.layer].value(area, state.at))}`;
  };
  const map = new MapView(byId("map"), { onSelect: (area) => update({ area: area ?? region }), onHover: tip });

  const series = responsive((width) => {
    // The chart shows the latest buckets, and reaches further back when the slider does.
    const first = Math.max(0, Math.min(run.future - Math.max(72, 3 * (last + 1 - run.future)), 48 * Math.floor(state.at / 48 - 0.25)));
    const points = (values) => run.times.map((time, at) => [time, values[at]]).slice(first);
    const { actual, forecast, low, high, name } = state.area;
    return lineChart(width, {
      label: `${name}: history, backtest and forecast`,
      lines: [{ name: "Forecast", points: points(forecast), colour: BLUE, width: 1.6 }, { name: "Actual", points: points(actual), colour: INK, width: 1 }],
      band: run.band ? [points(low), points(high)] : [],
      ticks: timeTicks,
      from: run.times[run.future] - run.bucketSeconds / 2,
      mark: run.times[state.at],
      height: 250,
      onPick: (time) => update({ at: Math.max(0, run.times.findLastIndex((start) => start <= time + run.bucketSeconds / 2)) }),
    });
  }, byId("series"));

  /** Updates the legend and the slider for the current layer and time. */
  function describeTime() {
    const { at, layer } = state;
    const part = at < run.backtest ? "history" : at < run.future ? "backtest" : "forecast";
    const isBlank = (layer === "actual" && at >= run.future) || (layer === "error" && part !== "backtest");
    const title = layers[layer === "forecast" && part === "history" ? "actual" : layer].title;
    const classes = [...layers[layer].legend, [NO_VALUE, "no value"]].map(([colour, label]) => html("span", {}, swatch(colour), label));
    byId("legend").replaceChildren(html("b", {}, isBlank ? `${title}: none at this time; move the slider into the backtest` : title), ...classes);
    byId("when").textContent = `${longTime(run.times[at])} · ${part}`;
    byId("time").value = at;
    byId("time").setAttribute("aria-valuetext", byId("when").textContent);
  }

  /** Updates the figures of the selected area. */
  function describeArea() {
    const { area, at } = state;
    const isRegion = area === region;
    const figures = [["Forecast", number(area.forecast[at])], ["Actual", number(area.actual[at])]];
    if (run.band) figures.splice(1, 0, [`Likely range (${run.band.join(" to ")})`, Number.isFinite(area.low[at]) ? `${number(area.low[at])} to ${number(area.high[at])}` : "–"]);
    if (Number.isFinite(area.score[at])) figures.push([area.score[at] > 0 ? "Hot spot, z" : "Cold spot, z", number(area.score[at])]);
    byId("figures").replaceChildren(...figures.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
    if (byId("selected").textContent !== area.name) byId("selected").textContent = area.name;
    byId("whole").hidden = isRegion;
    byId("about").textContent = isRegion
      ? `The ${run.isTotal ? "total" : "mean"} of all cells. Choose one on the map to see its own.`
      : `At ${area.centre[1].toFixed(4)}, ${area.centre[0].toFixed(4)}.${area.trend ? ` Over history, this hot spot is ${area.trend}.` : ""}`;
  }

  /** Applies changes to the state, and redraws everything that depends on it. */
  function update(changes) {
    Object.assign(state, changes);
    Object.assign(map, { selected: state.area, colourOf: (area) => layers[state.layer].colour(area, state.at) });
    map.draw();
    describeTime();
    describeArea();
    series.redraw();
  }

  function choose(area) {
    map.reveal(area);
    update({ area });
  }

  /** Starts or stops the animation through time. */
  function play(isOn) {
    clearInterval(state.player);
    if (isOn && state.at >= run.future) update({ at: Math.max(0, run.future - 48) });
    state.player = isOn ? setInterval(() => (state.at < last ? update({ at: state.at + 1 }) : play(false)), 220) : null;
    byId("play").textContent = isOn ? "Pause" : "Play";
  }

  /**
   * Switches the map's layer. If it has nothing to show at this time, the slider moves to the backtest's busiest
   * bucket.
   */
  function chooseLayer(layer) {
    // The error and actual layers have nothing to show after the data ends.
    const isPast = layer === "error" || layer === "actual";
    const inBacktest = state.at >= run.backtest && state.at < run.future;
    const busiest = () => region.actual.indexOf(Math.max(...region.actual.subarray(run.backtest).filter(Number.isFinite)), run.backtest);
    update({ layer, at: isPast && !inBacktest && (layer === "error" || state.at >= run.future) ? Math.max(run.backtest, busiest()) : state.at });
  }

  byId("time").max = last;
  byId("time").oninput = (event) => update({ at: Number(event.target.value) });
  byId("play").onclick = () => play(!state.player);
  byId("layers").onchange = (event) => chooseLayer(event.target.value);
  document.querySelector("[value=hot]").parentNode.hidden = !run.hotspots;
  byId("whole").onclick = () => update({ area: region });
  byId("zoom-in").onclick = () => map.move([0, 0], 1.6);
  byId("zoom-out").onclick = () => map.move([0, 0], 1 / 1.6);
  byId("zoom-fit").onclick = () => map.fit();
  byId("tiles").onchange = (event) => {
    map.showsTiles = event.target.checked;
    byId("credit").hidden = !map.showsTiles;
    map.draw();
  };
  byId("names").append(...areas.map((area) => html("option", { value: area.name })));
  byId("find").oninput = (event) => areas.filter((area) => area.name === event.target.value).forEach(choose);

  const total = (area) => ahead(area).reduce((sum, value) => sum + value, 0) / (run.isTotal ? 1 : ahead(area).length);
  const highest = areas.map((area) => [area, total(area)]).filter(([, sum]) => Number.isFinite(sum)).sort((a, b) => b[1] - a[1]);
  const row = ([area, sum]) => [html("button", { onclick: () => choose(area) }, area.name), number(sum), longTime(run.times[peak(area)]).replace(/ \d{4}/, "")];
  byId("highest").append(table(["Cell", run.isTotal ? "Total" : "Mean", "Peak"], highest.slice(0, 8).map(row)));

  const shown = run.times.length - run.future;
  byId("limits").textContent = [
    `Times are in ${run.zone}.`,
    run.coarserLevel == null ? "" : `To keep this page small, the map joins the ${number(run.cells)} cells into ${number(areas.length)} coarser ones (S2 level ${run.coarserLevel}). The files beside it have every cell.`,
    shown < run.metrics.backtest.horizon ? `It shows the first ${shown} of the forecast's ${number(run.metrics.backtest.horizon)} buckets.` : "",
  ].join(" ");
  update({});
}
