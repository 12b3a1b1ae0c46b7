// The panels of a scenario that is being edited: its mistakes, its front, and its file.

const PREFERENCES = [["sum", "Least total time"], ["makespan", "Earliest last arrival"], ["fair", "Least worst delay"]];

let drawnFront = []; // what the chart was last drawn from

function fillPreferences() {
  const firsts = robots.map(({ name }) => [`first:${name}`, `${short(name)} first`]);
  fillSelect("prefer", [...PREFERENCES, ...firsts, ["", "The point that was clicked"]]);
  $("prefer").lastChild.disabled = true;
}

function drawPlanning() {
  const [plan, mistakes] = [shownPlan(), live.mistakes ?? []];
  const state = mistakes.length ? "No plan" : live.planner?.busy ? "Planning…" : "Ready";
  showState(state, mistakes[0]?.[0] ?? live.planner?.text.replace(/^planning$/, ""), mistakes.length > 0);
  $("mistake-card").hidden = !mistakes.length;
  if ($("mistakes").textContent !== mistakes.map(([text]) => text).join("")) {
    $("mistakes").replaceChildren();
    for (const [text] of mistakes) html($("mistakes"), "li", {}, text);
  }
  [$("undo").disabled, $("redo").disabled] = [!data.canUndo, !data.canRedo];
  $("start").disabled = $("time").disabled = plan?.revision !== data.revision;
  $("front-card").hidden = !plan;
  write($("clock"), seconds(ui.t, " s"));
  if (!plan) return drawFacts("facts", []);

  $("time").max = plan.end;
  $("prefer").value = plan.prefer ?? "";
  const times = front.times[plan.option];
  const sources = [front, plan, $("front").clientWidth];
  if (sources.some((source, k) => source !== drawnFront[k])) drawFront(plan.option, chooseOption);
  drawnFront = sources;
  const mark = inPlane() ? "point" : "line";
  write($("front-caption"), `${counted(front.times.length, "option")}. Each ${mark} is a way to pass.`);
  const over = percentOver(total(times), total(front.solo));
  drawFacts("option", [
    ["Total", seconds(total(times), " s") + (over && `, ${over} on solo`)],
    ["Last arrival", seconds(latest(times), " s")],
  ]);
  const i = ui.robot;
  drawFacts("facts", i === null ? [] : [["Arrives", seconds(times[i], " s")], ["Alone", seconds(front.solo[i], " s")]]);
}

// By its times, since the front may have changed by the time that mrp hears of it.
function chooseOption(option) {
  if (link.mayCommand) command({ do: "choose", choice: front.times[option] });
}

// In order of total time.
function stepOption(step) {
  const order = [...front.times.keys()].sort((a, b) => total(front.times[a]) - total(front.times[b]));
  chooseOption(order.at((order.indexOf(live.plan.option) + step) % order.length));
}

function openFile() {
  const [file] = $("file").files;
  if (!file) return;
  const reader = new FileReader();
  reader.onload = () => command({ do: "open", name: file.name.slice(-100), content: reader.result.split(",")[1] ?? "" });
  reader.readAsDataURL(file.slice(0, link.limit)); // what is cut short here is then refused for its size
  $("file").value = "";
}

async function download() {
  const text = await command({ do: "download" });
  if (text === null) return;
  const href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
  set(document.createElement("a"), { href, download: data.file.replace(/(\.ya?ml)?$/i, ".yaml") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function listenToPlanning() {
  $("time").oninput = () => {
    ui.t = Number($("time").value);
    redraw("panels");
  };
  $("prefer").onchange = () => command({ do: "choose", choice: $("prefer").value });
  $("previous").onclick = () => stepOption(-1);
  $("next").onclick = () => stepOption(1);
  $("open").onclick = () => $("file").click();
  $("file").onchange = openFile;
  $("download").onclick = download;
  for (const name of ["undo", "redo"]) $(name).onclick = () => command({ do: name });
}
