// Small tools for elements and charts. A page's scripts share one scope, in which the page itself
// gives `data`, its `robots` and their `front`.

const $ = (id) => document.getElementById(id);
const [INK, MUTED, FAINT, WALL, ACCENT, ALARM] = ["ink", "muted", "faint", "wall", "accent", "alarm"].map(
  (name) => `var(--${name})`,
);

const known = (time) => time ?? Infinity; // stored times use null for "never"
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const total = (times) => times.reduce((sum, time) => sum + known(time), 0);
const latest = (times) => most(times.map(known));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const spread = (low, high, count) =>
  Array.from({ length: count }, (_, k) => low + ((high - low) * k) / (count - 1));

const seconds = (time, unit = "") => (Number.isFinite(time) ? time.toFixed(2) + unit : "never");
const signed = (value, digits) => {
  const size = Math.abs(value).toFixed(digits);
  return (value < 0 && Number(size) ? "−" : "+") + size;
};
const percentOver = (value, base) =>
  Number.isFinite(value / base) && Number.isFinite(base) ? `${signed(100 * (value / base - 1), 1)}%` : "";
const length = (value) => `${Number(value.toPrecision(3))} ${data.unit}`.trim();
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function short(name, limit = 16) {
  const letters = [...name];
  if (letters.length <= limit) return name;
  const tail = limit >> 2; // names often differ only at the end
  return `${letters.slice(0, limit - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
}

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// Text only ever enters the page here, as text.
function append(parent, element, attributes = {}, text = "") {
  set(element, attributes).textContent = text;
  return parent.appendChild(element);
}
const html = (parent, tag, ...rest) => append(parent, document.createElement(tag), ...rest);
const svg = (parent, tag, ...rest) =>
  append(parent, document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

const pixels = (points) => points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
const polyline = (parent, points, look) =>
  svg(parent, "polyline", { points: pixels(points), class: "line", ...look });
const segment = (parent, [x1, y1], [x2, y2], look) =>
  svg(parent, "line", { x1, y1, x2, y2, ...look });
const dot = (parent, [cx, cy], r, look) => svg(parent, "circle", { cx, cy, r, ...look });
const label = (parent, [x, y], text, anchor = "middle", look = {}) =>
  svg(parent, "text", { x, y, "text-anchor": anchor, class: "halo", ...look }, text);

// An empty drawing as wide as its place, so that text keeps its size on any screen.
function canvas(id, height) {
  const width = $(id).clientWidth;
  $(id).replaceChildren();
  const root = svg($(id), "svg", { width: "100%", viewBox: `0 0 ${width} ${height}` });
  return { root, width, height };
}

function pointer(root, event) {
  const box = root.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function roundTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => {
    const value = Number(((first + k) * step).toPrecision(10));
    return [value, String(value)];
  });
}

// The range of the finite values, with a margin. It is never empty.
function padded(values, margin = 0.1) {
  const finite = values.filter(Number.isFinite);
  const [low, high] = finite.length ? [least(finite), most(finite)] : [0, 1];
  const pad = margin * Math.max(high - low, 0.1 * high, 1e-3);
  return [low - pad, high + pad];
}

// Axes and a grid. Each axis has a `range`, and may have a `title` and `ticks` of [value, text].
// Returns the drawing, with `at` from values to pixels and `xAt` from a pixel back to a value.
function chart(id, height, xAxis, yAxis) {
  const { root, width } = canvas(id, height);
  const [right, top, bottom] = [width - 16, 12, height - (xAxis.title ? 38 : 22)];
  const [[x0, x1], [y0, y1]] = [xAxis.range, yAxis.range];
  const yTicks = yAxis.ticks ?? roundTicks(y0, y1, (bottom - top) / 32);
  const left = Math.max(52, (yAxis.title ? 26 : 14) + 7 * most(yTicks.map(([, text]) => text.length)));
  const at = (x, y) => [
    left + ((x - x0) / (x1 - x0)) * (right - left),
    bottom - ((y - y0) / (y1 - y0)) * (bottom - top),
  ];
  for (const [x, text] of xAxis.ticks ?? roundTicks(x0, x1, (right - left) / 60)) {
    segment(root, at(x, y0), at(x, y1), { class: "grid" });
    label(root, [at(x, y0)[0], bottom + 15], text, "middle", { class: "tick" });
  }
  for (const [y, text] of yTicks) {
    segment(root, at(x0, y), at(x1, y), { class: "grid" });
    label(root, [left - 6, at(x0, y)[1] + 4], text, "end", { class: "tick" });
  }
  label(root, [(left + right) / 2, height - 4], xAxis.title ?? "");
  label(root, [-(top + bottom) / 2, 12], yAxis.title ?? "", "middle", { transform: "rotate(-90)" });
  // An inner <svg> clips what is drawn in it.
  const box = { x: left, y: top, width: right - left, height: bottom - top + 1 };
  const plot = svg(root, "svg", { ...box, viewBox: Object.values(box).join(" ") });
  const xAt = (pixel) => x0 + ((pixel - left) / (right - left)) * (x1 - x0);
  return { root, plot, at, xAt, left, right, top, bottom };
}

// A dashed line across a chart at the value y, with its name at the right.
function limitLine({ root, at, left, right }, y, text, below = false) {
  const height = at(0, y)[1];
  segment(root, [left, height], [right, height], { class: "limit" });
  label(root, [right - 4, height + (below ? 14 : -5)], text, "end", { class: "tick halo" });
}
