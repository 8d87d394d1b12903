// Lines against time on a canvas, with axes, a cursor, and a drag that selects a span of time.

import { COLOURS, element } from "./dom.js";

// A shorter drag is a click.
const DRAG_PX = 4;

export class Chart {
  #holder;
  #canvas = element("canvas");
  #cursor = element("div", "cursor");
  #playhead = element("div", "playhead");
  #selection = element("div", "selection");
  /** It lies over the area inside the axes. */
  #area = element("div", "area", this.#selection, this.#cursor, this.#playhead);
  #resizing = new ResizeObserver(() => this.#draw());
  #content = null;

  /** `on` has `point(t)`, with null when the pointer leaves, `click(t)` and `select(span)`. */
  constructor(holder, on) {
    this.#holder = holder;
    holder.append(this.#canvas, this.#area);
    this.#resizing.observe(holder);
    this.#selection.hidden = this.#cursor.hidden = this.#playhead.hidden = true;
    this.#listen(on);
  }

  /**
   * `content` has the `span` of time; `lines`, each with `t`, `numbers`, `colour` and `dashed`;
   * `bands`, each with `from`, `to`, `colour` and `thin`; and `words`, if the numbers stand for words.
   */
  show(content) {
    this.#content = content;
    this.#draw();
  }

  /** Either time may be null. */
  mark(playhead, cursor) {
    for (const [marker, t] of [[this.#playhead, playhead], [this.#cursor, cursor]]) {
      const share = t === null || !this.#content ? -1 : shareOf(this.#content.span, t);
      marker.hidden = share < 0 || share > 1;
      marker.style.left = `${100 * share}%`;
    }
  }

  close() {
    this.#resizing.disconnect();
  }

  #listen(on) {
    const area = this.#area;
    let anchor = null;
    const place = ({ clientX }) => Math.min(Math.max(clientX - area.getBoundingClientRect().left, 0), area.clientWidth);
    const time = (x) => {
      const [from, to] = this.#content.span;
      return from + ((to - from) * x) / area.clientWidth;
    };
    const dragged = (event) => {
      if (anchor === null || Math.abs(place(event) - anchor) < DRAG_PX) return null;
      return [anchor, place(event)].sort((a, b) => a - b);
    };
    area.onpointerdown = (event) => {
      if (event.button !== 0) return;
      anchor = place(event);
      area.setPointerCapture(event.pointerId);
    };
    area.onpointermove = (event) => {
      const ends = dragged(event);
      this.#selection.hidden = !ends;
      if (ends) Object.assign(this.#selection.style, { left: `${ends[0]}px`, width: `${ends[1] - ends[0]}px` });
      on.point(time(place(event)));
    };
    area.onpointerup = (event) => {
      const ends = dragged(event);
      if (ends) on.select(ends.map(time));
      else if (anchor !== null) on.click(time(anchor));
    };
    area.onlostpointercapture = () => ([anchor, this.#selection.hidden] = [null, true]);
    area.onpointerleave = () => on.point(null);
    area.ondblclick = () => on.select(null);
  }

  #draw() {
    if (!this.#content) return;
    const { span, lines, bands, words } = this.#content;
    const { clientWidth, clientHeight } = this.#holder;
    const em = parseFloat(getComputedStyle(this.#holder).fontSize);
    const [left, top] = [Math.round(4.4 * em), Math.round(0.4 * em)];
    const [width, height] = [clientWidth - left - Math.round(1.2 * em), clientHeight - top - Math.round(1.5 * em)];
    if (width <= 0 || height <= 0) return;
    const box = Object.entries({ left, top, width, height }).map(([side, pixels]) => [side, `${pixels}px`]);
    Object.assign(this.#area.style, Object.fromEntries(box));
    const [canvas, ratio] = [this.#canvas, devicePixelRatio];
    const pixels = [Math.round(clientWidth * ratio), Math.round(clientHeight * ratio)];
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    const pen = canvas.getContext("2d");
    pen.setTransform(ratio, 0, 0, ratio, left * ratio, top * ratio);
    pen.clearRect(-left, -top, clientWidth, clientHeight);

    const range = rangeOf(lines);
    const x = (t) => width * shareOf(span, t);
    const y = (value) => height * (1 - shareOf(range, value));
    pen.font = `${Math.round(0.82 * em)}px system-ui, sans-serif`;
    const rule = (line, text, ...at) => {
      pen.fillStyle = COLOURS.grid;
      pen.fillRect(...line.map(Math.round));
      pen.fillStyle = COLOURS.faint;
      pen.fillText(text, ...at);
    };
    Object.assign(pen, { textAlign: "center", textBaseline: "top" });
    for (const t of ticks(span, width / (4.5 * em))) rule([x(t), 0, 1, height], `${t} s`, x(t), height + 3);
    Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
    for (const value of ticks(range, height / (1.4 * em), words.length ? 1 : 0)) {
      rule([0, y(value), width, 1], words.length ? shortWord(words[value] ?? "") : shortNumber(value), -3, Math.min(y(value), height - 0.3 * em));
    }

    pen.save();
    pen.beginPath();
    pen.rect(0, -1, width, height + 2);
    pen.clip();
    for (const { from, to, colour, thin } of bands) {
      Object.assign(pen, { fillStyle: colour, globalAlpha: thin ? 1 : 0.13 });
      pen.fillRect(x(from), 0, Math.max(x(to) - x(from), thin ? 3 : 0), thin ? 3 : height);
    }
    Object.assign(pen, { globalAlpha: 1, lineWidth: 1.5, lineJoin: "round" });
    for (const line of lines) trace(pen, line, x, y, words.length > 0);
    pen.restore();
  }
}

const shareOf = ([low, high], value) => (value - low) / (high - low);

/** A null is a gap. Samples that are far apart are dotted, so that one alone can be seen. */
function trace(pen, { t, numbers, colour, dashed }, x, y, stepped) {
  const sparse = t.length === 1 || x(t.at(-1)) - x(t[0]) > 10 * t.length;
  pen.strokeStyle = pen.fillStyle = colour;
  pen.setLineDash(dashed ? [5, 4] : []);
  pen.beginPath();
  numbers.forEach((value, n) => {
    if (value === null) return;
    const before = numbers[n - 1] ?? null;
    if (before !== null && stepped) pen.lineTo(x(t[n]), y(before));
    pen[before === null ? "moveTo" : "lineTo"](x(t[n]), y(value));
    if (sparse || (before ?? numbers[n + 1] ?? null) === null) pen.fillRect(x(t[n]) - 2, y(value) - 2, 4, 4);
  });
  pen.stroke();
}

/** All the values, with a margin that does not cross zero. */
function rangeOf(lines) {
  let [low, high] = [Infinity, -Infinity];
  for (const { numbers } of lines) {
    for (const value of numbers) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high || (low === 0 && high === 0)) return [0, 1];
  const size = Math.max(-low, high);
  // A constant, give or take rounding.
  const margin = high - low > 1e-9 * size ? (high - low) / 10 : size;
  return [low < 0 ? low - margin : Math.max(low - margin, 0), high > 0 ? high + margin : Math.min(high + margin, 0)];
}

/** Round values in a range: no more than about `most` of them, and at least `closest` apart. */
function ticks([low, high], most, closest = 0) {
  const least = Math.max((high - low) / Math.max(most, 2.5), closest);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((each) => each * decade).find((each) => each >= least);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

const shortWord = (word) => (word.length <= 8 ? word : `${word.slice(0, 7)}…`);

function shortNumber(value) {
  const spellings = [String(value), value.toExponential(), String(Number(value.toPrecision(6)))];
  return spellings.find((text) => text.length <= 8) ?? value.toExponential(1);
}
