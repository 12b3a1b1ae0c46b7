// The floor, with the robots on it. What moves has a drawing of its own, over what stands still.

const MOST_FAINT_OPTIONS = 60;

// The robots in `named` have names and trails, and `faults` have crosses. A click calls `pick` with the nearest robot's index.
// Returns `show`, which puts the robots where they are at a time, and `centre`, which scrolls to one.
function drawFloor(motion, underneath, named, faults, pick) {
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
  const placeBodies = drawBodies(moving, scale);
  const placeNames = drawNames(moving, scale, named);
  for (const [text, place] of faults) {
    const cross = { class: "fault", d: `M${pixels([at(place)])}m-6,-6l12,12m-12,0l12,-12`, stroke: ALARM, "stroke-width": 3.5 };
    svg(svg(moving, "path", cross), "title", {}, text);
  }

  let centres = [];
  const show = (t) => {
    centres = (motion ? positionsAt(motion, t) : robots.map((robot) => robot.start)).map(at);
    placeBodies(centres, motion?.paths.map((_, i) => headingAt(motion, i, t)));
    if (motion?.newGoals.length) moveGoals(goals, motion.newGoals, t, scale);
    placeNames(centres);
    for (const { i, path, trail } of motion ? followed : []) {
      set(trail, { points: pixels([...path.slice(0, sampleAt(clock(motion, i), t) + 1), centres[i]]) });
    }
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
  drawScale(scale);
  const at = ([x, y]) => [size.width / 2 + scale * (x - (xmin + xmax) / 2), scale * (ymax - y)];
  return { still, moving, at, scale };
}

function moveGoals(goals, changes, t, scale) {
  const centres = robots.map((robot) => robot.goalCentre);
  for (const { robot, centre, given } of changes) if (given <= t) centres[robot] = centre;
  robots.forEach(({ goalCentre: [x, y] }, i) =>
    set(goals[i], { transform: `translate(${scale * (centres[i][0] - x)} ${scale * (y - centres[i][1])})` }),
  );
}
