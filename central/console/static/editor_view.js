// A waterfall that can be zoomed and straightened, with lines and points drawn over it.
// A place is { t, f }: seconds from the picture's start, and the received frequency in Hz.
"use strict";
class WaterfallView {
  static MARGIN = { left: 44, bottom: 24 };
  static FEWEST_CELLS = 12;
  static STRIP_KNOTS = 16;

  constructor(element, scene, spell) {
    [this.below, this.above] = element.querySelectorAll("canvas");
    Object.assign(this, { element, scene, spell, image: null, upright: null, shiftHz: () => 0 });
    this.straighten(null);
  }

  get width() { return this.element.clientWidth - WaterfallView.MARGIN.left; }
  get height() { return this.element.clientHeight - WaterfallView.MARGIN.bottom; }
  get hzPerPixel() { return (this.window.right - this.window.left) / this.width; }
  get secondsPerPixel() { return (this.window.bottom - this.window.top) / this.height; }

  async load(url) {
    this.image = Object.assign(new Image(), { src: url });
    await this.image.decode();
    this.#redrawUpright();
  }

  // With a function of time, each row is moved by that much, so that a signal which follows it stands upright.
  straighten(shiftHz) {
    const { lowHz, highHz, lengthS } = this.scene;
    this.shiftHz = shiftHz ?? (() => 0);
    const shifts = Array.from({ length: 101 }, (_, step) => this.shiftHz((step * lengthS) / 100));
    this.whole = { left: lowHz - Math.max(...shifts), right: highHz - Math.min(...shifts), top: 0, bottom: lengthS };
    this.window = { ...this.whole };
    if (this.image?.complete) this.#redrawUpright();
  }

  #redrawUpright() {
    const { image, scene, whole } = this;
    const columns = Math.min(8192, Math.ceil((whole.right - whole.left) / scene.columnHz));
    const pixelHz = (whole.right - whole.left) / columns;
    this.upright = Object.assign(document.createElement("canvas"), { width: columns, height: image.height });
    const pen = this.upright.getContext("2d");
    for (let row = 0; row < image.height; row++) {
      const left = scene.lowHz - this.shiftHz(((row + 0.5) * scene.lengthS) / image.height) - whole.left;
      pen.drawImage(image, 0, row, image.width, 1, left / pixelHz, row, (scene.highHz - scene.lowHz) / pixelHz, 1);
    }
  }

  pixelOf({ t, f }) {
    const { left, top } = this.window;
    return { x: WaterfallView.MARGIN.left + (f - this.shiftHz(t) - left) / this.hzPerPixel, y: (t - top) / this.secondsPerPixel };
  }

  placeOf({ x, y }) {
    const { lowHz, highHz, lengthS } = this.scene;
    const t = Math.min(Math.max(this.window.top + y * this.secondsPerPixel, 0), lengthS);
    const f = this.window.left + (x - WaterfallView.MARGIN.left) * this.hzPerPixel + this.shiftHz(t);
    return { t, f: Math.min(Math.max(f, lowHz), highHz) };
  }

  // What is drawn as a rectangle between two places: a line down its middle, and its width.
  stripBetween(one, other) {
    const [a, b] = [one, other].map(({ t, f }) => f - this.shiftHz(t));
    const [first, last, knots] = [Math.min(one.t, other.t), Math.max(one.t, other.t), WaterfallView.STRIP_KNOTS];
    const line = Array.from({ length: knots + 1 }, (_, knot) => first + ((last - first) * knot) / knots)
      .map((t) => ({ t, f: (a + b) / 2 + this.shiftHz(t) }));
    return { line, widthHz: Math.max(Math.abs(a - b), this.scene.columnHz) };
  }

  // Zooms about a pixel, then moves by some pixels. The window never leaves the picture.
  change(factor, about = { x: WaterfallView.MARGIN.left + this.width / 2, y: this.height / 2 }, dx = 0, dy = 0) {
    const moved = (low, high, share, slide, cell) => {
      const [span, most] = [this.window[high] - this.window[low], this.whole[high] - this.whole[low]];
      const next = Math.min(Math.max(span / factor, WaterfallView.FEWEST_CELLS * cell), most);
      const start = this.window[low] + share * (span - next) - slide * next;
      this.window[low] = Math.min(Math.max(start, this.whole[low]), this.whole[high] - next);
      this.window[high] = this.window[low] + next;
    };
    moved("left", "right", (about.x - WaterfallView.MARGIN.left) / this.width, dx / this.width, this.scene.columnHz);
    moved("top", "bottom", about.y / this.height, dy / this.height, this.scene.rowS);
  }

  showAll() { this.window = { ...this.whole }; }

  reveal(place) {
    const { x, y } = this.pixelOf(place);
    const inside = (value, low, high) => Math.min(Math.max(value, low + 20), high - 20) - value;
    this.change(1, undefined, inside(x, WaterfallView.MARGIN.left, this.element.clientWidth), inside(y, 0, this.height));
  }

  draw({ lines, masks, points, stroke, cursor }) {
    const [below, pen] = [this.below, this.above].map((canvas) => this.#cleared(canvas));
    const left = WaterfallView.MARGIN.left;
    if (this.upright) {
      const { whole, window } = this;
      const [x, y] = [left + (whole.left - window.left) / this.hzPerPixel, -window.top / this.secondsPerPixel];
      below.beginPath();
      below.rect(left, 0, this.width, this.height);
      below.fillStyle = "#080c24";
      below.fill();
      below.clip();
      below.imageSmoothingEnabled = this.hzPerPixel > this.scene.columnHz / 2;
      below.imageSmoothingQuality = "high";
      below.drawImage(this.upright, x, y, (whole.right - whole.left) / this.hzPerPixel, whole.bottom / this.secondsPerPixel);
    }
    this.#drawAxes(pen);
    pen.beginPath();
    pen.rect(left, 0, this.width, this.height);
    pen.clip();
    for (const { line, widthHz } of masks) {
      const side = (sign) => line.map(({ t, f }) => ({ t, f: f + (sign * widthHz) / 2 }));
      this.#path(pen, [...side(-1), ...side(1).reverse()]);
      pen.closePath();
      Object.assign(pen, { fillStyle: "#8a8f9caa", strokeStyle: "#d0d4de", lineWidth: 1 });
      pen.fill();
      pen.stroke();
    }
    pen.setLineDash([5, 5]);
    for (const { places, colour } of lines) this.#stroke(pen, places, colour, 1.5);
    pen.setLineDash([]);
    for (const { t, f, sigmaHz, row } of points) {
      const colour = row === undefined ? "#ff4fd8" : "#ff5a46";
      this.#stroke(pen, [{ t, f: f - sigmaHz }, { t, f: f + sigmaHz }], colour, 1);
      this.#ring(pen, { t, f }, colour, 2.5);
    }
    this.#stroke(pen, stroke, "#fff", 1.5);
    if (stroke.length < 20) for (const place of stroke) this.#ring(pen, place, "#fff", 5);
    if (cursor) this.#drawCursor(pen, cursor);
  }

  #cleared(canvas) {
    canvas.width = this.element.clientWidth * devicePixelRatio;
    canvas.height = this.element.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  #path(pen, places) {
    pen.beginPath();
    for (const { x, y } of places.map((place) => this.pixelOf(place))) pen.lineTo(x, y);
  }

  #stroke(pen, places, strokeStyle, lineWidth) {
    this.#path(Object.assign(pen, { strokeStyle, lineWidth }), places);
    pen.stroke();
  }

  #ring(pen, place, strokeStyle, radius) {
    const { x, y } = this.pixelOf(place);
    Object.assign(pen, { strokeStyle, lineWidth: 1.5 }).beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.stroke();
  }

  #drawCursor(pen, place) {
    const { x, y } = this.pixelOf(place);
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1.5 }).beginPath();
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      pen.moveTo(x + 5 * dx, y + 5 * dy);
      pen.lineTo(x + 16 * dx, y + 16 * dy);
    }
    pen.stroke();
  }

  #drawAxes(pen) {
    const { left, right, top, bottom } = this.window;
    const { color, fontFamily } = getComputedStyle(this.element);
    const ticks = (low, high, count) => {
      const power = 10 ** Math.floor(Math.log10((high - low) / count));
      const step = power * [1, 2, 5, 10].find((each) => power * each >= (high - low) / count);
      const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
      const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
      return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step).map((value) => [value, this.spell(value, decimals)]);
    };
    Object.assign(pen, { fillStyle: color, font: `12px ${fontFamily}`, textAlign: "center", textBaseline: "top" });
    const [low, high] = [left, right].map((each) => (each - this.scene.carrierHz) / 1000);
    for (const [value, text] of ticks(low, high, this.width / 60)) {
      const x = WaterfallView.MARGIN.left + (this.width * (value - low)) / (high - low);
      pen.fillRect(x - 0.5, this.height, 1, 4);
      pen.fillText(text, Math.min(x, this.element.clientWidth - pen.measureText(text).width / 2), this.height + 8);
    }
    Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
    for (const [value, text] of ticks(top, bottom, this.height / 50)) {
      const y = (value - top) / this.secondsPerPixel;
      pen.fillRect(WaterfallView.MARGIN.left - 4, y - 0.5, 4, 1);
      pen.fillText(text, WaterfallView.MARGIN.left - 7, Math.max(y, 7));
    }
  }
}
