// The panels of a team that drives: its state, the chosen robot, jobs and closures.

const STATES = {
  idle: "■ Stopped",
  waiting: "… Waiting",
  running: "▶ Running",
  blocked: "✖ Blocked",
  estopped: "✖ Emergency stop",
  arrived: "✔ Arrived",
};

function fillJobForm() {
  const stations = data.stations.filter(({ parking }) => !parking).map(({ name }) => [name, name]);
  $("job-card").hidden = !stations.length;
  fillSelect("job-from", stations);
  fillSelect("job-to", [...stations, ["", "nowhere else"]]);
  $("job-to").selectedIndex = 1;
  fillSelect("job-robot", [["", "any robot"], ...robots.map(({ name }) => [name, name])]);
}

function drawDriving() {
  const { state, reason, elapsed = 0, open_jobs: open } = live.status ?? {};
  showState(STATES[state] ?? "No word of the controller", reason, state === "blocked" || state === "estopped");
  $("start").disabled = false;
  write($("clock"), `${elapsed.toFixed(1)} s`);
  write($("pace"), live.pace && live.pace < 0.8 * live.speed ? `This computer keeps up only ${live.pace}×.` : "");
  drawFacts("facts", ui.robot === null ? teamFacts() : robotFacts(ui.robot, elapsed));
  write($("job-title"), open ? `Jobs: ${open} open` : "Jobs");
  drawList("jobs", "Cancel", (live.jobs ?? []).map(jobItem));
  const closures = (live.closures ?? []).map(({ name }) => ({ key: name, text: name, act: () => order({ order: "open", name }) }));
  $("closure-card").hidden = !closures.length;
  drawList("closures", "Lift", closures);
}

function teamFacts() {
  const rows = robots.map((_, i) => live[`robot/${i}`]).filter(Boolean);
  const arrived = rows.filter(([, , time]) => time !== null).length;
  const standing = rows.filter(([, , time, reason]) => time === null && reason).length;
  return [["Driving", `${rows.length - arrived - standing}`], ["Standing", `${standing}`], ["At their goals", `${arrived}`]];
}

function robotFacts(i, elapsed) {
  const [, expected = null, arrived = null, reason] = live[`robot/${i}`] ?? [];
  const [other, job] = [robots[live.waitsFor?.[i]], live.jobs?.find((one) => one.state === "assigned" && one.robot === robots[i].name)];
  const foreseen = expected === null ? "not known" : `at ${expected.toFixed(1)} s, in ${Math.max(expected - elapsed, 0).toFixed(0)} s`;
  return [
    ["Goal", goalOf(i).map((value) => Number(value.toPrecision(4))).join(", ")],
    arrived === null ? ["Expected", foreseen] : ["Arrived", `at ${arrived.toFixed(1)} s`],
    ["Now", reason || "it drives"],
    other && ["Waits for", other.name],
    job && ["Job", job.id],
    live.unseen?.includes(i) && ["Pose", "not seen"],
  ].filter(Boolean);
}

function jobItem({ id, stations, state, robot, reason }) {
  const text = `${id}: ${stations.join(" → ")}\n${[state, robot, reason].filter(Boolean).join(", ")}`;
  const isOpen = state === "waiting" || state === "assigned";
  return { key: id, text, act: isOpen ? () => order({ order: "cancel", id }) : null };
}

// Each item has a `key`, a `text`, and perhaps an `act` for its button. Rows are kept, and with them the focus.
function drawList(id, verb, items) {
  const rows = new Map([...$(id).children].map((row) => [row.dataset.key, row]));
  const keys = new Set(items.map(({ key }) => key));
  for (const [key, row] of rows) if (!keys.has(key)) row.remove();
  items.forEach(({ key, text, act }, k) => {
    let row = rows.get(key);
    if (!row) {
      row = html($(id), "li", { "data-key": key });
      html(row, "span");
      html(row, "button", { type: "button", class: "commands", "aria-label": `${verb} ${key}` }, verb);
    }
    if ($(id).children[k] !== row) $(id).insertBefore(row, $(id).children[k]);
    write(row.firstChild, text);
    Object.assign(row.lastChild, { onclick: act, hidden: !act });
  });
}

function listenToDriving() {
  for (const name of ["start", "stop", "home", "reset"]) $(name).onclick = () => command({ do: name });
  $("edit").onclick = () => command({ do: "plan" });
  $("speed").onchange = () => command({ do: "speed", speed: Number($("speed").value) });
  // It acts as the button goes down. A click with no pointer behind it is from a key or a screen reader.
  $("estop").onpointerdown = emergencyStop;
  $("estop").onclick = (event) => event.detail || emergencyStop();
  $("job-form").onsubmit = (event) => {
    event.preventDefault();
    const stations = [$("job-from").value, $("job-to").value].filter(Boolean);
    order({ order: "job", stations, robot: $("job-robot").value || null });
  };
}
