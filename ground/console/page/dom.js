// Text only ever enters the page as text: nothing here, or anywhere, parses HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setData(node, name, value) {
  if (node.dataset[name] !== value) node.dataset[name] = value;
}

export function button(text, act) {
  const made = element("button", "", text);
  made.addEventListener("click", act);
  return made;
}

export function swatch(colour) {
  const made = element("i");
  made.style.background = colour;
  return made;
}

/** A row of buttons, of which one is pressed. `options` holds [text, value] pairs. */
export function choice(holder, options, chosen, choose) {
  const buttons = options.map(([text, value]) => button(text, () => pick(value)));
  function pick(value) {
    buttons.forEach((each, n) => each.setAttribute("aria-pressed", options[n][1] === value));
    choose(value);
  }
  holder.replaceChildren(...buttons);
  pick(chosen);
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function clock(t) {
  const tenths = Math.round(t * 10);
  if (tenths < 6000) return `${(tenths / 10).toFixed(1)} s`;
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

export async function fetchJson(route, query = {}) {
  const response = await fetch(`/api/${route}?${new URLSearchParams(query)}`);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

export const COLOURS = {
  chaser: "#56b4e9",
  target: "#f0a35e",
  plan: "#3ecf9a",
  jet: "#fff2a8",
  uncertainty: "#d79bff",
  keepOut: "#ff6b5e",
  obstacle: "#b9c2d4",
  guard: "#f2b63c",
  other: "#ff8fc7",
  truth: "#e8edf4",
  faint: "#96a3b5",
  grid: "#ffffff12",
};
