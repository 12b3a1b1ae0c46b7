// Charts of a motion against time, and of the runs' arrivals.

const COLOURED_PAIRS = 6;
const DRAWN_PAIRS = 60;

// A chart that shares the player's clock: `follow` moves its cursor, and a click seeks.
function timeChart(id, motion, top, title, seek) {
  const range = [motion.t[0], Math.max(motion.t.at(-1), motion.t[0] + 0.1)];
  const axes = chart(id, 230, { range, title: "Time (s)" }, { range: [0, top], title });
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
  const series = pairs
    .map(([i, j]) => {
      const values = teams.map((xy) => apart(xy[i], xy[j]));
      return { i, j, values, slack: least(values) - data.separations[i][j] };
    })
    .sort((a, b) => a.slack - b.slack);
  const { pair, t: when, distance } = motion.closest;
  const limit = data.separations[pair[0]][pair[1]];
  const ceiling = 6 * Math.max(limit, distance); // on a large floor, the safety line stays in view
  const near = series.filter(({ values }) => least(values) <= ceiling);
  const coloured = near.slice(0, COLOURED_PAIRS).sort((a, b) => a.i - b.i || a.j - b.j);
  const highest = 1.05 * most(coloured.map(({ values }) => most(values)));
  const top = clamp(highest, 1.5 * limit, ceiling);
  const axes = timeChart("distances", motion, top, data.unit ? "Distance (m)" : "Distance", seek);
  const { root, plot, at } = axes;
  const y = at(0, limit)[1];
  svg(plot, "rect", { y, width: axes.right, height: axes.bottom - y, fill: MUTED, opacity: 0.1 });
  const curve = ({ values }, look) => polyline(plot, values.map((v, k) => at(times[k], v)), look);
  for (const one of near.slice(COLOURED_PAIRS, DRAWN_PAIRS)) curve(one, { stroke: FAINT });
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
  const axes = timeChart("speeds", motion, top, data.unit ? "Speed (m/s)" : "Speed", seek);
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

function drawArrivals() {
  const promised = runs.filter((run) => run.planned);
  const rows = robots.map((_, i) => {
    const times = runs.map((run) => known(run.times[i]));
    return { times, actual: median(times), planned: median(promised.map((run) => known(run.planned[i]))) };
  });
  const end = most([0.1, ...rows.flatMap((row) => [...row.times, row.planned]).filter(Number.isFinite)]);
  const names = robots.map(({ name }, i) => [-i, short(name, 12)]);
  const { root, at } = chart(
    "arrivals",
    50 + Math.max(44 * robots.length, 150),
    { range: [0, 1.06 * end], title: "Arrival time (s)" },
    { range: [0.5 - robots.length, 0.5], ticks: names, room: 14 + 7 * most(names.map(([, n]) => n.length)) },
  );
  rows.forEach(({ times, actual, planned }, i) => {
    const [[x, y], { colour }] = [at(0, -i), robots[i]];
    const bar = (time, offset, look, text) => {
      const width = Number.isFinite(time) ? at(time, 0)[0] - x : 0;
      svg(root, "rect", { x, y: y + offset, width, height: 16, stroke: colour, ...look });
      label(root, [x + 6, y + offset + 12], text, "start", { class: "value" });
    };
    if (promised.length) bar(planned, -18, { fill: "#fff" }, `planned ${seconds(planned, " s")}`);
    const text = `actual ${seconds(actual, " s")} ${percentOver(actual, planned)}`.trim();
    bar(actual, 1, { fill: colour, "fill-opacity": 0.3 }, text);
    if (runs.length === 1) return;
    times.forEach((time, k) => {
      const height = y + 3 + (12 * (k + 0.5)) / runs.length;
      if (Number.isFinite(time)) dot(root, [at(time, 0)[0], height], 1.5, { fill: INK, opacity: 0.6 });
    });
  });
}
