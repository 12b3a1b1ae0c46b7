// The floor, in four layers. Each is drawn again only when it changes, and at most once a frame.

const GLIDE = 110; // milliseconds in which robots move to their new poses, which come every 100

const ui = { robot: null, tool: null, gesture: null, cursor: null, t: 0 };
const layers = Object.fromEntries(["site", "paths", "marks", "moving"].map((name) => [name, svg($("floor"), "svg", { class: name })]));
const outdated = new Set();
let glide = null; // the poses that robots move between, and when they began to
let pathsDrawn = 0;
let placeRobots = () => {};

const isDriving = () => live.mode === "drive";
const area = (layer, rings, look) => svg(layer, "path", { d: outline(rings, at), ...look });
const polylines = (lines) => lines.map((line) => (line.length ? `M${pixels(line.map(at))}h0` : "")).join("");
const named = () => (data.large ? [ui.robot].filter((i) => i !== null) : [...robots.keys()]);
const shownPlan = () => (live.plan?.paths.length === robots.length ? live.plan : null);
const goalOf = (i) => live[`robot/${i}`]?.[0] ?? robots[i].goalCentre;
const pathOf = (i) => (isDriving() ? ahead(live[`path/${i}`] ?? [], i) : shownPlan() ? corners(live.plan, i) : []);
const widthOf = ({ body, radius }) => 2 * (body ? most(body[0].map(([, y]) => Math.abs(y))) : radius);

// A path begins where its robot was when it was planned. This is the part that it has yet to drive.
function ahead(line, i) {
  const here = live.poses?.xy[i];
  const isHere = (corner, k) => k && distanceTo([line[k - 1], corner], here) < robots[i].radius / 3;
  const next = here ? line.findIndex(isHere) : -1;
  return next < 0 ? line : [here, ...line.slice(next)];
}

function redraw(...parts) {
  if (!outdated.size) requestAnimationFrame(drawFrame);
  for (const part of parts) outdated.add(part);
}

function drawFrame() {
  const parts = new Set(outdated);
  outdated.clear();
  if (!data) return;
  if (parts.has("panels")) drawPanels();
  for (const [name, draw] of Object.entries({ site: drawGround, paths: drawPaths, marks: drawMarks, moving: drawMoving })) {
    if (!parts.has(name) && !parts.has("site")) continue;
    layers[name].replaceChildren();
    draw(set(layers[name], { width: camera.width, height: camera.height }));
  }
  placeRobots(poses());
  if (isDriving() && glide && performance.now() < glide.began + GLIDE) redraw("poses");
}

// Where the robots are drawn now.
function poses() {
  if (isDriving() && glide) {
    const [{ from, to }, share] = [glide, Math.min((performance.now() - glide.began) / GLIDE, 1)];
    const turn = (a, b) => a + share * Math.atan2(Math.sin(b - a), Math.cos(b - a));
    return {
      xy: to.xy.map((place, i) => place.map((value, k) => from.xy[i][k] + share * (value - from.xy[i][k]))),
      headings: to.headings.map((heading, i) => turn(from.headings[i], heading)),
    };
  }
  const plan = !isDriving() && live.plan?.revision === data.revision && shownPlan();
  if (!plan) return { xy: robots.map(({ start }) => start) };
  return { xy: positionsAt(plan, ui.t), headings: robots.map((_, i) => headingAt(plan, i, ui.t)) };
}

function glideTo(to) {
  glide = { from: glide ? poses() : to, to, began: performance.now() };
  if (glide.began > pathsDrawn + (data.large ? 1000 : 0)) redraw("paths");
}

function drawGround(layer) {
  drawSite(layer, at, camera.scale);
  drawScale(camera.scale);
  for (const { area: rings } of data.obstacles ?? []) area(layer, rings, { class: "obstacle", fill: FAINT, "fill-opacity": 0.45 });
}

// One path for all the robots of a colour, since hundreds of elements are slow to draw.
function drawByColour(layer, trace, look) {
  const paths = new Map();
  robots.forEach(({ colour }, i) => paths.set(colour, (paths.get(colour) ?? "") + trace(i)));
  for (const [colour, d] of paths) svg(layer, "path", { d, fill: "none", stroke: colour, "stroke-linejoin": "round", ...look(colour) });
}

function drawPaths(layer) {
  pathsDrawn = performance.now();
  const isOld = !isDriving() && live.plan?.revision !== data.revision;
  const look = data.large ? { "stroke-opacity": 0.3 } : { "stroke-width": 2.5, "stroke-opacity": isOld ? 0.25 : 0.85 };
  drawByColour(layer, (i) => polylines([pathOf(i)]), () => ({ class: "path", ...look }));
  for (const i of named()) {
    if (i === ui.robot) polyline(layer, pathOf(i).map(at), { stroke: robots[i].colour, "stroke-width": 4 });
    area(layer, isDriving() ? [] : robots[i].region, { fill: "none", stroke: robots[i].colour, "stroke-dasharray": `5 ${3 + i}` });
  }
}

function goalRings(i) {
  const [[x, y], [x0, y0]] = [goalOf(i), robots[i].goalCentre];
  return robots[i].goal.map((ring) => ring.map((corner) => [corner[0] + x - x0, corner[1] + y - y0]));
}

function drawMarks(layer) {
  drawByColour(layer, (i) => outline(goalRings(i), at), (fill) => ({ class: "goal", fill, "fill-opacity": 0.16 }));
  for (const i of named()) {
    const [x, y] = at(goalOf(i));
    const bottom = most([y + camera.scale * robots[i].radius, ...goalRings(i).flat().map((corner) => at(corner)[1])]);
    label(layer, [x, bottom + 2], `goal of ${short(robots[i].name)}`, "middle", { dy: "1em" });
    if (!isDriving()) dot(layer, at(robots[i].start), camera.scale * robots[i].radius, { fill: "none", stroke: robots[i].colour });
  }
  const width = Math.max(camera.scale * least(robots.map(widthOf)), 3);
  const band = { class: "authority", "stroke-width": width, "stroke-opacity": 0.25, "stroke-linecap": "round" };
  if (isDriving()) drawByColour(layer, (i) => polylines([live[`authority/${i}`] ?? []]), () => band);
  drawClosures(layer);
  (live.mistakes ?? []).forEach(([, places], k) => {
    for (const place of places) {
      const [x, y] = at(place);
      const r = Math.max(0.8 * width, 14);
      dot(layer, [x, y], r, { class: "mistake", fill: "none", stroke: ALARM, "stroke-width": 3, "stroke-dasharray": "7 4" });
      dot(layer, [x + r, y - r], 11, { fill: ALARM });
      label(layer, [x + r, y - r + 5], String(k + 1), "middle", { class: "sign" });
    }
  });
}

function drawClosures(layer) {
  const hatch = svg(layer, "pattern", { id: "hatch", width: 10, height: 10, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  svg(hatch, "rect", { width: 3, height: 10, fill: ALARM, opacity: 0.5 });
  for (const { name, area: rings } of live.closures ?? []) {
    area(layer, rings, { class: "closure", fill: "url(#hatch)", stroke: ALARM, "stroke-width": 2 });
    const corners = rings.flat().map(at);
    label(layer, [least(corners.map(([x]) => x)), least(corners.map(([, y]) => y)) - 5], `closed: ${short(name)}`, "start");
  }
}

function drawMoving(layer) {
  const [placeBodies, placeNames] = [drawBodies(layer, camera.scale), drawNames(layer, camera.scale, named())];
  const extras = svg(layer, "g");
  placeRobots = ({ xy, headings }) => {
    const centres = xy.map(at);
    placeBodies(centres, headings);
    placeNames(centres);
    extras.replaceChildren();
    const waits = { class: "waits", stroke: INK, "stroke-width": 3, "stroke-dasharray": "0 7", "stroke-linecap": "round" };
    for (const i of named()) if (centres[live.waitsFor?.[i]]) segment(extras, centres[i], centres[live.waitsFor[i]], waits);
    for (const i of live.unseen ?? []) {
      dot(extras, centres[i], 10, { class: "unseen", fill: INK });
      label(extras, [centres[i][0], centres[i][1] + 5], "?", "middle", { class: "sign" });
    }
    const ring = { class: "chosen", fill: "none", stroke: INK, "stroke-width": 2.5 };
    if (ui.robot !== null) dot(extras, centres[ui.robot], camera.scale * robots[ui.robot].radius + 4, ring);
    ui.gesture?.draw(extras);
    if (!ui.cursor) return;
    const cross = `M${pixels([at(ui.cursor)])}m-12,0h24m-12,-12v24`;
    for (const [stroke, width] of [["#fff", 5], [INK, 2]]) svg(extras, "path", { d: cross, stroke, "stroke-width": width });
  };
}
