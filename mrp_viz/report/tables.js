// The headline figures, and the tables of options and runs.

const LISTED_RUNS = 200;

// Each tile is [name, value, remark, whether it is bad news].
function drawTiles(tiles) {
  $("summary").replaceChildren();
  for (const [name, value, remark, bad] of tiles.filter(Boolean)) {
    const tile = html($("summary"), "div");
    html(tile, "dt", {}, name);
    html(html(tile, "dd", bad ? { class: "bad" } : {}, value), "small", {}, remark);
  }
}

function optionTiles(index) {
  const [times, closest] = [front.times[index], front.motions[index]?.closest];
  const overSolo = percentOver(total(times), total(front.solo));
  const last = robots[times.map(known).indexOf(latest(times))];
  return [
    ["Pareto front", counted(front.times.length, "option"), `showing ${index}${index === front.chosen ? ", the chosen one" : ""}`],
    ["Total arrival time", seconds(total(times), " s"), overSolo && `${overSolo} on the solo times`],
    ["Last arrival", seconds(latest(times), " s"), short(last.name)],
    closest && [
      "Closest approach",
      length(closest.distance),
      `${closest.pair.map((i) => short(robots[i].name)).join(" and ")}, at ${closest.t.toFixed(1)} s`,
    ],
  ];
}

function runTiles() {
  const sound = runs.filter((run) => !run.outcome).length;
  const worst = (key) => least(runs.map((run) => known(run[key])));
  const [separation, clearance] = [worst("separation"), worst("clearance")];
  const ratios = runs.filter((run) => run.planned).map((run) => total(run.times) / total(run.planned));
  const over = percentOver(median(ratios.filter((ratio) => ratio > 0)), 1);
  const share = `${((100 * separation) / data.safety).toFixed(1)}% of the safety distance`;
  const touching = least(pairs.map(([i, j]) => robots[i].radius + robots[j].radius));
  return [
    ["Runs completed", `${sound} of ${runs.length}`, "all arrived, with no contact", sound < runs.length],
    [
      runs.length > 1 ? "Median total time" : "Total arrival time",
      seconds(median(runs.map((run) => total(run.times))), " s"),
      over && `${over} on the plan`,
    ],
    Number.isFinite(separation) && [
      "Closest approach",
      length(separation),
      data.safety ? share : "",
      separation < Math.max(0.9 * data.safety, touching),
    ],
    Number.isFinite(clearance) && ["Closest to a wall", length(clearance), "from the body", clearance <= 0],
  ];
}

// Makes a row act as a button. Arrow keys move to the next such row.
function pressable(row, press) {
  row.tabIndex = 0;
  row.onclick = press;
  row.onkeydown = (event) => {
    const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling, Enter: row, " ": row }[event.key];
    if (!next?.onclick) return;
    event.preventDefault();
    next.focus();
    next.click();
  };
}

// Returns the rows, in the order of the front. A click on a heading sorts by that column.
function drawOptionTable(select) {
  const columns = [
    { name: "Option", value: (_, k) => k },
    ...robots.map(({ name, colour }, i) => ({ name, colour, value: (times) => known(times[i]) })),
    { name: "Total", value: total },
    { name: "Last", value: latest },
  ];
  const [head, body] = ["thead", "tbody"].map((tag) => html($("option-table"), tag));
  const [headings, soloRow] = [html(head, "tr"), html(head, "tr")];
  const fill = (row, name, times) => {
    html(row, "td", {}, name);
    for (const { value, colour } of columns.slice(1)) {
      const cell = html(row, "td", {}, seconds(value(times)));
      const delay = value(times) - value(front.solo);
      if (colour) html(cell, "small", {}, row !== soloRow && Number.isFinite(delay) ? signed(delay, 2) : "");
    }
  };
  fill(soloRow, "Solo", front.solo);
  const rows = front.times.map((times, k) => {
    const row = html(body, "tr");
    fill(row, `${k}${k === front.chosen ? " ★" : ""}`, times);
    pressable(row, () => select(k));
    return row;
  });
  for (const { name, colour, value } of columns) {
    const heading = html(headings, "th", { scope: "col" });
    if (colour) html(heading, "span", { class: "swatch" }).style.background = colour;
    html(heading, "button", { type: "button", title: `Sort by ${name}` }, short(name)).onclick = () => {
      const values = front.times.map(value);
      for (const k of [...values.keys()].sort((a, b) => values[a] - values[b] || a - b)) body.append(rows[k]);
      for (const other of headings.children) other.removeAttribute("aria-sort");
      set(heading, { "aria-sort": "ascending" });
      body.closest(".scroll").scrollTop = 0;
    };
  }
  return rows;
}

// Returns the rows by run. Runs that can be played come first, then failures, then the closest.
function drawRunTable(select) {
  const [head, body] = ["thead", "tbody"].map((tag) => html($("run-table"), tag));
  const headings = html(head, "tr");
  for (const name of ["Run", "Total (s)", "On plan", "Closest", "To wall", "Outcome"]) {
    html(headings, "th", { scope: "col" }, name);
  }
  const rank = (run) => (run.motion ? 0 : 2) + (run.outcome ? 0 : 1);
  const order = [...runs.keys()].sort(
    (a, b) => rank(runs[a]) - rank(runs[b]) || runs[a].separation - runs[b].separation,
  );
  const rows = [];
  for (const k of order.slice(0, LISTED_RUNS)) {
    const { motion, times, planned, separation, clearance, outcome } = runs[k];
    const row = (rows[k] = html(body, "tr"));
    const cells = [
      `${k}${motion ? " ▸" : ""}`,
      seconds(total(times)),
      planned ? percentOver(total(times), total(planned)) : "",
      ...[separation, clearance].map((value) => (value === null ? "" : `${value.toFixed(3)} m`)),
    ];
    for (const text of cells) html(row, "td", {}, text);
    html(row, "td", outcome ? { class: "bad" } : {}, outcome || "arrived");
    if (motion) pressable(row, () => select(k));
  }
  $("run-caption").hidden = runs.length === 1;
  $("run-caption").textContent =
    "Runs marked ▸ can be played. Failures and the closest approaches follow" +
    (runs.length > LISTED_RUNS ? `: ${LISTED_RUNS} of ${counted(runs.length, "run")}.` : ".");
  return rows;
}
