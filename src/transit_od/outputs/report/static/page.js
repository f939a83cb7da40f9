// What every chart shares. Text from the data only ever goes into text nodes.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const rootStyle = getComputedStyle(document.documentElement);
const colour = (name) => rootStyle.getPropertyValue(`--${name}`).trim();
const FONT = getComputedStyle(document.body).fontFamily;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const TENTHS = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const riders = (value) => (value == null ? "–" : (value < 10 ? TENTHS : WHOLE).format(value));
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1).trimEnd()}…` : text);
const largest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);

function signed(value) {
  const text = riders(Math.abs(value));
  return text === "0" ? text : (value < 0 ? "−" : "+") + text;
}

/** The last of 1, 2, 5, 10, 20... or their tenths that is at most this. */
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((([5, 2].find((step) => step * power <= value) ?? 1) * power).toPrecision(1));
}

/** Size a canvas to its box, sharp enough to print, and return its cleared context. */
function surface(canvas, density = Math.max(devicePixelRatio, 2)) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * density);
  canvas.height = Math.round(height * density);
  const context = canvas.getContext("2d");
  context.scale(density, density);
  return { context, width, height };
}

/** Show a title and rows of cells beside the pointer. */
function showTip(event, title, rows) {
  const tip = byId("tip");
  const lines = rows.map((row) => html("tr", {}, ...row.map((cell) => html("td", {}, cell))));
  tip.replaceChildren(html("strong", {}, title), html("table", {}, ...lines));
  tip.hidden = false;
  const beside = (at, size, room) => Math.max(4, at + 14 + size < room ? at + 14 : at - 14 - size);
  tip.style.left = `${beside(event.clientX, tip.offsetWidth, innerWidth)}px`;
  tip.style.top = `${beside(event.clientY, tip.offsetHeight, innerHeight)}px`;
}

function hideTip() {
  byId("tip").hidden = true;
}

/** Call `point` as a mouse moves over a node or a finger taps it, and `leave` after. */
function onPoint(node, point, leave = hideTip) {
  node.addEventListener("mousemove", point);
  node.addEventListener("mouseleave", leave);
}

/** Make a row of buttons into a choice of one. */
function onChoice(id, choose) {
  const buttons = [...byId(id).children];
  for (const button of buttons) {
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      choose(button.value);
    });
  }
}

/** Call `draw` now, and whenever the node's size on the screen changes. */
function onResize(node, draw, measure = () => node.clientWidth) {
  let drawn = measure();
  draw();
  new ResizeObserver(() => {
    if (measure() === drawn || !node.clientWidth || matchMedia("print").matches) return;
    drawn = measure();
    requestAnimationFrame(draw);
  }).observe(node);
}
