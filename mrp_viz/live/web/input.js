// The mouse, fingers and keys, as presses for the tools and as moves of the camera.

const SLOP = 5; // pixels that a tap may wander
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const fingers = new Map(); // the pixel of each pointer that is down
let press = null; // where the first went down, and whether it has moved since
let visited = -1; // the item that the keyboard last went to

function beginGesture(place) {
  ui.gesture = ui.tool.begin?.(place) ?? null;
  if (ui.gesture) ui.gesture.to = place;
  return ui.gesture;
}

function moveGesture(place) {
  ui.gesture.to = place;
  ui.gesture.move?.();
}

function endGesture() {
  ui.gesture.end();
  ui.gesture = null;
}

function onPointerDown(event) {
  if (!data || event.button) return;
  const pixel = pointer($("floor"), event);
  $("floor").setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, pixel);
  press = { pixel, hasMoved: fingers.size > 1 || Boolean(ui.gesture) };
  ui.cursor = null;
  if (fingers.size > 1) ui.gesture = null;
  else if (!ui.gesture) beginGesture(placeAt(pixel));
  showHint();
}

function onPointerMove(event) {
  if (!data) return;
  const [pixel, before] = [pointer($("floor"), event), fingers.get(event.pointerId)];
  if (before && !(press.hasMoved ||= apart(pixel, press.pixel) > SLOP)) return;
  const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
  if (before && other) {
    const between = (one) => one.map((value, k) => (value + other[k]) / 2);
    look(between(before), between(pixel), apart(pixel, other) / (apart(before, other) || 1));
  } else if (ui.gesture && !ui.cursor) {
    moveGesture(placeAt(pixel));
    redraw("poses");
  } else if (before) look(before, pixel);
  else $("floor").classList.toggle("grabs", ui.tool.begin === beginMove && Boolean(itemAt(placeAt(pixel))));
  if (before) fingers.set(event.pointerId, pixel);
}

// A tap leaves a gesture that `waits` open, so that a second tap can end it.
function onPointerUp(event) {
  if (!fingers.delete(event.pointerId) || fingers.size) return;
  const place = placeAt(pointer($("floor"), event));
  if (event.type === "pointercancel") ui.gesture = null;
  else if (press.hasMoved && ui.gesture) {
    ui.gesture.to = place;
    endGesture();
  } else if (!press.hasMoved && !ui.gesture?.waits) {
    ui.gesture = null;
    ui.tool.tap?.(place);
  }
  redraw("poses");
}

function onWheel(event) {
  event.preventDefault();
  const pixel = pointer($("floor"), event);
  if (data) look(pixel, pixel, Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)));
}

function onFloorKey(event) {
  const { key, shiftKey } = event;
  if (!data || event.ctrlKey || event.metaKey || event.altKey) return;
  const cursor = ui.cursor ?? placeAt(middlePixel());
  if (ARROWS[key]) {
    ui.cursor = placeAt(at(cursor).map((value, k) => value + ARROWS[key][k] * (shiftKey ? 3 : 20)));
    if (ui.gesture) moveGesture(ui.cursor);
  } else if (key.toLowerCase() === "n" && !ui.gesture) {
    const all = items();
    visited = (visited + (shiftKey ? all.length - 1 : 1)) % all.length;
    ui.cursor = all.at(visited).middle;
  } else if (key === "Enter" && ui.cursor) {
    if (ui.gesture) endGesture();
    else if (!beginGesture(cursor)) ui.tool.tap?.(cursor);
  } else if (key === "Escape") ui.gesture = null;
  else if ("+=-".includes(key)) zoom(key === "-" ? 1 / 1.5 : 1.5);
  else return;
  event.preventDefault();
  if (ui.cursor) bringIntoView(ui.cursor);
  showHint();
  redraw("poses");
}

// While robots drive, the space bar must never press the button that has the focus: it may be Start.
function onKey(event) {
  if (!link.mayCommand) return;
  if (event.key === " " && live.mode !== "plan") {
    event.preventDefault();
    if (event.type === "keydown" && !event.repeat) emergencyStop();
  } else if (event.type === "keydown" && live.mode === "plan" && (event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "z") {
    event.preventDefault();
    command({ do: event.shiftKey ? "redo" : "undo" });
  }
}

function listenToFloor() {
  Object.assign($("floor"), {
    onpointerdown: onPointerDown,
    onpointermove: onPointerMove,
    onpointerup: onPointerUp,
    onpointercancel: onPointerUp,
    onkeydown: onFloorKey,
  });
  $("floor").addEventListener("wheel", onWheel, { passive: false });
  for (const type of ["keydown", "keyup"]) addEventListener(type, onKey, { capture: true });
}
