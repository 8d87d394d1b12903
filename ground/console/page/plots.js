// Plots of any field. The console thins each to a bounded size, so the page's memory stays flat.

import { uPlot } from "/lib/uplot/index.js";
import { COLOURS, button, byId, element, fetchJson, setText, swatch } from "./dom.js";

const LINES = ["#56b4e9", "#f2b63c", "#3ecf9a", "#d79bff", "#ff6b5e", "#f0e442", "#9fb3c8", "#7f8cff"];
const WITH_TARGET = ["derived.to_port", "derived.closing_speed", "derived.clearance", "derived.gas"];
const WITHOUT = ["derived.position", "derived.speed", "derived.gas"];

export class Plots {
  modes = [];
  /** When each of the guard's interventions began and ended. */
  guarded = [];
  /** The times shown, if the operator has zoomed in. */
  zoomed = null;
  end = 0;
  t = null;
  #plots = new Map();
  #kept;

  constructor(run, seek) {
    this.colours = run.colours;
    this.seek = seek;
    this.#kept = `fields of ${run.scenario}`;
    const usual = run.scene.target ? WITH_TARGET : WITHOUT;
    for (const name of JSON.parse(sessionStorage.getItem(this.#kept)) ?? usual) this.#add(name);
    byId("add").onclick = () => this.#togglePicker();
    byId("unzoom").onclick = () => this.zoom(null);
    byId("csv").onclick = () => {
      const fields = new URLSearchParams([...this.#plots.keys()].map((name) => ["field", name]));
      Object.assign(element("a"), { href: `/api/csv?${fields}`, download: "" }).click();
    };
  }

  get span() {
    return this.zoomed ?? [0, Math.max(this.end, 1)];
  }

  async update(modes = this.modes, end = this.end, guarded = this.guarded) {
    Object.assign(this, { modes, end, guarded });
    await Promise.all([...this.#plots.values()].map((plot) => plot.load()));
  }

  zoom(span) {
    this.zoomed = span;
    byId("unzoom").hidden = !span;
    this.update();
  }

  mark(t) {
    this.t = t;
    for (const plot of this.#plots.values()) plot.mark();
  }

  toggle(name) {
    if (this.#plots.has(name)) {
      this.#plots.get(name).close();
      this.#plots.delete(name);
    } else this.#add(name).load();
    sessionStorage.setItem(this.#kept, JSON.stringify([...this.#plots.keys()]));
    return this.#plots.has(name);
  }

  #add(name) {
    return this.#plots.set(name, new Plot(name, this)).get(name);
  }

  async #togglePicker() {
    const picker = byId("picker");
    if (picker.hidden) {
      const groups = Object.entries(await fetchJson("fields")).flatMap(([topic, names]) => [
        element("h3", "", topic),
        ...names.map((name) => this.#offer(name, name.slice(topic.length + 1))),
      ]);
      picker.replaceChildren(...groups);
    }
    picker.hidden = !picker.hidden;
    setText(byId("add"), picker.hidden ? "Fields…" : "Done");
  }

  #offer(name, text) {
    const offer = button(text, () => offer.setAttribute("aria-pressed", this.toggle(name)));
    offer.setAttribute("aria-pressed", this.#plots.has(name));
    offer.title = name;
    return offer;
  }
}

class Plot {
  #name;
  #all;
  #chart = null;
  #shape = "";
  #lines = [];
  #words = [];
  #loads = 0;
  #unit = element("span", "unit");
  #readings = element("span", "readings");
  #holder = element("div", "chart");
  #playhead = element("div", "playhead");
  #resizing = new ResizeObserver(() => this.#chart?.setSize(this.#size));

  constructor(name, all) {
    [this.#name, this.#all] = [name, all];
    const title = element("span", "name", name.startsWith("derived.") ? plain(name) : name);
    const remove = Object.assign(button("×", () => all.toggle(name)), { title: "Remove" });
    const head = element("div", "head", title, this.#unit, this.#readings, remove);
    byId("plots").append(element("div", "plot", head, this.#holder));
    this.#resizing.observe(this.#holder);
  }

  async load() {
    const [[from, to], turn] = [this.#all.span, ++this.#loads];
    const runs = await fetchJson("series", { field: this.#name, from, to });
    if (turn !== this.#loads) return;
    // Each run numbers its words in the order in which it met them.
    this.#words = [...new Set(runs.flatMap(({ words }) => words))];
    this.#lines = runs.flatMap(({ t, values, parts, words }, other) =>
      values.map((numbers, n) => ({
        t,
        numbers: words.length ? numbers.map((v) => v === null ? v : this.#words.indexOf(words[v])) : numbers,
        label: parts[n],
        other,
        colour: other && values.length === 1 ? COLOURS.other : LINES[n % LINES.length],
      })),
    );
    setText(this.#unit, runs[0].unit);
    const shape = `${this.#lines.length} ${this.#words.length > 0}`;
    if (shape !== this.#shape) this.#build();
    this.#shape = shape;
    const tables = runs.map(({ t }, n) => [t, ...this.#lines.filter((l) => l.other === n).map((l) => l.numbers)]);
    this.#chart.setData(tables.length > 1 ? uPlot.join(tables) : tables[0]);
    this.mark();
  }

  mark() {
    const { t, span } = this.#all;
    const share = t === null ? -1 : (t - span[0]) / (span[1] - span[0]);
    this.#playhead.hidden = share < 0 || share > 1;
    this.#playhead.style.left = `${100 * share}%`;
    this.#read();
  }

  close() {
    this.#loads++;
    this.#resizing.disconnect();
    this.#chart?.destroy();
    this.#holder.parentNode.remove();
  }

  get #size() {
    return { width: this.#holder.clientWidth, height: this.#holder.clientHeight };
  }

  /** The values under the cursor, or else at the time shown. */
  #read() {
    const left = this.#chart?.cursor.left;
    const at = left >= 0 ? this.#chart.posToVal(left, "x") : (this.#all.t ?? Infinity);
    this.#lines.forEach(({ t, numbers, label }, n) => {
      const value = numbers[t.findLastIndex((time) => time <= at + 1e-6)];
      setText(this.#readings.children[n].lastChild, `${label} ${this.#format(value)}`);
    });
    setText(this.#readings.lastChild ?? this.#readings, left >= 0 ? `at ${at.toFixed(2)} s` : "");
  }

  #format(value) {
    if (value === null || value === undefined) return "–";
    return this.#words.length ? (this.#words[value] ?? "") : String(Number(value.toPrecision(4)));
  }

  #build() {
    this.#chart?.destroy();
    const reading = ({ colour }) => element("span", "", swatch(colour), element("span"));
    this.#readings.replaceChildren(...this.#lines.map(reading), element("span", "unit"));
    const em = parseFloat(getComputedStyle(this.#holder).fontSize);
    const axis = {
      stroke: COLOURS.faint,
      font: `${Math.round(0.82 * em)}px system-ui, sans-serif`,
      grid: { stroke: COLOURS.grid, width: 1 },
      ticks: { show: false },
      gap: 3,
    };
    const worded = this.#words.length > 0;
    const options = {
      ...this.#size,
      padding: [0.4 * em, 1.2 * em, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: "time" },
        drag: { setScale: false, dist: 4 },
        bind: { dblclick: () => () => this.#all.zoom(null) },
      },
      scales: { x: { time: false, range: () => this.#all.span } },
      axes: [
        { ...axis, size: 1.5 * em, values: (_, ticks) => ticks.map((t) => `${t} s`) },
        {
          ...axis,
          size: 4.4 * em,
          space: 1.6 * em,
          values: (_, ticks) => ticks.map((value) => tick(this.#format(value))),
          ...(worded && { incrs: [1, 2, 5, 10, 100, 1000] }),
        },
      ],
      series: [
        {},
        ...this.#lines.map(({ colour, other }) => ({
          stroke: colour,
          width: 1.5,
          dash: other ? [5, 4] : undefined,
          ...(worded && { paths: uPlot.paths.stepped({ align: 1 }) }),
        })),
      ],
      hooks: {
        drawClear: [(chart) => this.#shade(chart)],
        setCursor: [() => this.#read()],
        setSelect: [(chart) => this.#zoom(chart)],
      },
    };
    this.#chart = new uPlot(options, [[], ...this.#lines.map(() => [])], this.#holder);
    this.#chart.over.append(this.#playhead);
    this.#chart.over.onclick = ({ offsetX }) => this.#all.seek(this.#chart.posToVal(offsetX, "x"));
  }

  #zoom(chart) {
    const { left, width } = chart.select;
    if (width < 4) return;
    const span = [left, left + width].map((x) => chart.posToVal(x, "x"));
    chart.setSelect({ width: 0, height: 0 }, false);
    if (chart.cursor.event) this.#all.zoom(span);
  }

  #shade(chart) {
    const [{ modes, colours, end, guarded }, { ctx, bbox }] = [this.#all, chart];
    const place = (t) => Math.min(Math.max(chart.valToPos(t, "x", true), bbox.left), bbox.left + bbox.width);
    ctx.save();
    ctx.globalAlpha = 0.13;
    modes.forEach(([t, mode], n) => {
      ctx.fillStyle = colours[mode] ?? COLOURS.faint;
      ctx.fillRect(place(t), bbox.top, place(modes[n + 1]?.[0] ?? end) - place(t), bbox.height);
    });
    Object.assign(ctx, { globalAlpha: 1, fillStyle: COLOURS.guard });
    const thick = 3 * devicePixelRatio;
    for (const [from, to] of guarded.filter(([from, to]) => to >= chart.scales.x.min && from <= chart.scales.x.max)) {
      ctx.fillRect(place(from), bbox.top, Math.max(place(to) - place(from), thick), thick);
    }
    ctx.restore();
  }
}

function plain(name) {
  const words = name.slice("derived.".length).replaceAll("_", " ").replace(/^gas$/, "delta-v");
  return words[0].toUpperCase() + words.slice(1);
}

function tick(text) {
  if (text.length <= 8) return text;
  return Number.isNaN(Number(text)) ? `${text.slice(0, 7)}…` : Number(text).toExponential(1);
}
