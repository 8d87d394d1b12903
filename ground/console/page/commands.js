// The operator's controls. The flight judges every command; this only greys out the hopeless.

import { byId, element, setData } from "./dom.js";

const KEYS = { a: "abort", e: "estop" };
const LEVELS = { sent: "idle", accepted: "idle", done: "good", rejected: "bad", failed: "bad" };

export class Commands {
  #feed;
  #run;
  #listed = "";
  #unsent = null;

  constructor(feed) {
    this.#feed = feed;
  }

  open(run) {
    if (!run.live || run.role === "rig") return;
    this.#run = run;
    byId("stops").hidden = byId("commands").hidden = false;
    byId("goto").hidden = !run.scene.table;
    for (const name of Object.values(KEYS)) byId(name).onclick = () => this.#send(name);
    // These work wherever the focus is, which is why the page has nowhere to type words.
    addEventListener("keydown", (event) => this.#onKey(event), { capture: true });
    for (const button of document.querySelectorAll("[data-order]")) {
      const name = button.dataset.order;
      button.onclick = () => (name === "arm" ? (byId("confirm").hidden = false) : this.#send(name));
    }
    byId("arm-yes").onclick = () => this.#send("arm");
    byId("arm-no").onclick = () => (byId("confirm").hidden = true);
    this.#openForms(run);
  }

  /** A point that was clicked on the table. */
  suggest(x, y) {
    const fields = byId("goto").elements;
    [fields.x.value, fields.y.value] = [x.toFixed(2), y.toFixed(2)];
  }

  show(frame, status) {
    if (!this.#run) return;
    const [mode, live] = [frame.mode?.mode, status === "live"];
    const allows = (needs) => this.#run.transitions.some(([from, by]) => from === mode && by === needs);
    for (const button of document.querySelectorAll("[data-order], #commands form button")) {
      const { needs } = button.dataset;
      button.disabled = !live || (needs !== undefined && !allows(needs));
    }
    for (const name of Object.values(KEYS)) byId(name).disabled = status === "ended";
    if (!live || !allows("arm")) byId("confirm").hidden = true;
    this.#list([...(frame.orders ?? []), ...(this.#unsent ? [this.#unsent] : [])]);
  }

  #openForms({ pulse, tunable, scene }) {
    this.#onSubmit("goto", "goto", ({ x, y, heading }) => ({
      position_m: [x.valueAsNumber, y.valueAsNumber],
      heading_deg: heading.value === "" ? null : heading.valueAsNumber,
    }));
    const { valve, ms } = this.#onSubmit("pulse", "pulse", () => ({
      valve: valve.valueAsNumber,
      on_time_s: ms.valueAsNumber / 1000,
    }));
    valve.max = scene.jets.length - 1;
    ms.value = Math.floor(1000 * Math.min(Math.max(0.05, pulse[0]), pulse[1]));
    const { setting, amount } = this.#onSubmit("tune", "set", () => ({
      name: setting.value,
      value: amount.valueAsNumber,
    }));
    setting.append(...Object.keys(tunable).map((name) => new Option(name)));
    setting.onchange = () => (amount.placeholder = tunable[setting.value].join("–"));
    setting.onchange();
  }

  #onSubmit(id, name, read) {
    byId(id).onsubmit = (event) => {
      event.preventDefault();
      this.#send(name, read(byId(id).elements));
    };
    return byId(id).elements;
  }

  #onKey(event) {
    // On a keyboard with no Latin letters, the key's place counts.
    const letter = /^[\x20-\x7e]/.test(event.key) ? event.key : event.code.replace("Key", "");
    const name = KEYS[letter.toLowerCase()];
    if (!name || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (!event.repeat && !byId(name).disabled) this.#send(name);
  }

  #send(name, args) {
    byId("confirm").hidden = true;
    const why = "not sent, since the console has stopped";
    this.#unsent = this.#feed.order(name, args) ? null : { name, status: "failed", why };
  }

  #list(orders) {
    const listed = JSON.stringify(orders);
    if (listed === this.#listed) return;
    this.#listed = listed;
    const lines = orders.reverse().map(({ name, status, why }) => {
      const line = element("li", "", `${name.replace("_", " ")}: ${status}${why && ` (${why})`}`);
      setData(line, "level", LEVELS[status]);
      return line;
    });
    byId("orders").replaceChildren(...lines);
  }
}
