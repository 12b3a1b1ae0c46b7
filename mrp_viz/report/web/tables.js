// The headline figures, and the tables of options, robots and runs.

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
    front.bound && ["Best plan, proved within", front.bound.gap, front.bound.claim],
    front.bound?.frontGap && ["Front, proved within", front.bound.frontGap, "of every plan that there is"],
    closest && [
      "Closest approach",
      length(closest.distance),
      `${closest.pair.map((i) => short(robots[i].name)).join(" and ")}, at ${closest.t.toFixed(1)} s`,
    ],
  ];
}

function runTiles() {
  const { count, sound, separation, gap, clearance } = runs;
  const share = data.safety ? `${((100 * separation) / data.safety).toFixed(1)}% of the safety distance` : "";
  const detail = gap === null ? share : `between bodies; the safety gap is ${length(gap)}`;
  const of = `${sound.toLocaleString("en")} of ${count.toLocaleString("en")}`;
  const onPlan = runs.onPlan ? `${percentOver(runs.onPlan, 1)} on the plan` : "";
  const time = [count > 1 ? "Median total time" : "Total arrival time", seconds(runs.total, " s"), onPlan];
  const errands = ["Errands a minute", runs.errandRate?.toFixed(1), `${counted(runs.errands, "errand")} done`];
  return [
    ["Runs completed", of, `in which all ${teams.length ? "worked" : "arrived"} and kept apart`, sound < count],
    ...(teams.length ? jobTiles(teams.at(-1)) : [runs.errandRate === null ? time : errands]),
    separation !== null && ["Closest approach", length(separation), detail, separation < (gap ?? data.safety) - 1e-6],
    clearance !== null && ["Closest to a wall", length(clearance), "from the body", clearance <= 0],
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
    ...(data.large ? [] : robots).map(({ name, colour }, i) => ({ name, colour, value: (times) => known(times[i]) })),
    { name: "Total", value: total },
    { name: "Last", value: latest },
    ...(data.large ? [{ name: "Worst delay", value: (times) => most(delays(times)) }] : []),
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

// A large team's robots, latest first: on their solo times in an option, or on the plan in a run.
// Returns the rows by robot.
function drawRobotTable(times, driven, pick) {
  const base = (driven ? runs.planned : front?.solo) ?? robots.map(() => null);
  const late = (i) => known(times[i]) - (base[i] ?? 0);
  const body = tableBody("robot-table", ["Robot", driven ? "Planned (s)" : "Solo (s)", "Arrives (s)", "Delay (s)"]);
  const rows = [];
  for (const i of [...robots.keys()].sort((a, b) => late(b) - late(a) || a - b)) {
    const row = (rows[i] = html(body, "tr"));
    const name = html(row, "td");
    html(name, "span", { class: "swatch" }).style.background = robots[i].colour;
    name.append(short(robots[i].name, 24));
    const compared = base[i] !== null && times[i] !== null;
    for (const text of [base[i] === null ? "" : seconds(base[i]), seconds(times[i]), compared ? signed(late(i), 2) : ""]) {
      html(row, "td", {}, text);
    }
    pressable(row, () => pick(i));
  }
  return rows;
}

// Returns the rows, in the order of `runs.listed`: those that can be played, failures, the closest.
function drawRunTable(select) {
  const body = tableBody("run-table", ["Run", "Total (s)", "On plan", "Closest", "To wall", "Outcome"]);
  $("run-caption").hidden = runs.count === 1;
  $("run-caption").textContent =
    (runs.listed[0].motion ? "Runs marked ▸ can be played. Failures and the closest approaches follow" : "Failures come first, then the closest approaches") +
    (runs.count > runs.listed.length ? `: ${runs.listed.length} of ${counted(runs.count, "run")}.` : ".");
  return runs.listed.map((run) => {
    const row = html(body, "tr");
    const cells = [
      `${run.index}${run.motion ? " ▸" : ""}`,
      seconds(run.total),
      percentOver(known(run.total), run.planned),
      ...[run.separation, run.clearance].map((value) => (value === null ? "" : `${value.toFixed(3)} m`)),
    ];
    for (const text of cells) html(row, "td", {}, text);
    html(row, "td", run.outcome ? { class: "bad" } : {}, run.outcome || "arrived");
    if (run.motion) pressable(row, () => select(run));
    return row;
  });
}

function tableBody(id, headings) {
  $(id).replaceChildren();
  const row = html(html($(id), "thead"), "tr");
  for (const name of headings) html(row, "th", { scope: "col" }, name);
  return html($(id), "tbody");
}
