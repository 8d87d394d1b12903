// The operator's controls. The flight judges every command; this only greys out the hopeless.

import { byId, capitalised, choice, element, setData, setText } from "./dom.js";

const KEYS = { a: "abort", e: "estop" };
const STOPS = { abort: "Abort", estop: "Emergency stop" };
const LEVELS = { sent: "idle", accepted: "idle", done: "good", rejected: "bad", failed: "bad" };

/** A vehicle goes by its body, or else by its address. */
const called = (name) => (name.includes(":") ? name : `the ${name}`);

export class Commands {
  #feed;
  #run;
  #listed = "";
  #unsent = null;
  /** The names of the vehicles that have links of their own, and the one chosen, or null for each. */
  #names = null;
  #to = null;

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

  /** `vehicles` has the name, the mode and the link's status of each. */
  show(frame, vehicles) {
    if (!this.#run) return;
    this.#offer(vehicles.map(({ name }) => name));
    const chosen = vehicles.filter(({ name }) => this.#to === null || name === this.#to);
    const live = chosen.filter(({ status }) => status === "live");
    const allows = (needs) => live.some(({ mode }) => this.#run.transitions.some(([from, by]) => from === mode && by === needs));
    for (const button of document.querySelectorAll("[data-order]")) {
      const { needs } = button.dataset;
      button.disabled = !live.length || (needs !== undefined && !allows(needs));
    }
    for (const button of document.querySelectorAll("#commands form button")) button.disabled = !live.length || chosen.length > 1;
    for (const name of Object.values(KEYS)) byId(name).disabled = vehicles.every(({ status }) => status === "ended");
    if (!allows("arm")) byId("confirm").hidden = true;
    const unsent = this.#unsent ? [this.#unsent] : [];
    this.#list([...(frame.orders ?? []), ...unsent]);
    this.#raiseAlarm([...(frame.missed ?? []), ...unsent.filter(({ name }) => name in STOPS)]);
  }

  #offer(names) {
    if (JSON.stringify(names) === this.#names) return;
    this.#names = JSON.stringify(names);
    const both = names.length > 1;
    for (const [name, text] of Object.entries(STOPS)) byId(name).firstChild.data = `${text}${both ? " both" : ""} `;
    const options = both ? [["Both", null], ...names.map((name) => [capitalised(name), name])] : [];
    choice(byId("whom"), options, null, (to) => {
      this.#to = to;
      byId("confirm").hidden = true;
      const whom = both ? ` ${to === null ? "both" : called(to)}` : "";
      setText(byId("confirm").firstElementChild, `Arm${whom}? The valves may then fire. Check that the table is clear.`);
      const { pulse, scene } = (both && to === names[1] && this.#run.partner) || this.#run;
      const { valve, ms } = byId("pulse").elements;
      valve.max = scene.jets.length - 1;
      ms.value = Math.floor(1000 * Math.min(Math.max(0.05, pulse[0]), pulse[1]));
    });
  }

  #raiseAlarm(missed) {
    const lines = missed.map(({ name, to, why }) => {
      const what = `${STOPS[name].toUpperCase()} NOT CONFIRMED${to ? ` by ${called(to)}` : ""}`;
      return `${what}: ${why || "no answer yet"}. It may still be flying: use its own stop button.`;
    });
    byId("missed").hidden = !lines.length;
    setText(byId("missed"), lines.join("\n"));
  }

  #openForms({ tunable }) {
    this.#onSubmit("goto", "goto", ({ x, y, heading }) => ({
      position_m: [x.valueAsNumber, y.valueAsNumber],
      heading_deg: heading.value === "" ? null : heading.valueAsNumber,
    }));
    const { valve, ms } = this.#onSubmit("pulse", "pulse", () => ({
      valve: valve.valueAsNumber,
      on_time_s: ms.valueAsNumber / 1000,
    }));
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
    this.#unsent = this.#feed.order(name, args, this.#to) ? null : { name, status: "failed", why };
  }

  #list(orders) {
    const listed = JSON.stringify(orders);
    if (listed === this.#listed) return;
    this.#listed = listed;
    const lines = orders.reverse().map(({ name, to, status, why }) => {
      const line = element("li", "", `${name.replace("_", " ")}${to ? ` to ${called(to)}` : ""}: ${status}${why && ` (${why})`}`);
      setData(line, "level", LEVELS[status]);
      return line;
    });
    byId("orders").replaceChildren(...lines);
  }
}
