// Draws the map on a canvas, in Web Mercator so that street tiles fit under it. The world is a unit
// square.

const EQUATOR_METRES = 40075017;
const PLACE_RADIUS = 9;
const ROAD_WIDTH = 3;

/**
 * Returns the longitude opposite the widest gap between cells, so that a region across the antimeridian stays whole.
 */
function middleLongitude() {
  const sorted = areas.map((area) => area.centre[0]).sort((a, b) => a - b);
  const gaps = sorted.map((west, at) => [(sorted[at + 1] ?? sorted[0] + 360) - west, west]);
  const [width, west] = gaps.reduce((widest, gap) => (gap[0] > widest[0] ? gap : widest));
  return west + width / 2 - 180;
}

/** A map of the areas that can be panned, zoomed and clicked. */
class MapView {
  constructor(canvas, { onSelect, onHover }) {
    const middle = middleLongitude();
    const northing = (latitude) => 0.5 - Math.asinh(Math.tan((Math.max(-85, Math.min(85, latitude)) * Math.PI) / 180)) / (2 * Math.PI);
    const project = (ring) => {
      const turns = Math.round((middle - ring.reduce((sum, corner) => sum + corner[0], 0) / ring.length) / 360);
      return ring.map(([longitude, latitude]) => [0.5 + longitude / 360 + turns, northing(latitude)]);
    };
    Object.assign(this, { canvas, onSelect, onHover, tiles: new Map(), showsTiles: false, colourOf: () => NO_VALUE });
    this.shapes = areas.map((area) => ({ area, rings: area.rings.map(project), centre: project([area.centre])[0] }));
    this.outline = run.outline.map(project);
    this.listen();
    new ResizeObserver(() => (this.hasMoved ? this.draw() : this.fit())).observe(canvas);
  }

  /** Zooms to the cells that hold nearly all of the forecast. Stray cells far away would shrink the rest to a dot. */
  fit() {
    const weight = ({ area }) => (run.isTotal ? area.forecast.reduce((sum, value) => sum + (Math.abs(value) || 0), 1e-9) : 1);
    const weighted = this.shapes.map((shape) => [shape, weight(shape)]);
    const total = weighted.reduce((sum, [, each]) => sum + each, 0);
    const extent = (axis) => {
      weighted.sort((a, b) => a[0].centre[axis] - b[0].centre[axis]);
      let before = 0;
      const inner = weighted.filter(([, each]) => (before += each) > 0.0005 * total && before - each < 0.9995 * total);
      const values = inner.flatMap(([shape]) => shape.rings.flat().map((corner) => corner[axis]));
      return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
    };
    const [west, east] = extent(0);
    const [north, south] = extent(1);
    const { clientWidth: width, clientHeight: height } = this.canvas;
    this.centre = [(west + east) / 2, (north + south) / 2];
    this.zoom = 0.88 * Math.min(width / (east - west || 2e-5), height / (south - north || 2e-5));
    this.hasMoved = false;
    this.draw();
  }

  /** Converts a point of the unit square to CSS pixels on the canvas. */
  toScreen([x, y]) {
    return [(x - this.centre[0]) * this.zoom + this.width / 2, (y - this.centre[1]) * this.zoom + this.height / 2];
  }

  /** Pans by some pixels, and zooms by `factor` about a point of the screen. */
  move([right, down], factor = 1, [x, y] = [this.width / 2, this.height / 2]) {
    const zoom = Math.max(200, Math.min(2 ** 29, this.zoom * factor));
    const shift = (pixels, offset) => offset / this.zoom - (offset + pixels) / zoom;
    this.centre = [this.centre[0] + shift(right, x - this.width / 2), this.centre[1] + shift(down, y - this.height / 2)];
    Object.assign(this, { zoom, hasMoved: true });
    this.draw();
  }

  /** Pans to an area if it is out of view. */
  reveal(area) {
    const [x, y] = this.toScreen(this.shapes[areas.indexOf(area)].centre);
    if (x < 0 || y < 0 || x > this.width || y > this.height) this.move([this.width / 2 - x, this.height / 2 - y]);
  }

  /** Makes some rings the canvas's current path, and returns the drawing context. */
  trace(rings, isOpen = run.hasLines) {
    const context = this.canvas.getContext("2d");
    context.beginPath();
    for (const ring of rings) {
      if (ring.length === 1) context.arc(...this.toScreen(ring[0]), PLACE_RADIUS, 0, 2 * Math.PI);
      else ring.forEach((corner, at) => (at ? context.lineTo(...this.toScreen(corner)) : context.moveTo(...this.toScreen(corner))));
      if (!isOpen) context.closePath();
    }
    return context;
  }

  /** Returns the topmost area at a point of the screen, if there is one. */
  areaAt([x, y]) {
    const at = [x * devicePixelRatio, y * devicePixelRatio];
    const holds = (context) => (run.hasLines ? Object.assign(context, { lineWidth: 3 * ROAD_WIDTH }).isPointInStroke(...at) : context.isPointInPath(...at, "evenodd"));
    return this.shapes.findLast(({ rings }) => holds(this.trace(rings)))?.area;
  }

  draw() {
    if (!this.centre) return;
    const { canvas } = this;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    const context = canvas.getContext("2d");
    const stroke = (rings, strokeStyle, lineWidth, isOpen) => Object.assign(this.trace(rings, isOpen), { strokeStyle, lineWidth, lineJoin: "round" }).stroke();
    context.scale(devicePixelRatio, devicePixelRatio);
    if (this.showsTiles) this.drawTiles(context);
    context.globalAlpha = this.showsTiles ? 0.7 : 1;
    if (run.hasLines) stroke(this.shapes.flatMap(({ rings }) => rings), "#1b243055", ROAD_WIDTH + 1);
    for (const { area, rings } of this.shapes) {
      if (run.hasLines) {
        stroke(rings, this.colourOf(area), ROAD_WIDTH);
        continue;
      }
      const isPlace = rings[0]?.length === 1;
      Object.assign(this.trace(rings), { fillStyle: this.colourOf(area), strokeStyle: isPlace ? "#1b2430" : "#1b243026", lineWidth: isPlace ? 1 : 0.5 });
      context.fill("evenodd");
      context.stroke();
    }
    context.globalAlpha = 1;
    this.drawNames(context);
    stroke(this.outline, "#1b2430aa", 1, false);
    const selected = this.shapes[areas.indexOf(this.selected)]?.rings ?? [];
    stroke(selected, "#fff", run.hasLines ? 8 : 5);
    stroke(selected, "#d55e00", run.hasLines ? 5 : 2.5);
    if (canvas.matches(":focus-visible")) {
      context.fillStyle = "#d55e00";
      context.fillRect(this.width / 2 - 8, this.height / 2 - 1, 16, 2);
      context.fillRect(this.width / 2 - 1, this.height / 2 - 8, 2, 16);
    }
    this.drawScale();
  }

  /** Labels the places with their names, where there is room. */
  drawNames(context) {
    const places = this.shapes.filter(({ rings }) => rings[0]?.length === 1).map((shape) => [shape.area.name, ...this.toScreen(shape.centre)]);
    const inView = places.filter(([, x, y]) => x > 0 && y > 0 && x < this.width && y < this.height);
    const taken = inView.map(([, x, y]) => [x - PLACE_RADIUS, x + PLACE_RADIUS, y]);
    Object.assign(context, { font: "11px system-ui, sans-serif", fillStyle: "#1b2430" });
    for (const [name, x, y] of inView.length > 60 ? [] : inView) {
      const width = context.measureText(name).width;
      const isFree = (left) => left > 0 && left + width < this.width && taken.every(([from, to, row]) => Math.abs(row - y) > 13 || to < left || from > left + width);
      const left = [x + PLACE_RADIUS + 3, x - PLACE_RADIUS - 3 - width].find(isFree);
      if (left == null) continue;
      taken.push([left, left + width, y]);
      context.fillText(name, left, y + 4);
    }
  }

  /** Sets the scale bar to a round length of at most 120 pixels. */
  drawScale() {
    const metresPerPixel = EQUATOR_METRES / Math.cosh(2 * Math.PI * (0.5 - this.centre[1])) / this.zoom;
    const power = 10 ** Math.floor(Math.log10(120 * metresPerPixel));
    const metres = [5, 2, 1].map((digit) => digit * power).find((length) => length <= 120 * metresPerPixel);
    byId("scale").textContent = metres >= 1000 ? `${number(metres / 1000)} km` : `${number(metres)} m`;
    byId("scale").style.width = `${metres / metresPerPixel}px`;
  }

  /** Draws the street tiles in view. A missing tile is fetched, and the map is redrawn when it arrives. */
  drawTiles(context) {
    const level = Math.max(0, Math.min(19, Math.round(Math.log2(this.zoom / 256))));
    const count = 2 ** level;
    const span = (axis, pixels) => [-1, 1].map((side) => Math.floor((this.centre[axis] + (side * pixels) / 2 / this.zoom) * count));
    const [west, east] = span(0, this.width);
    const [north, south] = span(1, this.height);
    for (let x = west; x <= east; x++) {
      for (let y = Math.max(0, north); y <= Math.min(count - 1, south); y++) {
        const src = `https://tile.openstreetmap.org/${level}/${((x % count) + count) % count}/${y}.png`;
        if (!this.tiles.has(src)) this.tiles.set(src, Object.assign(new Image(), { onload: () => this.draw(), src }));
        const tile = this.tiles.get(src);
        if (tile.naturalWidth) context.drawImage(tile, ...this.toScreen([x / count, y / count]), this.zoom / count + 0.5, this.zoom / count + 0.5);
      }
    }
  }

  /** Handles dragging, pinching, clicking, the wheel and the keyboard. */
  listen() {
    const { canvas } = this;
    const fingers = new Map();
    const at = (event) => [event.offsetX, event.offsetY];
    const distance = ([a, b], [c, d]) => Math.hypot(a - c, b - d);
    let travelled = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      travelled = fingers.size ? Infinity : 0;
      fingers.set(event.pointerId, at(event));
    };
    canvas.onpointermove = (event) => {
      const from = fingers.get(event.pointerId);
      const to = at(event);
      if (!from) return this.onHover(this.areaAt(to));
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      fingers.set(event.pointerId, to);
      travelled += distance(from, to);
      if (other) this.move([0, 0], distance(to, other) / distance(from, other) || 1, other);
      else if (travelled > 4) this.move([to[0] - from[0], to[1] - from[1]]);
    };
    canvas.onpointerup = (event) => fingers.delete(event.pointerId) && travelled <= 4 && this.onSelect(this.areaAt(at(event)));
    canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
    canvas.onpointerleave = () => this.onHover();
    canvas.onfocus = canvas.onblur = () => this.draw();
    canvas.onwheel = (event) => {
      // Until the map has the focus, the wheel scrolls the page past it.
      if (document.activeElement !== canvas && !event.ctrlKey) return;
      event.preventDefault();
      this.move([0, 0], 2 ** -Math.max(-1, Math.min(1, event.deltaY / 200)), at(event));
    };
    canvas.onkeydown = (event) => {
      const step = event.shiftKey ? 5 : 30;
      const pan = { ArrowLeft: [step, 0], ArrowRight: [-step, 0], ArrowUp: [0, step], ArrowDown: [0, -step] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (pan || factor) this.move(pan ?? [0, 0], factor);
      else if (event.key === "Enter") this.onSelect(this.areaAt([this.width / 2, this.height / 2]));
      else return;
      event.preventDefault();
    };
  }
}
