// A canvas that is drawn on in metres, with y up. Widths, dashes and text are in pixels.

import { COLOURS, element } from "./dom.js";

export const TURN = 2 * Math.PI;
// Room round the edge of the view, for the labels of the axes.
export const BORDER = [32, 18];
const FONT = "11px system-ui, sans-serif";

export const heading = ([w, , , z]) => 2 * Math.atan2(z, w);

export class Pen {
  canvas = element("canvas");
  /** Pixels a metre, and the point in the middle. */
  scale = 1;
  centre = [0, 0];
  #context = this.canvas.getContext("2d");

  /** Clear the canvas, and have it take in a rectangle of this size. */
  aim(centre, size) {
    const [canvas, ratio] = [this.canvas, devicePixelRatio];
    const box = [canvas.clientWidth, canvas.clientHeight];
    [this.centre, this.scale] = [centre, Math.min(...box.map((side, n) => (side - 2 * BORDER[n]) / size[n]))];
    const pixels = box.map((side) => Math.round(side * ratio));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    const k = this.scale * ratio;
    this.#context.resetTransform();
    this.#context.clearRect(0, 0, ...pixels);
    this.#context.setTransform(k, 0, 0, -k, pixels[0] / 2 - k * centre[0], pixels[1] / 2 + k * centre[1]);
  }

  pointAt({ offsetX, offsetY }) {
    const [{ clientWidth, clientHeight }, [x, y]] = [this.canvas, this.centre];
    return [x + (offsetX - clientWidth / 2) / this.scale, y - (offsetY - clientHeight / 2) / this.scale];
  }

  /** Draw in a body's own axes. */
  at([x, y], attitude, draw) {
    this.#context.save();
    this.#context.translate(x, y);
    this.#context.rotate(heading(attitude));
    draw();
    this.#context.restore();
  }

  /** Draw nothing outside this path. */
  within(path, draw) {
    this.#context.save();
    this.#context.clip(path);
    draw();
    this.#context.restore();
  }

  label(text, [x, y], [right, down], colour = COLOURS.faint) {
    const context = this.#context;
    context.save();
    context.transform(1 / this.scale, 0, 0, -1 / this.scale, x, y);
    Object.assign(context, { font: FONT, textAlign: "center", textBaseline: "middle", fillStyle: colour });
    context.fillText(text, right, down);
    context.restore();
  }

  /** In metres. */
  widthOf(text) {
    this.#context.font = FONT;
    return this.#context.measureText(text).width / this.scale;
  }

  solid(path, inside, outline) {
    this.fill(path, inside);
    this.stroke(path, outline, 1.5);
  }

  fill(path, colour) {
    this.#context.fillStyle = colour;
    this.#context.fill(path);
  }

  stroke(path, colour, width, dashes = []) {
    Object.assign(this.#context, { strokeStyle: colour, lineWidth: width / this.scale, lineJoin: "round" });
    this.#context.setLineDash(dashes.map((length) => length / this.scale));
    this.#context.stroke(path);
  }
}

export function polyline(points) {
  const path = new Path2D();
  for (const [x, y] of points) path.lineTo(x, y);
  return path;
}

export function polygon(points) {
  const path = polyline(points);
  path.closePath();
  return path;
}

export function circle(radius, [x, y] = [0, 0]) {
  const path = new Path2D();
  path.arc(x, y, Math.abs(radius), 0, TURN);
  return path;
}

/** The point that is `ahead` along a direction from an origin, and `left` of it. */
export const beside = ([x, y], [dx, dy], ahead, left = 0) => [x + ahead * dx - left * dy, y + ahead * dy + left * dx];
