// What is selected and playing, and the controls that change it.

const RUN_BUTTONS = 4; // the table has the others

const state = {
  run: runs?.listed.find((run) => run.index === runs.shown && run.motion) ?? null, // null for an option
  option: front?.chosen,
  robot: null, // the one that is picked out of a large team
  team: teams.length - 1, // the size whose jobs are shown
  t: 0,
  frame: null, // the pending animation frame, while playing
  followers: [], // functions that show a time
};
const currentMotion = () => (state.run === null ? front?.motions[state.option] : state.run.motion);
let [floor, robotRows] = [null, []];
const optionRows = front ? drawOptionTable(selectOption) : [];
const runRows = runs ? drawRunTable(selectRun) : [];
const teamRows = drawTeamTable(selectTeam);

function seek(t) {
  const { start, end } = currentMotion() ?? { start: 0, end: 0 };
  $("time").value = state.t = clamp(t, start, end);
  $("clock").value = seconds(state.t, " s");
  for (const follow of [floor.show, ...state.followers]) follow(state.t);
}

function pause() {
  cancelAnimationFrame(state.frame);
  state.frame = null;
  $("play").textContent = "Play";
}

function pauseAt(t) {
  pause();
  seek(t);
}

function play() {
  const { end } = currentMotion();
  pauseAt(state.t < end ? state.t : -Infinity);
  $("play").textContent = "Pause";
  const advance = (before) => (now) => {
    seek(state.t + (((now - (before ?? now)) / 1000) * $("rate").value));
    if (state.t < end) state.frame = requestAnimationFrame(advance(now));
    else pause();
  };
  state.frame = requestAnimationFrame(advance(null));
}

function select(change) {
  pause();
  Object.assign(state, change, { t: -Infinity });
  drawSelection();
  if (currentMotion() && !matchMedia("(prefers-reduced-motion: reduce)").matches) play();
}

function selectOption(option) {
  select(front.motions.length ? { option, run: null } : { option });
}

function selectRun(run) {
  select({ run });
}

function selectRobot(robot) {
  if (!data.large) return;
  state.robot = robot;
  drawPlayer();
  floor.centre(robot);
  markRow(robotRows, robot);
}

function selectTeam(index) {
  state.team = index;
  if (teams.length > 1) drawThroughput(index);
  drawShares(teams[index]);
  drawWaits(teams[index]);
  markRow(teamRows, index);
}

function selectStage(index) {
  $("stage").value = index;
  drawProgress(index, selectStage);
  drawStage(index);
}

function drawSubjects() {
  $("subjects").replaceChildren();
  const button = (text, pressed, press) => {
    html($("subjects"), "button", { type: "button", "aria-pressed": pressed }, text).onclick = press;
  };
  const playable = (runs?.listed ?? []).filter((run) => run.motion).sort((a, b) => a.index - b.index);
  for (const run of playable.filter((run, k) => k < RUN_BUTTONS || run === state.run)) {
    button(`Run ${run.index}`, run === state.run, () => selectRun(run));
  }
  if (front?.motions.length) {
    button(`Option ${state.option}`, state.run === null, () => selectOption(state.option));
  }
}

function markRow(rows, index) {
  rows.forEach((row, k) => set(row, { "aria-current": k === index }));
  if (!rows[index]) return;
  const scroller = rows[index].closest(".scroll");
  const { offsetTop, offsetHeight } = rows[index];
  const covered = scroller.querySelector("thead").offsetHeight;
  const lowest = offsetTop + offsetHeight - scroller.clientHeight;
  scroller.scrollTop = clamp(scroller.scrollTop, lowest, offsetTop - covered);
}

function floorCaption(motion, underneath) {
  if (!motion && front?.motions.length) return "This option is left out, to keep the page small: mrp report --prefer shows it.";
  if (!motion) return "There is no trajectory to play: these are the starts and goals.";
  if (teams.length) return `The first ${whole(motion.end)} s of the team of ${robots.length}.`;
  if (data.large) return "Click a robot, here or in the table, to see its name and its path.";
  const rings = data.safety ? "Two dotted rings touch at the safety distance." : "";
  if (!underneath.length) return rings;
  return `${rings} ${motion.driven ? "Dashed lines are the chosen option." : "Faint lines are the other options."}`;
}

function drawPlayer() {
  const motion = currentMotion();
  const underneath = (front?.motions ?? []).filter(
    (other, k) => other && (motion?.driven ? k === front.chosen && !motion.newGoals.length : k !== state.option),
  );
  const named = data.large ? [state.robot].filter((i) => i !== null) : [...robots.keys()];
  floor = drawFloor(motion, underneath, named, (state.run === null && front?.faults[state.option]) || [], selectRobot);
  floor.show(state.t);
  $("floor-caption").textContent = floorCaption(motion, underneath);
}

function drawSelection() {
  const motion = currentMotion();
  $("playback").hidden = !motion;
  $("speed-card").hidden = !motion || teams.length > 0;
  $("distance-card").hidden = !motion?.closest;
  drawPlayer();
  state.followers = [];
  if (motion) {
    set($("time"), { min: motion.start, max: motion.end });
    if (!teams.length) state.followers.push((data.large ? drawActivity : drawSpeeds)(motion, pauseAt));
    if (motion.closest) state.followers.push((data.showsRoom ? drawRoom : drawDistances)(motion, pauseAt));
  }
  if (front) drawFront(state.option, selectOption);
  $("robot-card").hidden = !data.large || teams.length > 0;
  if (!$("robot-card").hidden) {
    const times = state.run?.motion.arrivals ?? front?.times[state.option] ?? runs.actual;
    robotRows = drawRobotTable(times, Boolean(state.run || !front), selectRobot);
    markRow(robotRows, state.robot);
  }
  drawTiles(runs ? runTiles() : optionTiles(state.option));
  drawSubjects();
  markRow(optionRows, state.option);
  markRow(runRows, runs?.listed.indexOf(state.run));
  seek(state.t);
}

function drawAll() {
  drawSelection();
  if (data.rivals.length) drawRivals();
  if (teams.length) selectTeam(state.team);
  else if (runs) drawArrivals();
  if (front?.levels.length) selectStage(Number($("stage").value));
}

function introduce() {
  const facts = [`${data.kind} ${data.source}`, counted(robots.length, "robot"), front && `${front.scheme} scheme`];
  $("about").textContent = facts.filter(Boolean).join(" · ");
  for (const note of data.notes) html($("notes"), "li", {}, note);
  for (const warning of data.warnings) html($("notes"), "li", { class: "bad" }, warning);
  $("rival-card").hidden = $("rival-table-card").hidden = !data.rivals.length;
  $("options").hidden = !front;
  $("arrival-card").hidden = !runs || teams.length > 0;
  $("run-card").hidden = !runs || (teams.length > 0 && runs.count === 1 && runs.sound === 1);
  $("team-card").hidden = $("share-card").hidden = $("wait-card").hidden = !teams.length;
  $("progress-card").hidden = $("stage-card").hidden = !front?.levels.length;
  document.body.classList.toggle("large", data.large);
  if (data.showsRoom) $("distance-title").textContent = "The closest two robots";
  if (data.large) {
    $("speed-title").textContent = "What the team is doing";
  }
  if (!front) return;
  $("stage").max = front.levels.length - 1;
  const mark = robots.length > 2 ? "line" : "point";
  $("front-caption").textContent =
    (front.scheme === "paper"
      ? "The paper's scheme gives hopeful estimates, which may even be under the solo times. "
      : `Each ${mark} is a way for the team to pass${front.motions.length ? ": click one to play it" : ""}. `) +
    `${data.large ? "Delays" : "Small figures"} are the seconds lost against a robot's solo time, with the floor to itself.`;
}

$("play").onclick = () => (state.frame === null ? play() : pause());
$("time").oninput = () => pauseAt(Number($("time").value));
$("zoom").onchange = drawPlayer;
$("stage").oninput = () => selectStage(Number($("stage").value));

introduce();
drawAll();
let drawnWidth = document.body.clientWidth;
new ResizeObserver(() => {
  if (document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  requestAnimationFrame(drawAll);
}).observe(document.body);
