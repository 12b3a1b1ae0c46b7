// Which part of the floor is in view: its middle, and the pixels to a length.

const camera = { x: 0, y: 0, scale: 1, width: 0, height: 0, isFitted: true };

const at = ([x, y]) => [camera.width / 2 + camera.scale * (x - camera.x), camera.height / 2 - camera.scale * (y - camera.y)];
const placeAt = ([x, y]) => [camera.x + (x - camera.width / 2) / camera.scale, camera.y - (y - camera.height / 2) / camera.scale];

function fittedScale() {
  const [xmin, ymin, xmax, ymax] = data.view;
  return Math.min(camera.width / (xmax - xmin), camera.height / (ymax - ymin)) || 1;
}

function fit() {
  const [xmin, ymin, xmax, ymax] = data.view;
  Object.assign(camera, { x: (xmin + xmax) / 2, y: (ymin + ymax) / 2, scale: fittedScale(), isFitted: true });
  redraw("site");
}

// Zooms, and then shows at the pixel `to` what was at the pixel `from`.
function look(from, to, factor = 1) {
  const place = placeAt(from);
  const closest = Math.max(4 * fittedScale(), 150 / least(robots.map(({ radius }) => radius)));
  camera.scale = clamp(camera.scale * factor, fittedScale() / 3, closest);
  const [x, y] = placeAt(to);
  Object.assign(camera, { x: camera.x + place[0] - x, y: camera.y + place[1] - y, isFitted: false });
  redraw("site");
}

const middlePixel = () => [camera.width / 2, camera.height / 2];
const zoom = (factor) => look(middlePixel(), middlePixel(), factor);

function bringIntoView(place) {
  const [x, y] = at(place);
  if (x < 0 || y < 0 || x > camera.width || y > camera.height) look([x, y], middlePixel());
}

function measureFloor() {
  Object.assign(camera, { width: $("floor").clientWidth, height: $("floor").clientHeight });
  if (data && camera.isFitted) fit();
  redraw("site", "panels");
}
