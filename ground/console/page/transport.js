// Play, pause, speed and scrub, for a run that is over.

import { byId, choice, clock, setText } from "./dom.js";

const SPEEDS = [0.25, 1, 4, 16, 64];
const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

export class Transport {
  #show;
  #end = null;
  #t = 0;
  #speed = 1;
  #playing = null;

  constructor(show) {
    this.#show = show;
  }

  open(end, t, comparable) {
    this.#end = byId("scrub").max = end;
    byId("transport").hidden = false;
    byId("compare").hidden = !comparable;
    setText(byId("length"), clock(end));
    choice(byId("speeds"), SPEEDS.map((speed) => [`${speed}×`, speed]), 1, (s) => (this.#speed = s));
    byId("play").onclick = () => this.#toggle();
    byId("scrub").oninput = ({ target }) => this.seek(target.valueAsNumber);
    byId("compare").onclick = () => byId("other").click();
    byId("other").onchange = ({ target }) => target.files.length && layOver(target.files[0]);
    onkeydown = (event) => this.#onKey(event);
    this.seek(t);
  }

  seek(t) {
    if (this.#end === null) return;
    this.#t = byId("scrub").value = Math.min(Math.max(t, 0), this.#end);
    this.#show(this.#t);
  }

  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === " ") this.#toggle();
    else if (event.key in STEPS) this.seek(this.#t + STEPS[event.key] * (event.shiftKey ? 0.1 : 1));
    else return;
    event.preventDefault();
  }

  #toggle() {
    setText(byId("play"), this.#playing ? "Play" : "Pause");
    if (this.#playing) {
      this.#playing = void cancelAnimationFrame(this.#playing);
      return;
    }
    if (this.#t >= this.#end) this.seek(0);
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      this.seek(this.#t + (this.#speed * (now - before)) / 1000);
      before = now;
      this.#playing = requestAnimationFrame(advance);
      if (this.#t >= this.#end) this.#toggle();
    };
    this.#playing = requestAnimationFrame(advance);
  }
}

async function layOver(file) {
  const route = `/api/other?${new URLSearchParams({ name: file.name })}`;
  const response = await fetch(route, { method: "POST", body: file });
  if (response.ok) location.reload();
  else setText(byId("length"), await response.text());
}
