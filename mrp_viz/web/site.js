// A floor and its robots, in a layer of a drawing. `at` turns a place into pixels, at `scale` to a length.

const outline = (rings, at) => rings.map((ring) => `M${pixels(ring.map(at))}Z`).join("");

// The floor, with its zones and stations. Names are left out where there is no room for them.
function drawSite(layer, at, scale) {
  svg(layer, "path", { d: outline(data.floor, at), fill: "#fff", stroke: data.large ? FAINT : MUTED });
  for (const { area, colour } of data.zones) {
    svg(layer, "path", { class: "zone", d: outline(area, at), fill: colour, stroke: FAINT, "stroke-dasharray": "4 3" });
  }
  for (const { middle, label: words, arrow } of data.zones) {
    polyline(layer, arrow.map(at), { stroke: MUTED, "stroke-width": 1.5 });
    const [x, y] = at(middle);
    label(layer, [x, y + (arrow.length ? 22 : 4)], words, "middle", { class: "tick halo" });
  }
  const isRoomy = scale * least(robots.map(({ radius }) => radius)) > 7;
  for (const { name, at: place, parking } of data.stations) {
    const [x, y] = at(place);
    const look = { class: "station", width: 8, height: 8, fill: "none", stroke: parking ? FAINT : INK };
    svg(svg(layer, "rect", { x: x - 4, y: y - 4, ...look }), "title", {}, name);
    if (isRoomy && !parking) label(layer, [x, y - 8], short(name, 12), "middle", { class: "tick halo" });
  }
}

function drawScale(scale) {
  const [bar] = roundTicks(0, 400 / scale, 10)[1];
  $("scale").textContent = length(bar);
  $("scale").style.width = `${scale * bar}px`;
}

// Returns a function that takes the robots' centres in pixels, and any headings.
const drawBodies = (layer, scale) => (data.large && !robots.some(({ body }) => body) ? drawCrowd : drawRobots)(layer, scale);

function drawRobots(layer, scale) {
  const bodies = robots.map(({ colour, radius, body: shape }) => {
    const body = svg(layer, "g", { class: "robot" });
    const r = Math.max(scale * radius, 4);
    const ring = { fill: colour, "fill-opacity": 0.08, stroke: colour, "stroke-dasharray": "2 3" };
    dot(body, [0, 0], (scale * data.safety) / 2, ring);
    const polygon = (corners, size, look) =>
      svg(body, "polygon", { points: pixels(corners.map(([x, y]) => [size * x, -size * y])), ...look });
    if (shape) polygon(shape[0], scale, { class: "body", fill: colour, stroke: "#fff" });
    else dot(body, [0, 0], r, { fill: colour, stroke: "#fff" });
    polygon(...(shape ? [shape[1], scale] : [data.nose, r]), { fill: "#fff" });
    return body;
  });
  return (centres, headings) =>
    centres.forEach(([x, y], i) => {
      set(bodies[i], { transform: `translate(${x} ${y}) rotate(${(-180 / Math.PI) * (headings?.[i] ?? robots[i].facing)})` });
      bodies[i].lastChild.style.display = headings ? "" : "none";
    });
}

// An element for each robot would be slow to move, so those that look alike are dots of one path.
function drawCrowd(layer, scale) {
  const radii = robots.map(({ radius }) => Math.max(scale * radius, 2.5));
  const stroked = (stroke, width) =>
    svg(layer, "path", { stroke, "stroke-width": width, "stroke-linecap": "round", fill: "none" });
  const alike = new Map();
  robots.forEach(({ colour }, i) => {
    const key = `${colour} ${radii[i]}`;
    if (!alike.has(key)) alike.set(key, { path: stroked(colour, 2 * radii[i]), members: [] });
    alike.get(key).members.push(i);
  });
  const [noses, nosed] = [stroked("#fff", 0.35 * least(radii)), [...radii.keys()].filter((i) => radii[i] >= 4)];
  return (centres, headings) => {
    const moves = centres.map((centre) => `M${pixels([centre])}`);
    for (const { path, members } of alike.values()) set(path, { d: members.map((i) => `${moves[i]}h0`).join("") });
    const ahead = (i) => pixels([[0.65 * radii[i] * Math.cos(headings[i]), -0.65 * radii[i] * Math.sin(headings[i])]]);
    if (headings) set(noses, { d: nosed.map((i) => `${moves[i]}l${ahead(i)}`).join("") });
  };
}

// Returns a function that takes the centres. A name goes above its robot, unless the edge or another robot is there.
function drawNames(layer, scale, named) {
  const names = named.map((i) => label(layer, [0, 0], short(robots[i].name), "middle", { class: "name halo" }));
  const halves = names.map((name) => name.getComputedTextLength() / 2 + 2);
  const width = layer.width.baseVal.value;
  return (centres) =>
    named.forEach((i, k) => {
      const [x, y] = centres[i];
      const lift = Math.max(scale * robots[i].radius, 4) + 5;
      const room = (height) => least(centres.map((c, j) => (j === i ? 2 * lift : apart(c, [x, height]))));
      const below = y - lift < 12 || room(y - lift) < room(y + lift) - 0.3 * lift;
      const isInView = 0 <= x && x <= width;
      set(names[k], { x: isInView ? clamp(x, halves[k], width - halves[k]) : x, y: below ? y + lift + 9 : y - lift });
    });
}
