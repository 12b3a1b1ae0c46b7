// Several fronts over each other. Each has its own colour, and its own dashes or marks.

const DASHES = ["none", "6 3", "2 2", "8 2 2 2"];

function drawRivals() {
  const { root, shape } = frontChart("rivals", 300, data.rivals.flatMap(({ times }) => times));
  data.rivals.forEach(({ times, colour }, k) => {
    const group = svg(root, "g", { class: "rival", stroke: colour, "stroke-dasharray": DASHES[k % DASHES.length] });
    for (const points of times.map(shape)) {
      if (points.length === 1) dot(group, points[0], 3 + 2 * k, { fill: "none", "stroke-width": 1.5 });
      else polyline(group, points, { opacity: clamp(10 / times.length, 0.3, 1), "stroke-width": 1.5 });
    }
  });
  const body = tableBody("rival-table", ["Source", "Options", "With faults", "Gap", "Hypervolume"]);
  data.rivals.forEach(({ name, colour, times, faulty, isChecked, gap, hypervolume }, k) => {
    const row = html(body, "tr");
    const cell = html(row, "td");
    const key = svg(cell, "svg", { width: 30, height: 10 });
    segment(key, [0, 5], [24, 5], { stroke: colour, "stroke-width": 2.5, "stroke-dasharray": DASHES[k % DASHES.length] });
    cell.append(short(name, 28));
    const figures = [gap === null ? "" : `${(100 * gap).toFixed(2)}%`, hypervolume?.toPrecision(4) ?? ""];
    for (const text of [times.length, isChecked ? faulty : "no paths", ...figures]) html(row, "td", {}, text);
  });
}
