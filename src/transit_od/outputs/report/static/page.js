// What every page has: numbers, tables, tips and choices. Text from the data only ever goes into text nodes.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const [INK, MUTED, RULE, BLUE, ORANGE, GREY] = ["ink", "muted", "rule", "blue", "orange", "grey"].map((name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
const FONT = getComputedStyle(document.body).fontFamily;

/** Set a node's attributes and add its children, leaving out those that are false or null. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function refill(node, ...children) {
  node.replaceChildren();
  fill(node, {}, children);
}

// Halves go to the even number, as in the tables that come with the page.
const decimals = (least, most) =>
  new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most, roundingMode: "halfEven" });
const [WHOLE, TENTHS] = [decimals(0, 0), decimals(0, 1)];
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const riders = (value) => (value == null ? "–" : (value < 10 ? TENTHS : WHOLE).format(value));
const percent = (share) => (share == null ? "–" : `${riders(100 * share)}%`);
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1).trimEnd()}…` : text);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);
const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);

function signed(value, write = riders) {
  const text = write(Math.abs(value));
  return text === "0" ? text : (value < 0 ? "−" : "+") + text;
}

/** The last of 1, 2, 5, 10, 20... or their tenths that is at most this. */
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((([5, 2].find((step) => step * power <= value) ?? 1) * power).toPrecision(1));
}

/** The item with the lowest score, if any is under the limit. */
function lowest(items, score, limit = Infinity) {
  let best;
  for (const item of items) {
    const value = score(item);
    if (value < limit) [best, limit] = [item, value];
  }
  return best;
}

/** A Map from each key to the items that have it. */
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.has(key)) groups.get(key).push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** A table whose first column has names. A long one is folded to `shown` rows. */
function table(heads, rows, shown = Infinity) {
  if (!rows.length) return null;
  const line = ([name, ...cells], tag) =>
    html("tr", {}, html("th", { class: "name" }, name), cells.map((cell) => html(tag, {}, cell)));
  const body = html("tbody", {}, rows.map((row) => line(row, "td")));
  return fold(html("div", { class: "table" }, html("table", {}, heads && html("thead", {}, line(heads, "th")), body)), shown);
}

/** Hide a table's rows past the first few behind a button, unless only one or two would be hidden. */
function fold(box, shown) {
  const body = box.querySelector("tbody");
  if (body.rows.length <= shown + 2) return box;
  const button = html("button", { type: "button", class: "more" });
  let open = false;
  box.refold = () => {
    [...body.rows].forEach((row, at) => row.classList.toggle("folded", !open && at >= shown));
    button.textContent = open ? "Show fewer" : `Show all ${body.rows.length}`;
    button.setAttribute("aria-expanded", open);
  };
  button.addEventListener("click", () => {
    open = !open;
    box.refold();
  });
  box.refold();
  return fill(box, {}, [button]);
}

/** Let a click on a column's heading sort by it: the largest first, whatever their sign. */
function sortable(box) {
  const [body, heads] = [box.querySelector("tbody"), all("thead th", box)];
  heads.slice(1).forEach((head) => {
    const size = (row) => parseFloat(row.cells[head.cellIndex].textContent.replace(/[^\d.]/g, "")) || 0;
    const button = html("button", { type: "button", title: "Sort by this" }, ...head.childNodes);
    button.addEventListener("click", () => {
      body.append(...[...body.rows].sort((a, b) => size(b) - size(a)));
      for (const other of heads) other.setAttribute("aria-sort", other === head ? "descending" : "none");
      box.refold?.();
    });
    head.append(button);
  });
}

/** Show some nodes beside a point of the window. */
function showTip(x, y, nodes) {
  const tip = byId("tip");
  refill(tip, nodes);
  tip.hidden = false;
  const beside = (at, size, room) => Math.max(4, Math.min(room - size - 4, at + 14 + size < room ? at + 14 : at - 14 - size));
  tip.style.left = `${beside(x, tip.offsetWidth, document.documentElement.clientWidth)}px`;
  tip.style.top = `${beside(y, tip.offsetHeight, innerHeight)}px`;
}

function hideTip() {
  byId("tip").hidden = true;
}

function press(group, value) {
  for (const button of group.children) button.setAttribute("aria-pressed", button.value === value);
  for (const part of all(`[data-when="${group.id}"]`)) part.hidden = part.dataset.is !== value;
}

/** Call `choose` with the value of whichever of a row of buttons is pressed. */
function onChoice(group, choose) {
  for (const button of group.children) button.addEventListener("click", () => choose(button.value));
}

/** Call `draw` now, and whenever the node's width on the screen changes. */
function onResize(node, draw, measure = () => node.clientWidth) {
  let drawn = measure();
  draw();
  new ResizeObserver(() => {
    if (measure() === drawn || !node.clientWidth || matchMedia("print").matches) return;
    drawn = measure();
    requestAnimationFrame(draw);
  }).observe(node);
}

/** Size a canvas, sharp enough to print, and return its cleared context. */
function surface(canvas, width, height, density = Math.max(devicePixelRatio, 2)) {
  canvas.width = Math.round(width * density);
  canvas.height = Math.round(height * density);
  const context = canvas.getContext("2d");
  context.scale(density, density);
  return context;
}

/** Call `enter` with each section as it comes to be the one that is being read. */
function onSection(enter) {
  const sections = all("section");
  let current = sections[0];
  addEventListener("scroll", () => {
    const section = sections.findLast((one) => one.getBoundingClientRect().top < innerHeight / 3) ?? sections[0];
    if (section !== current) enter((current = section));
  }, { passive: true });
}

for (const box of all(".table:not(.whole)")) fold(box, 10);
all(".table.sort").forEach(sortable);
for (const group of all(".choice[role=group]")) onChoice(group, (value) => press(group, value));
onSection((section) => all("nav a").forEach((link) => link.classList.toggle("here", link.hash === `#${section.id}`)));
addEventListener("click", ({ target }) => {
  // A click anywhere on a row follows its link.
  if (!target.closest("a, button") && !String(getSelection())) target.closest("tbody tr")?.querySelector(".name a")?.click();
});
addEventListener("wheel", hideTip, { passive: true });
addEventListener("touchmove", hideTip, { passive: true });
addEventListener("keydown", ({ key }) => key === "Escape" && hideTip());
addEventListener("beforeprint", () => all("details").forEach((details) => (details.open = true)));
