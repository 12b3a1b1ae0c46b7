// The floor, with the robots on it. What moves has a drawing of its own, over what stands still.

const MOST_FAINT_OPTIONS = 60;

// The robots in `named` have names and trails. A click calls `pick` with the nearest robot's index.
// Returns `show`, which puts the robots where they are at a time, and `centre`, which scrolls to one.
function drawFloor(motion, underneath, named, pick) {
  const { still, moving, at, scale } = floorLayers();
  const area = (layer, rings, look) => svg(layer, "path", { d: outline(rings, at), ...look });
  const line = (team, i) => corners(team, i).map(at);

  drawSite(still, at, scale);
  const goalLayer = motion?.newGoals.length ? moving : still;
  const goals = robots.map(({ colour, goal }) =>
    area(goalLayer, goal, { class: "goal", fill: colour, "fill-opacity": 0.16, stroke: colour }),
  );
  const step = Math.ceil(underneath.length / MOST_FAINT_OPTIONS);
  const others = underneath.filter((_, k) => k % step === 0);
  for (const i of named) {
    const { colour, region } = robots[i];
    if (!motion) area(still, region, { fill: "none", stroke: colour, "stroke-dasharray": `5 ${3 + i}` });
    // The group is see-through as a whole, so that options which share a path do not darken it.
    const look = motion?.driven ? { opacity: 0.8, "stroke-dasharray": "5 4" } : { opacity: 0.2 };
    const group = svg(still, "g", { stroke: colour, ...look });
    for (const other of others) polyline(group, line(other, i));
  }
  const followed = named.map((i) => {
    const [path, stroke] = [motion ? line(motion, i) : [], robots[i].colour];
    polyline(still, path, { stroke, opacity: 0.5, "stroke-width": 2 });
    return { i, path, trail: polyline(moving, [], { stroke, "stroke-width": 3 }) };
  });
  const placeBodies = (data.large && !robots.some(({ body }) => body) ? drawCrowd : drawRobots)(moving, scale);
  const names = named.map((i) => label(moving, [0, 0], short(robots[i].name)));
  const halves = names.map((name) => name.getComputedTextLength() / 2 + 2);
  const width = moving.width.baseVal.value;

  let centres = [];
  const show = (t) => {
    centres = (motion ? positionsAt(motion, t) : robots.map((robot) => robot.start)).map(at);
    placeBodies(centres, motion?.paths.map((_, i) => headingAt(motion, i, t)));
    if (motion?.newGoals.length) moveGoals(goals, motion.newGoals, t, scale);
    followed.forEach(({ i, path, trail }, k) => {
      const [x, y] = centres[i];
      if (motion) set(trail, { points: pixels([...path.slice(0, sampleAt(clock(motion, i), t) + 1), [x, y]]) });
      // A name goes above its robot, unless the edge or another robot is there.
      const lift = Math.max(scale * robots[i].radius, 4) + 5;
      const room = (height) => least(centres.map((c, j) => (j === i ? 2 * lift : apart(c, [x, height]))));
      const below = y - lift < 12 || room(y - lift) < room(y + lift) - 0.3 * lift;
      set(names[k], { x: clamp(x, halves[k], width - halves[k]), y: below ? y + lift + 9 : y - lift });
    });
  };
  moving.onclick = (event) => {
    const place = pointer(moving, event);
    const distances = centres.map((centre) => apart(centre, place));
    pick(distances.indexOf(least(distances)));
  };
  const frame = $("floor");
  const centre = (i) => frame.scrollTo(centres[i][0] - frame.clientWidth / 2, centres[i][1] - frame.clientHeight / 2);
  return { show, centre };
}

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

// Two empty drawings of the whole floor, at the chosen zoom, scrolled to where the last two were.
function floorLayers() {
  const [frame, zoom] = [$("floor"), Number($("zoom").value)];
  const middle = [
    (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth,
    (frame.scrollTop + frame.clientHeight / 2) / (frame.scrollHeight || 1),
  ];
  const [xmin, ymin, xmax, ymax] = data.view;
  const fit = Math.min(frame.offsetWidth / (xmax - xmin), (data.large ? 680 : 500) / (ymax - ymin));
  const scale = zoom * fit;
  const size = { width: Math.max(frame.offsetWidth, scale * (xmax - xmin)), height: scale * (ymax - ymin) };
  frame.replaceChildren();
  Object.assign(frame.style, { height: `${fit * (ymax - ymin)}px`, overflow: zoom > 1 ? "auto" : "hidden" });
  const [still, moving] = ["still", "moving"].map((name) => svg(frame, "svg", { class: name, ...size }));
  frame.scrollTo(middle[0] * size.width - frame.clientWidth / 2, middle[1] * size.height - frame.clientHeight / 2);
  const [bar] = roundTicks(0, 400 / scale, 10)[1];
  $("scale").textContent = length(bar);
  $("scale").style.width = `${scale * bar}px`;
  const at = ([x, y]) => [size.width / 2 + scale * (x - (xmin + xmax) / 2), scale * (ymax - y)];
  return { still, moving, at, scale };
}

// Each of these two returns a function that takes the robots' centres in pixels, and any headings.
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

function moveGoals(goals, changes, t, scale) {
  const centres = robots.map((robot) => robot.goalCentre);
  for (const { robot, centre, given } of changes) if (given <= t) centres[robot] = centre;
  robots.forEach(({ goalCentre: [x, y] }, i) =>
    set(goals[i], { transform: `translate(${scale * (centres[i][0] - x)} ${scale * (y - centres[i][1])})` }),
  );
}
