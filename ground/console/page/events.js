// The event list, newest first.

import { byId, element } from "./dom.js";

const MOST = 2000;
const MARKS = { warning: "Warning: ", error: "Error: " };

export class Events {
  /** How many the run has had. */
  count = 0;
  #list = byId("events");
  #seek;

  constructor(seek) {
    this.#seek = seek;
  }

  add(events, count) {
    this.count = count;
    for (const { t, level, text } of events) {
      const kind = Object.hasOwn(MARKS, level) ? level : "";
      const words = element("span", "", `${MARKS[kind] ?? ""}${text}`);
      const line = element("li", kind, element("time", "", Number(t).toFixed(1)), words);
      line.t = t;
      line.onclick = () => this.#seek(t);
      this.#list.prepend(line);
    }
    while (this.#list.children.length > MOST) this.#list.lastChild.remove();
  }

  /** Dim those that are still to come at time `t`. */
  mark(t) {
    for (const line of this.#list.children) line.classList.toggle("ahead", line.t > t + 1e-6);
  }
}
