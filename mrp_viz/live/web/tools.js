// What a press on the floor does. A tool may `begin` a gesture there, or else take a `tap`.
// A gesture has the place that it has come `to`, a `draw`, an `end`, and perhaps a `move`.

const REACH = 16; // pixels by which a finger may miss
const MOVE_PERIOD = 120; // milliseconds between plans while something is dragged
const GHOST = { fill: "none", stroke: INK, "stroke-width": 2, "stroke-dasharray": "6 4" };

const TOOLS = {
  plan: [
    { name: "Move", hint: "Drag a robot, a goal or an obstacle. Drag the floor to pan.", begin: beginMove, tap: chooseAt },
    { name: "Add robot", hint: "Drag from its start to its goal.", begin: beginRobot },
    { name: "Add wall", hint: "Drag from one corner to the other.", begin: (from) => beginBox(from, addWall) },
    { name: "Remove", hint: "Click a robot or an obstacle.", tap: removeAt },
  ],
  drive: [
    { name: "Choose", hint: "Click a robot to see what it does. Drag the floor to pan.", tap: chooseAt },
    { name: "Send", hint: "Click a robot, and then where it should go.", tap: sendTo },
    { name: "Close an area", hint: "Drag from one corner to the other.", begin: (from) => beginBox(from, closeArea) },
  ],
};
const WATCH = { hint: TOOLS.drive[0].hint, tap: chooseAt };

// To about a pixel, so that a scenario's numbers stay short.
const rounded = (place) => place.map((value) => Number(value.toFixed(clamp(Math.ceil(Math.log10(camera.scale / 2)), 0, 12))));

function isInside(rings, [x, y]) {
  const crosses = ([ax, ay], [bx, by]) => ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay);
  return rings.flatMap((ring) => ring.slice(1).filter((corner, k) => crosses(ring[k], corner))).length % 2 === 1;
}

// What can be picked: each has an `item`, an `index`, a `middle` and `rings`, or a `radius`.
function items() {
  const places = isDriving() ? poses().xy : robots.map(({ start }) => start);
  const found = robots.map(({ radius }, index) => ({ item: "start", index, middle: places[index], radius }));
  if (isDriving()) return found;
  return [
    ...found,
    ...robots.map(({ goal }, index) => ({ item: "goal", index, middle: data.goalMiddles[index], rings: goal })),
    ...data.obstacles.map(({ area: rings, middle }, index) => ({ item: "obstacle", index, middle, rings })),
  ];
}

// The nearest that is hit. An obstacle lies under the others.
function itemAt(place) {
  const distance = ({ middle }) => apart(middle, place);
  const isHit = (one) => distance(one) < Math.max(one.radius ?? 0, REACH / camera.scale) || (one.rings && isInside(one.rings, place));
  const isUnder = ({ item }) => item === "obstacle";
  return items().filter(isHit).sort((a, b) => isUnder(a) - isUnder(b) || distance(a) - distance(b))[0];
}

function chooseAt(place) {
  const found = itemAt(place);
  chooseRobot(found && found.item !== "obstacle" ? found.index : null);
}

function beginMove(from) {
  const found = itemAt(from);
  if (!found) return null;
  const { item, index, middle, rings, radius } = found;
  const gesture = Math.floor(Math.random() * 2 ** 50);
  let sent = performance.now();
  return {
    shifted(place) {
      return place.map((value, k) => value + this.to[k] - from[k]);
    },
    draw(layer) {
      if (rings) area(layer, rings.map((ring) => ring.map((corner) => this.shifted(corner))), GHOST);
      else dot(layer, at(this.shifted(middle)), camera.scale * radius, GHOST);
    },
    move() {
      if (performance.now() > sent + MOVE_PERIOD && !link.answers.size) this.end();
    },
    end() {
      sent = performance.now();
      command({ do: "move", item, index, to: this.shifted(middle), gesture });
    },
  };
}

function beginRobot(start) {
  return {
    waits: true,
    draw(layer) {
      dot(layer, at(start), camera.scale * robots.at(-1).radius, GHOST);
      segment(layer, at(start), at(this.to), GHOST);
    },
    end() {
      command({ do: "add robot", start, goal: this.to });
    },
  };
}

function beginBox(from, make) {
  const box = (to) => [Math.min, Math.max].flatMap((pick) => rounded([pick(from[0], to[0]), pick(from[1], to[1])]));
  return {
    waits: true,
    draw(layer) {
      const [x0, y0, x1, y1] = box(this.to);
      area(layer, [[[x0, y0], [x1, y0], [x1, y1], [x0, y1]]], GHOST);
    },
    end() {
      // A straight stroke makes a thin box.
      const [x0, y0, x1, y1] = box(this.to);
      const [thin, low] = [x1 - x0, y1 - y0].map((size) => Math.max(4 / camera.scale - size / 2, 0));
      make({ box: rounded([x0 - thin, y0 - low, x1 + thin, y1 + low]) });
    },
  };
}

function addWall(shape) {
  command({ do: "add obstacle", shape });
}

function removeAt(place) {
  const found = itemAt(place);
  if (found) command({ do: "remove", item: found.item === "obstacle" ? "obstacle" : "robot", index: found.index });
}

function sendTo(place) {
  if (itemAt(place)) chooseAt(place);
  else if (ui.robot === null) notify("Click a robot first.");
  else order({ order: "goto", robot: robots[ui.robot].name, goal: rounded(place) });
}

function closeArea(shape) {
  let number = 1;
  while (live.closures?.some(({ name }) => name === `area${number}`)) number++;
  order({ order: "close", name: `area${number}`, shape });
}

function drawTools() {
  $("tools").replaceChildren();
  for (const tool of TOOLS[live.mode]) html($("tools"), "button", { type: "button" }, tool.name).onclick = () => chooseTool(tool);
  chooseTool(link.mayCommand ? TOOLS[live.mode][0] : WATCH);
}

function chooseTool(tool) {
  Object.assign(ui, { tool, gesture: null });
  for (const button of $("tools").children) set(button, { "aria-pressed": button.textContent === tool.name });
  showHint();
  redraw("poses");
}

function showHint() {
  const keys = "Arrows move the cross, finely with Shift. N goes to the next item, Enter takes and drops, Escape lets go, + and − zoom.";
  write($("hint"), ui.cursor ? keys : ui.tool.hint);
}
