// An orbit run in three dimensions, in LVLH or the target's frame. The Earth is down.

import { CSS2DObject, CSS2DRenderer, OrbitControls, THREE } from "/lib/three/index.js";
import { COLOURS, byId, choice, element, setText } from "./dom.js";
import { duties, planOf, showKey, stateOf, until } from "./scene.js";

const AXES = {
  orbit: ["+x V-bar", "+y", "+z Earth"],
  target: ["target +x", "target +y", "target +z"],
};
const UP = new THREE.Vector3(0, 1, 0);
const MAGNIFIED = 10;

const vector = (numbers) => new THREE.Vector3(...numbers);
const quaternion = ([w, x, y, z]) => new THREE.Quaternion(x, y, z, w);

export class View {
  #scene;
  #world = new THREE.Scene();
  #camera = new THREE.PerspectiveCamera(35);
  #renderer;
  #labels = new CSS2DRenderer();
  #controls;
  /** What is placed in LVLH, and what is fixed to each body. */
  #orbit = new THREE.Group();
  #target = new THREE.Group();
  #chaser = new THREE.Group();
  #other = new THREE.Group();
  #axes = new THREE.Group();
  #plumes = [];
  #lines = {};
  #keepOut = [];
  #uncertainty = ellipsoid([1, 1, 1], glass(COLOURS.uncertainty, 0.45));
  #trails = [[], []];
  #frame = null;
  #plan;
  #local = false;
  #whole = false;
  /** The radius that the camera last took in. */
  #radius = 1;

  constructor(run) {
    this.#scene = run.scene;
    setText(byId("view-title"), "Orbit");
    try {
      this.#renderer = new THREE.WebGLRenderer({ antialias: true, alpha: true });
    } catch {
      byId("view").append(element("p", "", "This browser has no WebGL, which the 3-D view needs."));
      return;
    }
    byId("view").append(this.#renderer.domElement, this.#labels.domElement);
    this.#labels.domElement.className = "labels";
    this.#build();
    this.#camera.up.set(0, 0, -1);
    this.#camera.position.set(-0.3, 1, -0.4).setLength(3.5);
    this.#controls = new OrbitControls(this.#camera, this.#renderer.domElement);
    this.#controls.enablePan = false;
    this.#controls.addEventListener("change", () => this.#render());
    new ResizeObserver(() => this.#resize()).observe(byId("view"));
    const framing = element("span", "choice");
    byId("frames").after(framing);
    choice(byId("frames"), [["LVLH", false], ["Target's", true]], false, (local) => {
      [this.#local, this.#plan] = [local, undefined];
      AXES[local ? "target" : "orbit"].forEach((text, n) => setText(this.#axes.children[n].element, text));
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
    const state = frame && this.#renderer && stateOf(frame);
    if (!state) return;
    // In the target's frame it is the rest of the world that turns.
    const back = quaternion(state.target_attitude).invert();
    this.#orbit.quaternion.copy(this.#local ? back : new THREE.Quaternion());
    this.#orbit.position.copy(vector(state.target_position).negate().applyQuaternion(this.#orbit.quaternion));
    place(this.#target, state.target_position, state.target_attitude);
    place(this.#chaser, state.position, state.attitude);
    duties(frame, this.#scene).forEach((duty, n) => {
      this.#plumes[n].visible = duty > 0;
      this.#plumes[n].scale.setScalar(this.#scene.hull * (0.7 + 1.3 * Math.min(duty, 1)));
    });
    this.#showDoubt(state, frame.covariance);
    this.#showPlan(planOf(frame));
    const here = this.#seen(state);
    const trail = this.#trail("trail", this.#trails[0], here);
    if ((this.#other.visible = this.#lines.other.visible = Boolean(frame.other))) {
      this.#other.position.copy(this.#seen(frame.other));
      this.#trail("other", this.#trails[1], this.#other.position);
    }
    const planned = (this.#local ? this.#plan?.local_positions : this.#plan?.positions) ?? [];
    this.#aim(here, this.#whole ? [...trail, ...planned.map(vector)] : []);
    this.#render();
  }

  #build() {
    const { hull, probe, jets, target } = this.#scene;
    const sun = new THREE.DirectionalLight(0xffffff, 2.2);
    this.#camera.add(sun.translateX(-0.6).translateZ(1), sun.target);
    this.#world.add(this.#camera, new THREE.AmbientLight(0xffffff, 0.9), this.#orbit, this.#axes, this.#other);
    this.#orbit.add(this.#target, this.#chaser, this.#uncertainty);

    const side = (2 * hull) / Math.sqrt(3);
    const body = new THREE.Mesh(new THREE.BoxGeometry(side, side, side), solid(COLOURS.chaser));
    const rod = new THREE.CylinderGeometry(0.05 * hull, 0.09 * hull, probe).translate(0, probe / 2, 0);
    this.#chaser.add(body, along([1, 0, 0], rod, solid(COLOURS.truth)), dot(COLOURS.chaser));
    this.#chaser.add(ellipsoid([hull, hull, hull], glass(COLOURS.chaser, 0.1)));
    // A cone's point is at its nozzle, and the gas goes the other way from the push.
    const cone = new THREE.ConeGeometry(0.16, 1, 10).translate(0, -0.5, 0);
    this.#plumes = jets.map(([position, direction]) => {
      const plume = along(direction, cone, glass(COLOURS.jet, 0.85));
      plume.position.copy(vector(position));
      return plume;
    });
    this.#chaser.add(...this.#plumes);
    this.#other.add(ellipsoid([hull, hull, hull], glass(COLOURS.other, 0.45)), dot(COLOURS.other));

    const { radius, panels, port, sweep } = target;
    this.#target.add(dot(COLOURS.target));
    if (radius) {
      this.#target.add(ellipsoid([radius, radius, radius], solid(COLOURS.target)));
      const ring = new THREE.CylinderGeometry(0.22 * radius, 0.16 * radius, 0.1 * radius, 20);
      this.#target.add(along(port, ring.translate(0, 0.96 * radius, 0), solid(COLOURS.plan)));
      const axis = line(COLOURS.plan, 0.35);
      this.#target.add(fill(axis, [vector(port), vector(port).setLength(sweep + 2 * probe)]));
    }
    if (Math.min(...panels)) this.#target.add(ellipsoid(panels, solid("#a8703f")));
    if (target.grasp) this.#target.add(dot(COLOURS.jet).translateOnAxis(vector(target.grasp), 1));
    this.#keepOut = [0, 1].map(() => ellipsoid([1, 1, 1], glass(COLOURS.keepOut, 0.12)));
    this.#lines = {
      trail: line(COLOURS.chaser),
      other: line(COLOURS.other),
      plan: line(COLOURS.plan),
      localPlan: line(COLOURS.plan),
    };
    this.#world.add(this.#lines.trail, this.#lines.other);
    this.#orbit.add(this.#lines.plan);
    this.#target.add(...this.#keepOut, this.#lines.localPlan);

    const tips = [[5, 0, 0], [0, 5, 0], [0, 0, 2.5]].map(vector);
    for (const tip of tips) {
      const label = new CSS2DObject(element("span", "label"));
      label.position.copy(tip);
      label.center.set(0.5, 0);
      this.#axes.add(label);
    }
    this.#axes.add(new THREE.GridHelper(40, 40, "#3a4759", "#222c3a").rotateX(Math.PI / 2));
    this.#axes.add(...tips.map((tip) => fill(line(COLOURS.faint, 0.7), [new THREE.Vector3(), tip])));
  }

  /** Where a state's chaser is, in the frame that is shown. */
  #seen({ position, target_position, target_attitude }) {
    const offset = vector(position).sub(vector(target_position));
    return this.#local ? offset.applyQuaternion(quaternion(target_attitude).invert()) : offset;
  }

  #trail(name, rows, here) {
    const first = this.#local ? 4 : 1;
    const points = [...until(rows, this.#frame.t).map((row) => vector(row.slice(first, first + 3))), here];
    fill(this.#lines[name], points);
    return points;
  }

  #showPlan(plan) {
    if (plan === this.#plan) return;
    this.#plan = plan;
    // A path is only true to life in the frame that it was given in.
    const local = plan?.local_positions ?? [];
    fill(this.#lines.plan, (this.#local && local.length ? [] : (plan?.positions ?? [])).map(vector));
    fill(this.#lines.localPlan, (this.#local ? local : []).map(vector));
    const shapes = [Array(3).fill(plan?.keep_out_radius ?? 0), plan?.keep_out_axes ?? [0, 0, 0]];
    shapes.forEach((axes, n) => {
      if ((this.#keepOut[n].visible = Math.min(...axes) > 0)) this.#keepOut[n].scale.set(...axes);
    });
  }

  /** The Cholesky factor of a covariance turns a sphere into its ellipsoid. */
  #showDoubt({ position }, covariance) {
    const p = covariance?.chaser;
    if (!(this.#uncertainty.visible = p?.[0]?.[0] > 0)) return;
    const a = Math.sqrt(p[0][0]);
    const [b, c] = [p[1][0] / a, p[2][0] / a];
    const d = Math.sqrt(Math.max(p[1][1] - b * b, 1e-18));
    const e = (p[2][1] - b * c) / d;
    const f = Math.sqrt(Math.max(p[2][2] - c * c - e * e, 1e-18));
    this.#uncertainty.matrixAutoUpdate = false;
    this.#uncertainty.matrix.set(a, 0, 0, 0, b, d, 0, 0, c, e, f, 0, 0, 0, 0, 1);
    this.#uncertainty.matrix.scale(new THREE.Vector3().setScalar(3 * MAGNIFIED)).setPosition(...position);
    this.#uncertainty.matrixWorldNeedsUpdate = true;
  }

  /** Keep these in view, from the angle and with the zoom that the operator has chosen. */
  #aim(here, points) {
    const bounds = new THREE.Sphere(new THREE.Vector3(), this.#scene.target.sweep);
    bounds.union(new THREE.Sphere(here, 2 * this.#scene.probe));
    for (const point of points) bounds.expandByPoint(point);
    const offset = this.#camera.position.clone().sub(this.#controls.target);
    this.#camera.position.copy(bounds.center).addScaledVector(offset, bounds.radius / this.#radius);
    this.#controls.target.copy(bounds.center);
    this.#camera.lookAt(bounds.center);
    this.#radius = bounds.radius;
    const decade = 10 ** Math.floor(Math.log10(bounds.radius / 4));
    const square = [5, 2, 1].map((each) => each * decade).find((each) => each <= bounds.radius / 4) ?? decade;
    this.#axes.scale.setScalar(square);
    setText(byId("view-title"), `Grid ${Number(square.toPrecision(1))} m`);
  }

  #resize() {
    const { clientWidth: width, clientHeight: height } = byId("view");
    this.#renderer.setPixelRatio(devicePixelRatio);
    this.#renderer.setSize(width, height, false);
    this.#labels.setSize(width, height);
    this.#camera.aspect = width / height;
    this.#camera.zoom = Math.min(this.#camera.aspect, 1);
    this.#render();
  }

  #render() {
    const distance = this.#camera.position.distanceTo(this.#controls.target);
    Object.assign(this.#camera, { near: distance / 50, far: 10 * (distance + this.#radius) });
    this.#camera.updateProjectionMatrix();
    this.#renderer.render(this.#world, this.#camera);
    this.#labels.render(this.#world, this.#camera);
  }
}

function solid(color) {
  return new THREE.MeshLambertMaterial({ color });
}

function glass(color, opacity) {
  return new THREE.MeshBasicMaterial({ color, opacity, transparent: true, depthWrite: false });
}

function ellipsoid(axes, material) {
  const mesh = new THREE.Mesh(new THREE.SphereGeometry(1, 32, 20), material);
  mesh.scale.set(...axes);
  return mesh;
}

/** A mesh with its +y turned to `direction`. */
function along(direction, geometry, material) {
  const mesh = new THREE.Mesh(geometry, material);
  mesh.quaternion.setFromUnitVectors(UP, vector(direction).normalize());
  return mesh;
}

/** Shows where a body is when it is too far off to be seen. */
function dot(color) {
  const geometry = new THREE.BufferGeometry().setFromPoints([new THREE.Vector3()]);
  return new THREE.Points(geometry, new THREE.PointsMaterial({ color, size: 7, sizeAttenuation: false }));
}

function line(color, opacity = 1) {
  const material = new THREE.LineBasicMaterial({ color, opacity, transparent: opacity < 1 });
  return Object.assign(new THREE.Line(new THREE.BufferGeometry(), material), { frustumCulled: false });
}

function fill(path, points) {
  path.geometry.dispose();
  path.geometry = new THREE.BufferGeometry().setFromPoints(points);
  return path;
}

function place(body, position, attitude) {
  body.position.set(...position);
  body.quaternion.copy(quaternion(attitude));
}
