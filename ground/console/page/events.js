// The event list, newest first.

import { byId, capitalised, element } from "./dom.js";

const MOST = 2000;
const MARKS = { warning: "Warning: ", error: "Error: " };

export class Events {
  #list = byId("events");
  #seek;

  constructor(seek) {
    this.#seek = seek;
  }

  /** `whose` names the other vehicle, if they are its events. */
  add(events, whose = "") {
    for (const { t, level, text } of events) {
      const kind = Object.hasOwn(MARKS, level) ? level : "";
      const name = whose && element("b", "", `${capitalised(whose)}: `);
      const words = element("span", "", name, `${MARKS[kind] ?? ""}${text}`);
      const line = element("li", kind, element("time", "", Number(t).toFixed(1)), words);
      line.t = t;
      line.onclick = () => this.#seek(t);
      let below = this.#list.firstChild;
      while (below?.t > t) below = below.nextSibling;
      this.#list.insertBefore(line, below);
    }
    while (this.#list.children.length > MOST) this.#list.lastChild.remove();
  }

  /** Dim those that are still to come at time `t`. */
  mark(t) {
    for (const line of this.#list.children) line.classList.toggle("ahead", line.t > t + 1e-6);
  }
}
