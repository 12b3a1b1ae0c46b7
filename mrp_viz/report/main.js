// What is selected and playing, and the controls that change it.

const state = {
  run: runs[data.shownRun]?.motion ? data.shownRun : null, // null while an option is shown
  option: front?.chosen,
  t: 0,
  frame: null, // the pending animation frame, while playing
  followers: [], // functions that show a time
};
const currentMotion = () => (state.run === null ? front?.motions[state.option] : runs[state.run].motion);
const optionRows = front ? drawOptionTable(selectOption) : [];
const runRows = runs.length ? drawRunTable(selectRun) : [];

function seek(t) {
  const times = currentMotion()?.t ?? [0];
  $("time").value = state.t = clamp(t, times[0], times.at(-1));
  $("clock").value = seconds(state.t, " s");
  for (const follow of state.followers) follow(state.t);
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
  const end = currentMotion().t.at(-1);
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
  runs.forEach((run, k) => run.motion && button(`Run ${k}`, k === state.run, () => selectRun(k)));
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
  if (!motion) return "There is no trajectory to play: these are the starts and goals.";
  const rings = "Two dotted rings touch at the safety distance.";
  if (!underneath.length) return rings;
  return `${rings} ${motion.driven ? "Dashed lines are the chosen option." : "Faint lines are the other options."}`;
}

function drawSelection() {
  const motion = currentMotion();
  $("controls").hidden = $("speed-card").hidden = !motion;
  $("distance-card").hidden = !motion?.closest;
  const underneath = (front?.motions ?? []).filter((_, k) =>
    motion.driven ? k === front.chosen : k !== state.option,
  );
  state.followers = [drawFloor(motion, underneath)];
  $("floor-caption").textContent = floorCaption(motion, underneath);
  if (motion) {
    set($("time"), { min: motion.t[0], max: motion.t.at(-1) });
    state.followers.push(drawSpeeds(motion, pauseAt));
    if (motion.closest) state.followers.push(drawDistances(motion, pauseAt));
  }
  if (front) drawFront(state.option, selectOption);
  drawTiles(runs.length ? runTiles() : optionTiles(state.option));
  drawSubjects();
  markRow(optionRows, state.option);
  markRow(runRows, state.run);
  seek(state.t);
}

function drawAll() {
  drawSelection();
  if (runs.length) drawArrivals();
  if (front?.levels.length) selectStage(Number($("stage").value));
}

function introduce() {
  const facts = [`${data.kind} ${data.source}`, counted(robots.length, "robot"), front && `${front.scheme} scheme`];
  $("about").textContent = facts.filter(Boolean).join(" · ");
  for (const note of data.notes) html($("notes"), "li", {}, note);
  $("options").hidden = !front;
  $("arrival-card").hidden = $("run-card").hidden = !runs.length;
  $("progress-card").hidden = $("stage-card").hidden = !front?.levels.length;
  $("arrival-caption").textContent = runs.length > 1 ? "Bars are medians. Each dot is one run." : "";
  if (!front) return;
  $("stage").max = front.levels.length - 1;
  const mark = robots.length > 2 ? "line" : "point";
  $("front-caption").textContent =
    (front.scheme === "paper"
      ? "The paper's scheme gives hopeful estimates, which may even be under the solo times. "
      : `Each ${mark} is a way for the team to pass${front.motions.length ? ": click one to play it" : ""}. `) +
    "Small figures are the seconds lost against a robot's solo time, with the floor to itself.";
}

$("play").onclick = () => (state.frame === null ? play() : pause());
$("time").oninput = () => pauseAt(Number($("time").value));
$("stage").oninput = () => selectStage(Number($("stage").value));

introduce();
drawAll();
let drawnWidth = document.body.clientWidth;
new ResizeObserver(() => {
  if (document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  requestAnimationFrame(drawAll);
}).observe(document.body);
