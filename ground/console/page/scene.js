// What both views work out from a frame.

import { byId, element, swatch } from "./dom.js";

/** The estimate; or on a rig, which has none, the truth. */
export const stateOf = (frame) => frame.nav ?? frame.truth;

/** The plan, while it is still the one being flown. */
export function planOf({ plan, mode }) {
  return plan && mode && plan.t >= mode.since ? plan : null;
}

/** For each of a vehicle's thrusters, the share of this period for which it fires. */
export function duties({ valves, health, t }, scene) {
  const current = valves && t - valves.t < 1.5 * scene.period;
  return scene.jets.map((_, n) => {
    if (health?.stuck_open.includes(n)) return 1;
    return current ? (valves.on_time[n] ?? 0) / scene.period : 0;
  });
}

/** The trail's rows up to time `t`. */
export const until = (trail, t) => trail.filter((row) => row[0] <= t && row[1] !== null);

export function showKey(entries) {
  const items = entries.filter(Boolean).map(([text, colour]) => element("span", "", swatch(colour), text));
  byId("key").replaceChildren(...items);
}
