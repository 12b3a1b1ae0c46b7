// What each piece of news changes on the page.

const REDRAWS = {
  plan: ["paths"],
  path: ["paths"],
  robot: ["marks"],
  authority: ["marks"],
  closures: ["marks"],
  mistakes: ["marks"],
};

let shown = {}; // the mode, file and team that the controls were made for

// `keys` have changed. If the news is `whole`, the page has just joined, or all is new.
function update(keys, whole) {
  showAlarm();
  front = live.front;
  if (keys.has("scene")) adoptScene(whole);
  if (!data || !keys.size) return;
  if (keys.has("poses")) glideTo(live.poses);
  if (keys.has("speed")) $("speed").value = live.speed;
  if (keys.has("refusal") && !whole) notify(live.refusal.text, true);
  redraw("panels", ...[...keys].flatMap((key) => REDRAWS[key] ?? []));
}

function adoptScene(whole) {
  data = { unit: "", ...live.scene };
  robots = data.robots;
  const before = shown;
  shown = { mode: live.mode, name: data.name, team: JSON.stringify([robots.map(({ name }) => name), data.stations]) };
  document.title = `${data.name} · mrp`;
  write($("name"), data.name);
  write($("start"), isDriving() ? "▶ Start" : "▶ Play");
  document.body.dataset.mode = live.mode;
  document.body.classList.toggle("is-simulated", Boolean(live.simulated));
  if (whole) drawTools();
  if (shown.team !== before.team) {
    fillSelect("robot", [["", "The whole team"], ...robots.map(({ name }, i) => [i, name])]);
    fillPreferences();
    fillJobForm();
    ui.robot = null;
  }
  if (shown.name !== before.name) fit();
  $("time").value = ui.t = 0;
  glide = null;
  redraw("site");
}

function chooseRobot(i) {
  ui.robot = i;
  $("robot").value = i ?? "";
  if (i !== null) bringIntoView(poses().xy[i]);
  redraw("paths", "marks", "moving", "panels");
}

function drawPanels() {
  set($("estop"), { "aria-pressed": live.status?.state === "estopped" });
  (isDriving() ? drawDriving : drawPlanning)();
}

function showState(state, reason, isBad) {
  write($("state"), state);
  $("state").className = isBad ? "bad" : "";
  write($("reason"), ($("reason").title = reason ?? ""));
}

// Each fact is a name and a value.
function drawFacts(id, facts) {
  if ($(id).textContent === facts.flat().join("")) return;
  $(id).replaceChildren();
  for (const [name, value] of facts) {
    html($(id), "dt", {}, name);
    html($(id), "dd", {}, value);
  }
}

function fillSelect(id, options) {
  $(id).replaceChildren();
  for (const [value, text] of options) html($(id), "option", { value }, text);
}

$("robot").onchange = () => chooseRobot($("robot").value === "" ? null : Number($("robot").value));
$("zoom-in").onclick = () => data && zoom(1.5);
$("zoom-out").onclick = () => data && zoom(1 / 1.5);
$("fit").onclick = () => data && fit();
onhashchange = () => location.reload();
listenToFloor();
listenToPlanning();
listenToDriving();
new ResizeObserver(measureFloor).observe($("floor"));
setInterval(watchLink, 100);
connect();
