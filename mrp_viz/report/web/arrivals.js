// Planned and actual arrival times, as medians over the runs.

const drawArrivals = () => (data.large ? drawLateness : drawArrivalBars)();

function drawArrivalBars() {
  const end = most([0.1, ...runs.actual, ...(runs.planned ?? []), ...runs.dots.flat()].filter(Number.isFinite));
  const names = robots.map(({ name }, i) => [-i, short(name, 12)]);
  const { root, at } = chart(
    "arrivals",
    50 + Math.max(44 * robots.length, 150),
    { range: [0, 1.06 * end], title: "Arrival time (s)" },
    { range: [0.5 - robots.length, 0.5], ticks: names },
  );
  robots.forEach(({ colour }, i) => {
    const [[x, y], actual, planned] = [at(0, -i), known(runs.actual[i]), known(runs.planned?.[i])];
    const bar = (time, offset, look, text) => {
      const width = Number.isFinite(time) ? at(time, 0)[0] - x : 0;
      svg(root, "rect", { x, y: y + offset, width, height: 16, stroke: colour, ...look });
      label(root, [x + 6, y + offset + 12], text, "start", { class: "value" });
    };
    if (runs.planned) bar(planned, -18, { fill: "#fff" }, `planned ${seconds(planned, " s")}`);
    const text = `actual ${seconds(actual, " s")} ${percentOver(actual, planned)}`.trim();
    bar(actual, 1, { fill: colour, "fill-opacity": 0.3 }, text);
    if (runs.count === 1) return;
    runs.dots.forEach((times, k) => {
      const height = y + 3 + (12 * (k + 0.5)) / runs.dots.length;
      if (times[i] !== null) dot(root, [at(times[i], 0)[0], height], 1.5, { fill: INK, opacity: 0.6 });
    });
  });
  const dots = runs.count > runs.dots.length ? "Dots span the runs, from the earliest to the latest" : "Each dot is one run";
  $("arrival-caption").textContent = runs.count > 1 ? `Bars are medians. ${dots}.` : "";
}

// A dot for each robot: against its plan if there was one, and else in order of arrival.
function drawLateness() {
  const order = [...robots.keys()].sort((a, b) => known(runs.actual[a]) - known(runs.actual[b]));
  const points = order
    .map((i, k) => (runs.planned ? [runs.planned[i], known(runs.actual[i]) - known(runs.planned[i]), i] : [runs.actual[i], k + 1, i]))
    .filter((point) => point.every(Number.isFinite));
  const titles = runs.planned ? ["Planned arrival (s)", "Later than planned (s)"] : ["Time (s)", "Robots that have arrived"];
  const [xAxis, yAxis] = titles.map((title, k) => ({ title, range: padded([0, points.length ? 0 : 1, ...points.map((point) => point[k])], 0.05) }));
  const axes = chart("arrivals", 260, xAxis, yAxis);
  if (runs.planned) limitLine(axes, 0, "on time");
  for (const [x, y, i] of points) svg(dot(axes.root, axes.at(x, y), 3, { fill: robots[i].colour }), "title", {}, robots[i].name);
  const never = runs.actual.filter((time) => time === null).length;
  $("arrival-caption").textContent =
    `Each dot is one robot${runs.count > 1 ? ", at its median" : ""}.${never ? ` ${counted(never, "robot")} never arrived.` : ""}`;
}
