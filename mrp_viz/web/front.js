// Pareto fronts. Two robots get a plane, and a few get an axis each.
// A large team gets a curve through its robots' delays, from the least to the most.

const inPlane = () => robots.length === 2;
const delays = (times) => times.map((time, i) => known(time) - (front.solo[i] ?? 0));

// Axes that hold every vector in `rows`, and the solo times. `shape` gives a vector's pixels.
function frontChart(id, height, rows) {
  if (data.large) return delayChart(id, height, rows);
  const timeAxis = (values, title) => {
    const [low, high] = padded(values.map(known), 0.14);
    if (!values.includes(null)) return { range: [low, high], title };
    const never = high + 0.1 * (high - low);
    const ticks = [...roundTicks(low, high, 5), [never, "never"]];
    return { range: [low, never + 0.12 * (high - low)], title, ticks, never };
  };
  const all = [...rows, front.solo];
  const column = (i) => timeAxis(all.map((row) => row[i]), `${short(robots[i].name)} arrives (s)`);
  const letters = Math.max(Math.floor(($(id).clientWidth - 64) / robots.length / 8), 4);
  const every = Math.ceil((32 * robots.length) / ($(id).clientWidth - 64));
  const names = robots.map(({ name }, i) => [i, i % every ? "" : short(name, letters)]);
  const [xAxis, yAxis] = inPlane()
    ? [column(0), column(1)]
    : [{ range: [-0.5, robots.length - 0.5], ticks: names }, timeAxis(all.flat(), "Arrival time (s)")];
  const axes = chart(id, height, xAxis, yAxis);
  const shape = (times) =>
    inPlane()
      ? [axes.at(times[0] ?? xAxis.never, times[1] ?? yAxis.never)]
      : times.map((time, i) => axes.at(i, time ?? yAxis.never));
  drawSolo(axes, shape(front.solo));
  return { ...axes, shape };
}

function delayChart(id, height, rows) {
  const ranked = (times) => delays(times).sort((a, b) => a - b);
  const range = padded([0, ...rows.flatMap(delays)], 0.05);
  const xAxis = { range: [1, robots.length], title: "Robots, from the least delayed to the most" };
  const axes = chart(id, height, xAxis, { range, title: "Delay over solo time (s)" });
  return { ...axes, shape: (times) => ranked(times).map((delay, k) => axes.at(k + 1, clamp(delay, ...range))) };
}

function drawSolo({ root, left, right, top, bottom }, points) {
  const half = (0.3 * (right - left)) / robots.length;
  for (const [x, y] of points) {
    if (inPlane()) polyline(root, [[x, top], [x, y], [right, y]], { class: "line limit" });
    else segment(root, [x - half, y], [x + half, y], { class: "limit" });
  }
  const [x, y] = points[0];
  label(root, [x, Math.min(y + 14, bottom - 2)], "solo", "middle", { class: "tick halo" });
}

function drawOptions({ root, shape }, rows, colour) {
  const opacity = clamp(14 / rows.length, 0.2, 0.8);
  return rows.map(shape).map((points) =>
    points.length === 1
      ? dot(root, points[0], rows.length < 50 ? 4 : 2.5, { class: "option", fill: colour })
      : polyline(root, points, { class: "option line", stroke: colour, opacity }),
  );
}

function drawFront(selected, select) {
  const axes = frontChart("front", 270, front.times);
  const { root, shape } = axes;
  const marks = drawOptions(axes, front.times, MUTED);
  const [times, points] = [front.times[selected], shape(front.times[selected])];
  polyline(root, points, { stroke: INK, "stroke-width": 2.5 });
  (data.large ? [] : points).forEach(([x, y], i) => {
    dot(root, [x, y], 6, { fill: inPlane() ? ACCENT : robots[i].colour, stroke: "#fff" });
    const text = (inPlane() ? times : [times[i]]).map((time) => seconds(time)).join(", ");
    if (axes.right - axes.left > 36 * robots.length) label(root, [x, y - 11], text);
  });

  const shapes = front.times.map(shape);
  const nearest = (event) => {
    const distances = shapes.map((line) => distanceTo(line, pointer(root, event)));
    return distances.indexOf(least(distances));
  };
  const hover = (index) => marks.forEach((mark, k) => mark.classList.toggle("hover", k === index));
  root.onpointermove = (event) => hover(nearest(event));
  root.onpointerleave = () => hover(-1);
  root.onclick = (event) => select(nearest(event));
}

// From a point to the nearest part of a line, which may be a single point.
function distanceTo(line, [x, y]) {
  return least(
    line.map(([ax, ay], k) => {
      const [dx, dy] = (line[k + 1] ?? line[k]).map((value, axis) => value - line[k][axis]);
      const share = clamp(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0, 1);
      return apart([ax + share * dx, ay + share * dy], [x, y]);
    }),
  );
}
