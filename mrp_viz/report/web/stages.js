// How the front improved, stage by stage.

function drawStage(index) {
  const level = front.levels[index];
  const axes = frontChart("stage-front", 230, [...front.levels.flatMap((l) => l.times), ...front.times]);
  drawOptions(axes, front.times, FAINT);
  drawOptions(axes, level.times, ACCENT).forEach((mark) => mark.classList.add("stage"));
  const work = level.h === null ? level.method : `grid h = ${Number(level.h.toPrecision(3))}, ${counted(level.nodes, "node")}`;
  $("stage-caption").textContent =
    `After ${Number(level.elapsed.toPrecision(3))} s (${work}): ` +
    `${counted(level.times.length, "option")}, over the final front in grey.`;
}

function drawProgress(selected, select) {
  const logs = front.levels.map((level) => Math.log10(Math.max(level.elapsed, 1e-4)));
  const totals = front.levels.map((level) => level.times.map(total).filter(Number.isFinite));
  const range = [least(logs) - 0.3, most(logs) + 0.3];
  const factors = range[1] - range[0] > $("progress").clientWidth / 160 ? [1] : [1, 2, 5];
  const ticks = spread(-5, 9, 15)
    .flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)))
    .map((value) => [Math.log10(value), String(value)])
    .filter(([x]) => range[0] <= x && x <= range[1]);
  const bound = total(front.solo);
  const axes = chart(
    "progress",
    260,
    { range, ticks, title: "Computing time (s)" },
    { range: padded([...totals.flat(), bound], 0.12), title: "Total arrival time (s)" },
  );
  const { root, at } = axes;
  if (Number.isFinite(bound)) limitLine(axes, bound, "sum of solo times", true);
  if (front.bound?.prefer === "sum") limitLine(axes, front.bound.value, "proved bound", true);
  const [cursor] = at(logs[selected], 0);
  segment(root, [cursor, axes.top], [cursor, axes.bottom], { class: "cursor" });
  const best = totals.flatMap((values, k) => (values.length ? [at(logs[k], least(values))] : []));
  totals.forEach((values, k) => {
    const heights = new Set(values.map((value) => Math.round(at(0, value)[1])));
    for (const y of heights) dot(root, [at(logs[k], 0)[0], y], 2, { fill: FAINT });
  });
  const steps = best.flatMap((point, k) => (k ? [[point[0], best[k - 1][1]], point] : [point]));
  polyline(root, steps, { stroke: ACCENT, "stroke-width": 2 });
  for (const point of best) dot(root, point, 4, { class: "best", fill: ACCENT, stroke: "#fff" });
  root.onclick = (event) => {
    const distances = logs.map((x) => Math.abs(x - axes.xAt(pointer(root, event)[0])));
    select(distances.indexOf(least(distances)));
  };
}
