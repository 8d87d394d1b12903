// An orbit run in three dimensions, in LVLH or the target's frame. The Earth is down.

import { COLOURS, byId, choice, element, setText } from "./dom.js";
import { duties, planOf, showKey, stateOf, until } from "./scene.js";
import { ORIGIN, along, fromAxes, fromPose, including, times, transformed, unit } from "./solid/geometry.js";
import { CUBE, SPHERE, frustum } from "./solid/meshes.js";
import { Stage, dot, line, mesh, segments } from "./solid/stage.js";

const AXES = {
  orbit: ["+x V-bar", "+y", "+z Earth"],
  target: ["target +x", "target +y", "target +z"],
};
const MAGNIFIED = 10;
// The frame that is shown, whose origin is the target's centre.
const SHOWN = new DOMMatrix();

// In squares of the grid.
const TIPS = [[5, 0, 0], [0, 5, 0], [0, 0, 2.5]];
const gridLines = (n) => [[n, -20, 0], [n, 20, 0], [-20, n, 0], [20, n, 0]];
const GRID = Array.from({ length: 20 }, (_, n) => [...gridLines(n + 1), ...gridLines(-n - 1)]).flat();

const PROBE = frustum([0, 0.09], [1, 0.05]);
const PORT = frustum([0.91, 0.16], [1.01, 0.22]);
// Its point is at the nozzle, and the gas goes the other way from the push.
const PLUME = frustum([-1, 0.16], [0, 0]);

const sized = (at, size) => at.scale(size, size, size);

export class View {
  #scene;
  #stage = Stage.inside(byId("view"));
  #trails = [[], []];
  #frame = null;
  #local = false;
  #whole = false;

  constructor(run) {
    this.#scene = run.scene;
    setText(byId("view-title"), "Orbit");
    if (!this.#stage) {
      byId("view").append(element("p", "", "This browser has no WebGL, which the 3-D view needs."));
      return;
    }
    const framing = element("span", "choice");
    byId("frames").after(framing);
    choice(byId("frames"), [["LVLH", false], ["Target's", true]], false, (local) => {
      this.#local = local;
      this.show(this.#frame);
    });
    choice(framing, [["Bodies", false], ["Path", true]], false, (whole) => {
      this.#whole = whole;
      this.show(this.#frame);
    });
    showKey([
      ["chaser and trail", COLOURS.chaser],
      ["target", COLOURS.target],
      ["plan", COLOURS.plan],
      ["keep-out", COLOURS.keepOut],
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
    const state = frame && this.#stage && stateOf(frame);
    if (!state) return;
    const [lvlh, plan] = [this.#fromLvlh(state), planOf(frame)];
    const here = transformed(lvlh, state.position);
    const [trail, planned] = [this.#trail(this.#trails[0], here), this.#path(plan, lvlh)];

    let bounds = including({ centre: ORIGIN, radius: this.#scene.target.sweep }, here, 2 * this.#scene.probe);
    if (this.#whole) for (const point of [...trail, ...planned]) bounds = including(bounds, point);
    const decade = 10 ** Math.floor(Math.log10(bounds.radius / 4));
    const square = [5, 2, 1].map((each) => each * decade).find((each) => each <= bounds.radius / 4) ?? decade;
    setText(byId("view-title"), `Grid ${Number(square.toPrecision(1))} m`);

    const things = [
      ...grid(sized(SHOWN, square)),
      ...this.#target(lvlh.multiply(fromPose(state.target_position, state.target_attitude)), plan, Math.hypot(...here)),
      ...this.#chaser(lvlh.multiply(fromPose(state.position, state.attitude)), duties(frame, this.#scene)),
      ...errorEllipsoid(lvlh.translate(...state.position), frame.covariance?.chaser),
      ...(frame.other ? this.#other(frame.other) : []),
      line(trail, SHOWN, COLOURS.chaser),
      line(planned, SHOWN, COLOURS.plan),
    ];
    const labels = AXES[this.#local ? "target" : "orbit"].map((text, n) => [text, times(TIPS[n], square)]);
    this.#stage.show(things, labels, bounds);
  }

  /** To the frame that is shown. In the target's, it is the rest of the world that turns. */
  #fromLvlh({ target_position, target_attitude }) {
    return fromPose(target_position, this.#local ? target_attitude : [1, 0, 0, 0]).inverse();
  }

  #trail(rows, here) {
    const first = this.#local ? 4 : 1;
    return [...until(rows, this.#frame.t).map((row) => row.slice(first, first + 3)), here];
  }

  /** A path is only true to life in the frame that it was given in. */
  #path(plan, lvlh) {
    if (this.#local && plan?.local_positions?.length) return plan.local_positions;
    return (plan?.positions ?? []).map((point) => transformed(lvlh, point));
  }

  *#chaser(body, firing) {
    const { hull, probe, jets } = this.#scene;
    yield dot(body, COLOURS.chaser);
    yield mesh(CUBE, sized(body, hull / Math.sqrt(3)), COLOURS.chaser);
    yield mesh(PROBE, body.scale(probe, hull, hull), COLOURS.truth);
    yield mesh(SPHERE, sized(body, hull), COLOURS.chaser, 0.1);
    for (const [n, [position, direction]] of jets.entries()) {
      if (!(firing[n] > 0)) continue;
      const length = hull * (0.7 + 1.3 * Math.min(firing[n], 1));
      yield mesh(PLUME, sized(body.multiply(along(direction, position)), length), COLOURS.jet, 0.85);
    }
  }

  *#target(body, plan, range) {
    const { radius, panels, port, sweep, grasp, keep_out } = this.#scene.target;
    yield dot(body, COLOURS.target);
    if (radius) {
      yield mesh(SPHERE, sized(body, radius), COLOURS.target);
      yield mesh(PORT, sized(body.multiply(along(port)), radius), COLOURS.plan);
      yield line([port, times(unit(port), sweep + 2 * this.#scene.probe)], body, COLOURS.plan, 0.35);
    }
    if (Math.min(...panels)) yield mesh(SPHERE, body.scale(...panels), "#a8703f");
    if (grasp) yield dot(body.translate(...grasp), COLOURS.jet);
    // An optimal plan has a keep-out of its own. The usual one would only hide a docking inside it.
    const sphere = plan?.keep_out_radius || (range > keep_out ? keep_out : 0);
    for (const axes of [Array(3).fill(sphere), plan?.keep_out_axes ?? ORIGIN]) {
      if (Math.min(...axes) > 0) yield mesh(SPHERE, body.scale(...axes), COLOURS.keepOut, 0.12);
    }
  }

  *#other(state) {
    const there = transformed(this.#fromLvlh(state), state.position);
    yield dot(SHOWN.translate(...there), COLOURS.other);
    yield mesh(SPHERE, sized(SHOWN.translate(...there), this.#scene.hull), COLOURS.other, 0.45);
    yield line(this.#trail(this.#trails[1], there), SHOWN, COLOURS.other);
  }
}

function* grid(at) {
  yield segments(GRID, at, "#222c3a");
  yield segments(gridLines(0), at, "#3a4759");
  yield segments(TIPS.flatMap((tip) => [ORIGIN, tip]), at, COLOURS.faint, 0.7);
}

/** The Cholesky factor of a covariance turns a sphere into its ellipsoid. */
function* errorEllipsoid(at, p) {
  if (!(p?.[0]?.[0] > 0)) return;
  const a = Math.sqrt(p[0][0]);
  const [b, c] = [p[1][0] / a, p[2][0] / a];
  const d = Math.sqrt(Math.max(p[1][1] - b * b, 1e-18));
  const e = (p[2][1] - b * c) / d;
  const f = Math.sqrt(Math.max(p[2][2] - c * c - e * e, 1e-18));
  const factor = fromAxes([a, b, c], [0, d, e], [0, 0, f]);
  yield mesh(SPHERE, sized(at.multiply(factor), 3 * MAGNIFIED), COLOURS.uncertainty, 0.45);
}
