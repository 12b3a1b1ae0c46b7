// The floor, with the robots on it.

const MOST_FAINT_OPTIONS = 60;

// Draws what stands still. Returns a function that puts the robots where they are at a time.
function drawFloor(motion, underneath) {
  const [xmin, ymin, xmax, ymax] = data.view;
  const scale = Math.min($("floor").clientWidth / (xmax - xmin), 500 / (ymax - ymin));
  const { root, width, height } = canvas("floor", Math.ceil(scale * (ymax - ymin)));
  const at = ([x, y]) => [width / 2 + scale * (x - (xmin + xmax) / 2), scale * (ymax - y)];
  const area = (rings, look) => {
    const d = rings.map((ring) => `M${pixels(ring.map(at))}Z`).join("");
    svg(root, "path", { d, ...look });
  };
  const path = (team, i) => team.xy.map((xy) => at(xy[i]));

  svg(root, "rect", { width, height, rx: 6, fill: WALL });
  area(data.floor, { fill: "#fff", stroke: MUTED });
  const step = Math.ceil(underneath.length / MOST_FAINT_OPTIONS);
  const others = underneath.filter((_, k) => k % step === 0);
  robots.forEach(({ colour, goal, region }, i) => {
    area(goal, { fill: colour, "fill-opacity": 0.16, stroke: colour });
    if (!motion) area(region, { fill: "none", stroke: colour, "stroke-dasharray": `5 ${3 + i}` });
    // The group is see-through as a whole, so that options which share a path do not darken it.
    const look = motion?.driven ? { opacity: 0.8, "stroke-dasharray": "5 4" } : { opacity: 0.2 };
    const group = svg(root, "g", { stroke: colour, ...look });
    for (const other of others) polyline(group, path(other, i));
  });
  drawScaleBar(root, height, scale);

  const paths = robots.map((_, i) => (motion ? path(motion, i) : []));
  const trails = robots.map(({ colour }, i) => {
    polyline(root, paths[i], { stroke: colour, opacity: 0.5, "stroke-width": 2 });
    return polyline(root, [], { stroke: colour, "stroke-width": 3 });
  });
  const bodies = robots.map((robot) => drawRobot(root, robot, scale));
  const names = robots.map((robot) => label(root, [0, 0], short(robot.name)));
  const halves = names.map((name) => name.getComputedTextLength() / 2 + 2);

  return (t) => {
    const k = motion && sampleAt(motion, t);
    const positions = motion ? positionsAt(motion, t) : robots.map((robot) => robot.start);
    const centres = positions.map(at);
    centres.forEach(([x, y], i) => {
      const degrees = motion ? (-180 / Math.PI) * motion.headings[k][i] : 0;
      set(bodies[i], { transform: `translate(${x} ${y}) rotate(${degrees})` });
      bodies[i].lastChild.style.display = motion ? "" : "none";
      set(trails[i], { points: pixels([...paths[i].slice(0, k + 1), [x, y]]) });
      // A name goes above its robot, unless the edge or another robot is there.
      const lift = Math.max(scale * robots[i].radius, 4) + 5;
      const room = (height) => least(centres.map((c, j) => (j === i ? 2 * lift : apart(c, [x, height]))));
      const below = y - lift < 12 || room(y - lift) < room(y + lift) - 0.3 * lift;
      set(names[i], { x: clamp(x, halves[i], width - halves[i]), y: below ? y + lift + 9 : y - lift });
    });
  };
}

function drawRobot(root, { colour, radius }, scale) {
  const body = svg(root, "g", { class: "robot" });
  const r = Math.max(scale * radius, 4);
  const ring = { fill: colour, "fill-opacity": 0.08, stroke: colour, "stroke-dasharray": "2 3" };
  dot(body, [0, 0], (scale * data.safety) / 2, ring);
  dot(body, [0, 0], r, { fill: colour, stroke: "#fff" });
  svg(body, "polygon", { points: pixels(data.nose.map(([x, y]) => [r * x, r * y])), fill: "#fff" });
  return body;
}

function drawScaleBar(root, height, scale) {
  const [size] = roundTicks(0, 400 / scale, 10)[1];
  segment(root, [12, height - 12], [12 + scale * size, height - 12], { stroke: INK, "stroke-width": 2 });
  label(root, [12, height - 18], length(size), "start", { class: "tick" });
}
