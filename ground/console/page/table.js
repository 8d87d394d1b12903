// The table from above, to scale.

import { COLOURS, byId, choice, setText } from "./dom.js";
import { BORDER, Pen, TURN, beside, circle, heading, polygon, polyline } from "./pen.js";
import { duties, planOf, showKey, stateOf, until } from "./scene.js";

// A filter's error is about a millimetre, which at the table's scale would not show.
const MAGNIFIED = 50;
const NAME_LETTERS = 20;

export class View {
  #scene;
  #pen = new Pen();
  #frame = null;
  #trails = [[], []];
  #tracks = [];
  #close = false;
  #otherHasTarget;
  /** Of the vehicle whose run it is. */
  #colour;

  constructor(run, onPoint) {
    const { table, target, own, hull, obstacles, waypoints } = (this.#scene = run.scene);
    const { canvas } = this.#pen;
    this.#colour = own ? COLOURS.target : COLOURS.chaser;
    this.#otherHasTarget = Boolean(run.other?.scene.target);
    byId("view").append(canvas);
    setText(byId("view-title"), "The table");
    new ResizeObserver(() => this.#draw()).observe(canvas);
    canvas.onclick = (click) => onPoint(...this.#pen.pointAt(click));
    const vast = Math.max(...table.size) > 60 * hull;
    choice(byId("frames"), [["Whole table", false], ["Close up", true]], vast, (close) => {
      this.#close = close;
      this.#draw();
    });
    showKey([
      [`${own ? "target" : "chaser"} and trail`, this.#colour],
      target && [target.floater ? "target, trail and sweep" : "target and sweep", COLOURS.target],
      [`plan${waypoints.length ? ", waypoints" : ""}${target ? " and cone" : ""}`, COLOURS.plan],
      target && ["keep-out", COLOURS.keepOut],
      obstacles.length && ["obstacle and track", COLOURS.obstacle],
      ["firing", COLOURS.jet],
      [`3σ error ×${MAGNIFIED}`, COLOURS.uncertainty],
      run.other && ["other run", COLOURS.other],
    ]);
  }

  setTrails(trail, other = [], tracks = []) {
    [this.#trails, this.#tracks] = [[trail, other], tracks];
  }

  show(frame) {
    this.#frame = frame;
    this.#draw();
  }

  #draw() {
    if (!this.#frame) return;
    const [pen, frame, state, { target }] = [this.#pen, this.#frame, stateOf(this.#frame), this.#scene];
    this.#aim(state);
    const top = this.#table();
    if (frame.obstacles) pen.within(top, () => this.#obstacles(frame.obstacles));
    for (const point of this.#scene.waypoints) pen.fill(circle(3 / pen.scale, point), COLOURS.plan);
    if (!state) return;
    const plan = planOf(frame);
    if (target) pen.at(state.target_position, state.target_attitude, () => this.#target(plan, frame.partner));
    if (target?.floater) this.#trail(this.#trails[0], state.target_position, COLOURS.target, 7);
    if (plan) pen.stroke(polyline(plan.positions), COLOURS.plan, 2, [7, 5]);
    if (frame.mode?.goal) pen.stroke(circle(0.3 * this.#scene.hull, frame.mode.goal), COLOURS.plan, 2);
    if (frame.other) this.#other(frame.other);
    this.#trail(this.#trails[0], state.position, this.#colour);
    if (frame.nav && frame.truth && this.#astray(frame)) this.#ghost(frame.truth, COLOURS.truth);
    pen.at(state.position, state.attitude, () => this.#vehicle(frame));
    if (frame.covariance) {
      this.#ellipse(state.position, frame.covariance.chaser);
      if (target) this.#ellipse(state.target_position, frame.covariance.target);
    }
    if (frame.obstacles) this.#names(frame.obstacles);
  }

  /** Choose what the view takes in. */
  #aim(state) {
    const { table, target, probe } = this.#scene;
    if (!(this.#close && state)) return this.#pen.aim(table.centre, table.size);
    const [near, far] = [state.position, target ? state.target_position : state.position];
    const [ours, theirs] = [target ? 2 * probe : 5 * probe, 1.1 * (target?.sweep ?? 0) + (this.#frame.plan?.keep_out_clearance ?? 0)];
    const low = [0, 1].map((n) => Math.min(near[n] - ours, far[n] - theirs));
    const high = [0, 1].map((n) => Math.max(near[n] + ours, far[n] + theirs));
    this.#pen.aim([0, 1].map((n) => (low[n] + high[n]) / 2), [0, 1].map((n) => high[n] - low[n]));
  }

  /** The corners of what is both on the table and in view, with room left for the labels. */
  #inView() {
    const [{ size, centre }, { canvas, scale, centre: middle }] = [this.#scene.table, this.#pen];
    const reach = [canvas.clientWidth, canvas.clientHeight].map((side, n) => (side / 2 - BORDER[n]) / scale);
    const low = [0, 1].map((n) => Math.max(centre[n] - size[n] / 2, middle[n] - reach[n]));
    return [low, [0, 1].map((n) => Math.min(centre[n] + size[n] / 2, middle[n] + reach[n]))];
  }

  /** Gives its outline. */
  #table() {
    const [pen, { size, centre }, [low, high]] = [this.#pen, this.#scene.table, this.#inView()];
    const top = new Path2D();
    top.rect(centre[0] - size[0] / 2, centre[1] - size[1] / 2, ...size);
    pen.fill(top, "#1d2633");
    const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 100].find((each) => each * pen.scale > 48) ?? 1e4;
    const grid = new Path2D();
    for (const axis of [0, 1]) {
      for (let n = Math.ceil(low[axis] / step - 1e-6); n <= high[axis] / step + 1e-6; n++) {
        const [from, to] = [low.with(axis, n * step), high.with(axis, n * step)];
        grid.addPath(polyline([from, to]));
        const text = String(Number((n * step).toFixed(1)));
        pen.label(n || axis ? text : "0 m", from, axis ? [-15, 0] : [0, 10]);
      }
    }
    pen.stroke(grid, COLOURS.grid, 1);
    pen.stroke(top, "#4a5a70", 1.5);
    return top;
  }

  #obstacles({ position, attitude }) {
    const pen = this.#pen;
    this.#scene.obstacles.forEach(({ shape }, n) => {
      const track = until(this.#tracks[n] ?? [], this.#frame.t).map((row) => row.slice(1));
      pen.stroke(polyline([...track, position[n]]), COLOURS.obstacle, 1, [4, 3]);
      pen.at(position[n], attitude[n], () => pen.solid(polygon(shape), "#394252", COLOURS.obstacle));
    });
  }

  /** Each is under its obstacle, or over it if that place is out of view or taken. */
  #names({ position, attitude }) {
    const [pen, [low, high], taken] = [this.#pen, this.#inView(), []];
    const line = 14 / pen.scale;
    this.#scene.obstacles.forEach(({ name, shape }, n) => {
      const way = [Math.cos(heading(attitude[n])), Math.sin(heading(attitude[n]))];
      const rim = shape.map((point) => beside(position[n], way, ...point));
      const [least, most] = [Math.min, Math.max].map((pick) => [0, 1].map((k) => pick(...rim.map((p) => p[k]))));
      if ([0, 1].some((k) => most[k] < low[k] || least[k] > high[k])) return;
      const text = name.length > NAME_LETTERS ? `${name.slice(0, NAME_LETTERS - 1)}…` : name;
      const half = pen.widthOf(text) / 2 + line / 4;
      const x = Math.min(Math.max((least[0] + most[0]) / 2, low[0] + half), high[0] - half);
      const isFree = (y) => taken.every(([u, v, w]) => Math.abs(x - u) > half + w || Math.abs(y - v) > line);
      const heights = [least[1] - 0.7 * line, most[1] + 0.7 * line, (least[1] + most[1]) / 2];
      const y = heights.find((y) => y > low[1] + line / 2 && y < high[1] - line / 2 && isFree(y));
      if (y === undefined) return;
      taken.push([x, y, half]);
      pen.label(text, [x, y], [0, 0], COLOURS.obstacle);
    });
  }

  #target(plan, partner) {
    const [pen, { target, probe }] = [this.#pen, this.#scene];
    const { sweep, cone, apex, port, inward, floater } = target;
    const [length, outward] = [sweep + 2 * probe, Math.atan2(-inward[1], -inward[0])];
    const wedge = polyline([apex]);
    wedge.arc(apex[0], apex[1], length, outward - cone, outward + cone);
    // An optimal plan keeps to its own keep-out, not to the cone.
    if (!plan?.keep_out_radius) pen.fill(wedge, `${COLOURS.plan}1a`);
    pen.stroke(polyline([port, beside(apex, inward, -length)]), `${COLOURS.plan}66`, 1);
    pen.fill(circle(sweep), `${COLOURS.target}12`);
    pen.stroke(circle(sweep), `${COLOURS.target}aa`, 1, [3, 4]);
    if (plan) this.#localPlan(plan);
    this.#targetBody(target);
    if (floater) this.#jets(partner?.name === "target" ? partner : {}, floater, COLOURS.target);
  }

  #targetBody({ parts: [body, ...panels], mark, floater }) {
    const pen = this.#pen;
    for (const part of panels) pen.solid(polygon(part), "#6b4a2c", COLOURS.target);
    pen.solid(polygon(body), "#4a3624", COLOURS.target);
    if (floater) pen.stroke(circle(floater.hull), `${COLOURS.target}88`, 1);
    pen.fill(polygon(mark), COLOURS.target);
  }

  #localPlan({ local_positions = [], keep_out_radius = 0, keep_out_axes = [0, 0], keep_out_clearance = 0 }) {
    const [pen, [body, panels]] = [this.#pen, this.#scene.target.parts];
    // Round an outline, the circle lies inside what is kept from that.
    const keepOut = circle(keep_out_clearance ? 0 : keep_out_radius);
    keepOut.moveTo(keep_out_axes[0], 0);
    if (panels) keepOut.ellipse(0, 0, Math.abs(keep_out_axes[0]), Math.abs(keep_out_axes[1]), 0, 0, TURN);
    pen.fill(keepOut, `${COLOURS.keepOut}1c`);
    pen.stroke(keepOut, `${COLOURS.keepOut}aa`, 1);
    if (keep_out_clearance) pen.stroke(polygon(body), `${COLOURS.keepOut}30`, 2 * keep_out_clearance * pen.scale);
    pen.stroke(polyline(local_positions), COLOURS.plan, 1.5, [2, 3]);
  }

  #vehicle(frame) {
    const { hull, own } = this.#scene;
    if (own) this.#targetBody(own);
    else {
      this.#pen.solid(circle(hull), "#1c4460", COLOURS.chaser);
      this.#pen.stroke(this.#probe(0.45 * hull), COLOURS.truth, 2.5);
    }
    this.#jets(frame, this.#scene, this.#colour);
  }

  #probe(from) {
    const { probe, probe_heading: angle } = this.#scene;
    return polyline([from, probe].map((length) => [length * Math.cos(angle), length * Math.sin(angle)]));
  }

  #jets(frame, vehicle, colour) {
    const pen = this.#pen;
    duties(frame, vehicle).forEach((duty, n) => {
      const [at, direction] = vehicle.jets[n];
      const failed = frame.health?.dead.includes(n) || frame.health?.stuck_open.includes(n);
      pen.fill(circle((failed ? 3.5 : 1.5) / pen.scale, at), failed ? COLOURS.keepOut : colour);
      if (duty <= 0) return;
      // The gas goes the other way from the push.
      const length = vehicle.hull * (0.45 + 1.1 * Math.min(duty, 1));
      const edge = (side) => beside(at, direction, -length, side * length);
      pen.fill(polyline([at, edge(0.18), edge(-0.18)]), `${COLOURS.jet}dd`);
    });
  }

  #other(state) {
    this.#trail(this.#trails[1], state.position, COLOURS.other);
    this.#ghost(state, COLOURS.other);
    const outlines = () => this.#dashed(this.#scene.target.parts, COLOURS.other);
    if (this.#scene.target && this.#otherHasTarget) this.#pen.at(state.target_position, state.target_attitude, outlines);
  }

  /** Whether the estimate is far enough from the truth for that to be worth drawing. */
  #astray({ nav, truth }) {
    const off = [0, 1].map((n) => truth.position[n] + truth.velocity[n] * (nav.t - truth.t) - nav.position[n]);
    return Math.hypot(...off) * this.#pen.scale > 3;
  }

  #ghost({ position, attitude }, colour) {
    const outline = circle(this.#scene.hull);
    outline.addPath(this.#probe(0));
    this.#pen.at(position, attitude, () => this.#pen.stroke(outline, colour, 1.5, [4, 3]));
  }

  #dashed(parts, colour) {
    for (const part of parts) this.#pen.stroke(polygon(part), colour, 1.5, [4, 3]);
  }

  /** `column` is that of x, in the rows. */
  #trail(rows, here, colour, column = 1) {
    const points = until(rows, this.#frame.t).map((row) => row.slice(column, column + 2));
    this.#pen.stroke(polyline([...points, here]), colour, 2);
  }

  #ellipse([x, y], [[xx, xy], [, yy]]) {
    const [mean, spread] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
    const axes = [mean + spread, mean - spread].map((v) => 3 * MAGNIFIED * Math.sqrt(Math.max(v, 0)));
    const path = new Path2D();
    path.ellipse(x, y, ...axes, Math.atan2(2 * xy, xx - yy) / 2, 0, TURN);
    this.#pen.stroke(path, COLOURS.uncertainty, 1.5);
  }
}
