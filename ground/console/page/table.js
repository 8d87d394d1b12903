// The table from above, to scale. Drawing is in metres, with y up.

import { COLOURS, byId, choice, element, setText } from "./dom.js";
import { duties, planOf, showKey, stateOf, until } from "./scene.js";

// A filter's error is about a millimetre, which at the table's scale would not show.
const MAGNIFIED = 50;
const TURN = 2 * Math.PI;

const heading = ([w, , , z]) => 2 * Math.atan2(z, w);

export class View {
  #scene;
  #canvas = element("canvas");
  #pen = this.#canvas.getContext("2d");
  #frame = null;
  #trails = [[], []];
  #close = false;
  /** Pixels a metre, and the point in the middle. */
  #scale = 1;
  #centre = [0, 0];

  constructor(run, onPoint) {
    this.#scene = run.scene;
    byId("view").append(this.#canvas);
    setText(byId("view-title"), "The table");
    new ResizeObserver(() => this.#draw()).observe(this.#canvas);
    this.#canvas.onclick = ({ offsetX, offsetY }) => {
      const { clientWidth, clientHeight } = this.#canvas;
      const [x, y] = this.#centre;
      onPoint(x + (offsetX - clientWidth / 2) / this.#scale, y - (offsetY - clientHeight / 2) / this.#scale);
    };
    const vast = Math.max(...run.scene.table.size) > 60 * run.scene.hull;
    choice(byId("frames"), [["Whole table", false], ["Close up", true]], vast, (close) => {
      this.#close = close;
      this.#draw();
    });
    showKey([
      ["chaser and trail", COLOURS.chaser],
      run.scene.target && ["target and sweep", COLOURS.target],
      ["plan and cone", COLOURS.plan],
      run.scene.target && ["keep-out", COLOURS.keepOut],
      ["firing", COLOURS.jet],
      [`3σ error ×${MAGNIFIED}`, COLOURS.uncertainty],
      run.other && ["other run", COLOURS.other],
    ]);
  }

  setTrails(trail, other = []) {
    this.#trails = [trail, other];
  }

  show(frame) {
    this.#frame = frame;
    this.#draw();
  }

  #draw() {
    if (!this.#frame) return;
    const [frame, state] = [this.#frame, stateOf(this.#frame)];
    this.#aim(state);
    this.#table();
    if (!state) return;
    const plan = planOf(frame);
    const onTarget = (draw) => this.#at(state.target_position, state.target_attitude, draw);
    if (this.#scene.target) onTarget(() => this.#target(plan));
    if (plan) this.#stroke(polyline(plan.positions), COLOURS.plan, 2, [7, 5]);
    if (frame.mode?.goal) this.#stroke(circle(0.3 * this.#scene.hull, frame.mode.goal), COLOURS.plan, 2);
    if (frame.other) this.#other(frame.other);
    this.#trail(this.#trails[0], state, COLOURS.chaser);
    if (frame.nav && frame.truth && this.#astray(frame)) this.#ghost(frame.truth, COLOURS.truth);
    this.#at(state.position, state.attitude, () => this.#chaser(frame));
    if (frame.covariance) {
      this.#ellipse(state.position, frame.covariance.chaser);
      if (this.#scene.target) this.#ellipse(state.target_position, frame.covariance.target);
    }
  }

  /** Clear the canvas, and choose what it takes in. */
  #aim(state) {
    const { table, target, probe } = this.#scene;
    let [centre, size] = [table.centre, table.size];
    if (this.#close && state) {
      const [near, far] = [state.position, target ? state.target_position : state.position];
      const [ours, theirs] = [target ? 2 * probe : 5 * probe, 1.1 * (target?.sweep ?? 0)];
      const low = [0, 1].map((n) => Math.min(near[n] - ours, far[n] - theirs));
      const high = [0, 1].map((n) => Math.max(near[n] + ours, far[n] + theirs));
      centre = [0, 1].map((n) => (low[n] + high[n]) / 2);
      size = [0, 1].map((n) => high[n] - low[n]);
    }
    const [canvas, ratio] = [this.#canvas, devicePixelRatio];
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [this.#centre, this.#scale] = [centre, Math.min((width - 64) / size[0], (height - 36) / size[1])];
    const pixels = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    const k = this.#scale * ratio;
    this.#pen.resetTransform();
    this.#pen.clearRect(0, 0, ...pixels);
    this.#pen.setTransform(k, 0, 0, -k, pixels[0] / 2 - k * centre[0], pixels[1] / 2 + k * centre[1]);
  }

  #table() {
    const { size, centre } = this.#scene.table;
    const top = new Path2D();
    top.rect(centre[0] - size[0] / 2, centre[1] - size[1] / 2, ...size);
    this.#fill(top, "#1d2633");
    // What is both on the table and in view, with room left for the labels.
    const room = [this.#canvas.clientWidth / 2 - 32, this.#canvas.clientHeight / 2 - 18];
    const reach = room.map((pixels) => pixels / this.#scale);
    const low = [0, 1].map((n) => Math.max(centre[n] - size[n] / 2, this.#centre[n] - reach[n]));
    const high = [0, 1].map((n) => Math.min(centre[n] + size[n] / 2, this.#centre[n] + reach[n]));
    const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 100].find((each) => each * this.#scale > 48) ?? 1e4;
    const grid = new Path2D();
    for (const axis of [0, 1]) {
      for (let n = Math.ceil(low[axis] / step - 1e-6); n <= high[axis] / step + 1e-6; n++) {
        const [from, to] = [low.with(axis, n * step), high.with(axis, n * step)];
        grid.addPath(polyline([from, to]));
        const text = String(Number((n * step).toFixed(1)));
        this.#label(n || axis ? text : "0 m", from, axis ? [-15, 0] : [0, 10]);
      }
    }
    this.#stroke(grid, COLOURS.grid, 1);
    this.#stroke(top, "#4a5a70", 1.5);
  }

  #target(plan) {
    const { radius, panels, sweep, cone } = this.#scene.target;
    const wedge = new Path2D("M 0 0");
    wedge.arc(0, 0, sweep + 2 * this.#scene.probe, Math.PI - cone, Math.PI + cone);
    // An optimal plan keeps to its own keep-out, not to the cone.
    if (!plan?.keep_out_radius) this.#fill(wedge, `${COLOURS.plan}1a`);
    this.#stroke(polyline([[0, 0], [-sweep - 2 * this.#scene.probe, 0]]), `${COLOURS.plan}66`, 1);
    this.#fill(circle(sweep), `${COLOURS.target}12`);
    this.#stroke(circle(sweep), `${COLOURS.target}aa`, 1, [3, 4]);
    if (plan) this.#localPlan(plan);
    const wings = new Path2D();
    wings.rect(-panels[0], -panels[1], 2 * panels[0], 2 * panels[1]);
    this.#solid(wings, "#6b4a2c", COLOURS.target);
    this.#solid(circle(radius), "#4a3624", COLOURS.target);
    const port = [[-0.97, 0.25], [-0.55, 0], [-0.97, -0.25]].map(([x, y]) => [x * radius, y * radius]);
    this.#fill(polyline(port), COLOURS.target);
  }

  #localPlan({ local_positions = [], keep_out_radius = 0, keep_out_axes = [0, 0] }) {
    const keepOut = circle(keep_out_radius);
    keepOut.moveTo(keep_out_axes[0], 0);
    keepOut.ellipse(0, 0, Math.abs(keep_out_axes[0]), Math.abs(keep_out_axes[1]), 0, 0, TURN);
    this.#fill(keepOut, `${COLOURS.keepOut}1c`);
    this.#stroke(keepOut, `${COLOURS.keepOut}aa`, 1);
    this.#stroke(polyline(local_positions), COLOURS.plan, 1.5, [2, 3]);
  }

  #chaser(frame) {
    const { hull, probe, jets } = this.#scene;
    this.#solid(circle(hull), "#1c4460", COLOURS.chaser);
    this.#stroke(polyline([[0.45 * hull, 0], [probe, 0]]), COLOURS.truth, 2.5);
    duties(frame, this.#scene).forEach((duty, n) => {
      const [[x, y], [dx, dy]] = jets[n];
      const failed = frame.health?.dead.includes(n) || frame.health?.stuck_open.includes(n);
      this.#fill(circle((failed ? 3.5 : 1.5) / this.#scale, [x, y]), failed ? COLOURS.keepOut : COLOURS.chaser);
      if (duty <= 0) return;
      // The gas goes the other way from the push.
      const length = hull * (0.45 + 1.1 * Math.min(duty, 1));
      const edge = (side) => [x - length * (dx - side * dy), y - length * (dy + side * dx)];
      this.#fill(polyline([[x, y], edge(0.18), edge(-0.18)]), `${COLOURS.jet}dd`);
    });
  }

  #other(state) {
    this.#trail(this.#trails[1], state, COLOURS.other);
    this.#ghost(state, COLOURS.other);
    const panels = this.#scene.target?.panels;
    if (!panels) return;
    const span = polyline([[0, -panels[1]], [0, panels[1]]]);
    this.#at(state.target_position, state.target_attitude, () => this.#stroke(span, COLOURS.other, 1.5, [4, 3]));
  }

  /** Whether the estimate is far enough from the truth for that to be worth drawing. */
  #astray({ nav, truth }) {
    const off = [0, 1].map((n) => truth.position[n] + truth.velocity[n] * (nav.t - truth.t) - nav.position[n]);
    return Math.hypot(...off) * this.#scale > 3;
  }

  #ghost({ position, attitude }, colour) {
    const outline = circle(this.#scene.hull);
    outline.addPath(polyline([[0, 0], [this.#scene.probe, 0]]));
    this.#at(position, attitude, () => this.#stroke(outline, colour, 1.5, [4, 3]));
  }

  #trail(rows, state, colour) {
    const points = until(rows, this.#frame.t).map((row) => row.slice(1, 3));
    this.#stroke(polyline([...points, state.position]), colour, 2);
  }

  #ellipse([x, y], [[xx, xy], [, yy]]) {
    const [mean, spread] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
    const axes = [mean + spread, mean - spread].map((v) => 3 * MAGNIFIED * Math.sqrt(Math.max(v, 0)));
    const path = new Path2D();
    path.ellipse(x, y, ...axes, Math.atan2(2 * xy, xx - yy) / 2, 0, TURN);
    this.#stroke(path, COLOURS.uncertainty, 1.5);
  }

  #at([x, y], attitude, draw) {
    this.#pen.save();
    this.#pen.translate(x, y);
    this.#pen.rotate(heading(attitude));
    draw();
    this.#pen.restore();
  }

  #label(text, [x, y], [right, down]) {
    const pen = this.#pen;
    pen.save();
    pen.transform(1 / this.#scale, 0, 0, -1 / this.#scale, x, y);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    pen.fillStyle = COLOURS.faint;
    pen.fillText(text, right, down);
    pen.restore();
  }

  #solid(path, inside, outline) {
    this.#fill(path, inside);
    this.#stroke(path, outline, 1.5);
  }

  #fill(path, colour) {
    this.#pen.fillStyle = colour;
    this.#pen.fill(path);
  }

  /** The width and the dashes are in pixels. */
  #stroke(path, colour, width, dashes = []) {
    Object.assign(this.#pen, { strokeStyle: colour, lineWidth: width / this.#scale, lineJoin: "round" });
    this.#pen.setLineDash(dashes.map((length) => length / this.#scale));
    this.#pen.stroke(path);
  }
}

function polyline(points) {
  const path = new Path2D();
  for (const [x, y] of points) path.lineTo(x, y);
  return path;
}

function circle(radius, [x, y] = [0, 0]) {
  const path = new Path2D();
  path.arc(x, y, Math.abs(radius), 0, TURN);
  return path;
}
