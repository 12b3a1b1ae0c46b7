// Charts of a motion against time: a small team's robot by robot, and a large team's as a whole.

const COLOURED_PAIRS = 6;

// A chart that shares the player's clock: `follow` moves its cursor, and a click seeks.
function timeChart(id, motion, heights, title, seek) {
  const range = [motion.start, Math.max(motion.end, motion.start + 0.1)];
  const axes = chart(id, 230, { range, title: "Time (s)" }, { range: heights, title });
  const cursor = segment(axes.root, [0, axes.top], [0, axes.bottom], { class: "cursor" });
  axes.root.onclick = (event) => seek(axes.xAt(pointer(axes.root, event)[0]));
  const follow = (t) => set(cursor, { transform: `translate(${axes.at(t, 0)[0]})` });
  return { ...axes, follow };
}

// A legend whose entries are [background, name]. Returns the places for their present values.
function drawKey(id, entries) {
  $(id).replaceChildren();
  return entries.map(([background, name]) => {
    const item = html($(id), "li");
    html(item, "span", { class: "swatch" }).style.background = background;
    item.append(`${name} `);
    return html(item, "b");
  });
}

// Each of these returns a function that shows a time.
function drawDistances(motion, seek) {
  const times = chartTimes(motion);
  const teams = times.map((t) => positionsAt(motion, t));
  const series = robots
    .flatMap((_, i) => robots.slice(i + 1).map((_, k) => [i, i + 1 + k]))
    .map(([i, j]) => {
      const values = teams.map((xy) => apart(xy[i], xy[j]));
      return { i, j, values, slack: least(values) - Math.max(data.safety, robots[i].radius + robots[j].radius) };
    })
    .sort((a, b) => a.slack - b.slack);
  const { t: when, distance, limit } = motion.closest;
  const ceiling = 6 * Math.max(limit, distance); // on a large floor, the safety line stays in view
  const near = series.filter(({ values }) => least(values) <= ceiling);
  const coloured = near.slice(0, COLOURED_PAIRS).sort((a, b) => a.i - b.i || a.j - b.j);
  const highest = 1.05 * most(coloured.map(({ values }) => most(values)));
  const top = clamp(highest, 1.5 * limit, ceiling);
  const axes = timeChart("distances", motion, [0, top], data.unit ? "Distance (m)" : "Distance", seek);
  const { root, plot, at } = axes;
  const y = at(0, limit)[1];
  svg(plot, "rect", { y, width: axes.right, height: axes.bottom - y, fill: MUTED, opacity: 0.1 });
  const curve = ({ values }, look) => polyline(plot, values.map((v, k) => at(times[k], v)), look);
  for (const one of near.slice(COLOURED_PAIRS)) curve(one, { stroke: FAINT });
  for (const one of coloured) {
    curve(one, { stroke: robots[one.i].colour, "stroke-width": 2.5 });
    curve(one, { stroke: robots[one.j].colour, "stroke-width": 2.5, "stroke-dasharray": 11 });
  }
  limitLine(axes, limit, `safety distance ${length(limit)}`, true);
  dot(root, at(when, distance), 4, { fill: INK, stroke: "#fff" });
  const values = drawKey(
    "distance-key",
    coloured.map(({ i, j }) => [
      `linear-gradient(90deg, ${robots[i].colour} 50%, ${robots[j].colour} 50%)`,
      `${short(robots[i].name)}, ${short(robots[j].name)}`,
    ]),
  );
  return (t) => {
    const xy = positionsAt(motion, t);
    coloured.forEach(({ i, j }, k) => (values[k].textContent = apart(xy[i], xy[j]).toFixed(3)));
    axes.follow(t);
  };
}

function drawSpeeds(motion, seek) {
  const times = chartTimes(motion);
  const speeds = times.map((t) => speedsAt(motion, t));
  const limits = [...new Set(robots.map((robot) => robot.maxSpeed))];
  const top = 1.2 * most([...limits, ...speeds.flat()]);
  const axes = timeChart("speeds", motion, [0, top], data.unit ? "Speed (m/s)" : "Speed", seek);
  robots.forEach(({ colour }, i) => {
    const width = 4 - (2.6 * i) / Math.max(robots.length - 1, 1); // so that equal speeds all show
    const points = speeds.map((team, k) => axes.at(times[k], team[i]));
    polyline(axes.root, points, { stroke: colour, "stroke-width": width });
  });
  for (const limit of limits) limitLine(axes, limit, limit === most(limits) ? "speed limit" : "");
  const values = drawKey("speed-key", robots.map(({ colour, name }) => [colour, short(name)]));
  return (t) => {
    speedsAt(motion, t).forEach((speed, i) => (values[i].textContent = speed.toFixed(3)));
    axes.follow(t);
  };
}

function drawRoom(motion, seek) {
  const [{ t: times, room }, { t: when, distance, rule, limit }] = [motion.whole, motion.closest];
  const size = Math.max(limit, 2 * least(robots.map(({ radius }) => radius)));
  const top = clamp(1.1 * most(room), size / 4, 2 * Math.max(size, distance - limit));
  const heights = [Math.min(1.2 * (distance - limit), 0) - 0.2 * top, top];
  const axes = timeChart("distances", motion, heights, `Room to spare${data.unit ? " (m)" : ""}`, seek);
  const { root, plot, at } = axes;
  const y = at(0, 0)[1];
  svg(plot, "rect", { y, width: axes.right, height: axes.bottom - y, fill: MUTED, opacity: 0.1 });
  polyline(plot, room.map((value, k) => at(times[k], value)), { stroke: ACCENT, "stroke-width": 1.5 });
  limitLine(axes, 0, rule, true);
  dot(root, at(when, distance - limit), 4, { fill: INK, stroke: "#fff" });
  drawKey("distance-key", [[ACCENT, "whichever two are closest"]]);
  return axes.follow;
}

function drawActivity(motion, seek) {
  const { t: times, activity } = motion.whole;
  const kinds = [["#4d9cc9", "moving"], ["#e69f00", "waiting"], ["#bfe7dc", "arrived"]];
  const axes = timeChart("speeds", motion, [0, robots.length], "Robots", seek);
  const edge = (count) => activity.map((counts, k) => axes.at(times[k], total(counts.slice(0, count))));
  kinds.forEach(([fill], k) => svg(axes.plot, "polygon", { fill, points: pixels([...edge(k + 1), ...edge(k).reverse()]) }));
  const values = drawKey("speed-key", kinds);
  return (t) => {
    activity[sampleAt(times, t + 1e-4)].forEach((count, k) => (values[k].textContent = count));
    axes.follow(t);
  };
}
