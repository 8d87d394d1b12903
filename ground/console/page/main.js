// Puts the page together, and decides whether what it shows is live.

import { Commands } from "./commands.js";
import { byId, clock, fetchJson, setData, setText, sleep } from "./dom.js";
import { Events } from "./events.js";
import { Feed } from "./feed.js";
import { groundGauge, showGauges } from "./gauges.js";
import { Plots } from "./plots.js";
import { Transport } from "./transport.js";

const STALE_S = 0.7;
const STORY_MS = 500;

let run, view, plots, frame, drawing;
const feed = new Feed(takeFrame);
const commands = new Commands(feed);
const transport = new Transport((t) => feed.show(t));
const events = new Events((t) => transport.seek(t));

function takeFrame(taken) {
  frame = taken;
  if (run && frame.identity && frame.identity !== run.identity) location.reload();
  drawing ??= requestAnimationFrame(draw);
}

function status() {
  if (!run || !frame?.identity) return "waiting";
  if (!run.live) return feed.connected ? "recording" : "stale";
  if (frame.ended || feed.t !== null) return "ended";
  return feed.age > STALE_S ? "stale" : "live";
}

function showStatus() {
  const now = status();
  setData(document.body, "status", now);
  setText(byId("status"), now);
  if (now === "waiting") return;
  byId("transport").inert = !feed.connected;
  let [level, text] = frame.banner;
  if (now === "stale") {
    const silence = Number.isFinite(feed.age) ? `No data for ${feed.age.toFixed(0)} s` : "No data";
    const cause = feed.connected ? "the flight is not being heard" : "the console has stopped";
    [level, text] = ["bad", `${silence}: ${cause}. What is shown is old.`];
  } else if (now === "ended" && !feed.connected) {
    text += " The console has closed; `softdock console LOG` plays the run back.";
  }
  setData(byId("banner"), "level", level);
  setText(byId("banner"), text);
  showGauges(run.live ? [...frame.gauges, groundGauge(frame, now, feed.age)] : frame.gauges);
  commands.show(frame, now);
}

function draw() {
  drawing = undefined;
  showStatus();
  if (!view || !frame.identity) return;
  const mode = frame.mode?.mode ?? "";
  setText(byId("clock"), clock(frame.t));
  setText(byId("mode"), mode);
  byId("mode").style.background = run.colours[mode] ?? "";
  setText(byId("activity"), frame.activity);
  view.show(frame);
  if (feed.t !== null) {
    plots.mark(frame.t);
    events.mark(frame.t);
  }
  dispatchEvent(new CustomEvent("drawn", { detail: frame }));
}

/** Bring the trail, the plots and the events up to date, and say whether there is more to come. */
async function catchUp() {
  const story = await fetchJson("story", { events: events.count });
  events.add(story.events, story.event_count);
  view.setTrails(story.trail, story.other?.trail);
  const end = Math.max(story.end, story.other?.end ?? 0);
  const whole = story.whole || !run.live;
  if (whole && feed.connected) transport.open(end, run.live ? end : 0, !run.live);
  await plots.update(story.modes, end);
  return !whole;
}

async function start() {
  while (!(run = await fetchJson("run").catch(() => null))) await sleep(200);
  document.title = `${run.scenario} · Softdock`;
  const over = run.other ? `, under ${run.other.scenario} · seed ${run.other.seed}` : "";
  const role = run.role === "rig" ? " · rig" : "";
  setText(byId("scenario"), `${run.scenario} · seed ${run.seed}${role}${over}`);
  byId("scenario").title = run.name;
  if (!run.live) feed.show(0);
  commands.open(run);
  const { View } = await import(run.scene.table ? "./table.js" : "./orbit.js");
  view = new View(run, (x, y) => commands.suggest(x, y));
  plots = new Plots(run, (t) => transport.seek(t));
  while (await catchUp().catch(() => true)) {
    do await sleep(STORY_MS);
    while (document.hidden || !feed.connected);
  }
  setData(document.body, "loaded", "true");
}

setInterval(showStatus, 100);
document.addEventListener("visibilitychange", showStatus);
start();
