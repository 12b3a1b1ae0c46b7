// Reading a motion. Each robot has a path of samples `x`, `y` and `headings`, straight in between.
// Their times are the path's own `t` or, in a run, the motion's.

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const clock = (motion, i) => motion.paths[i].t ?? motion.t;
const corners = (motion, i) => motion.paths[i].x.map((x, k) => [x, motion.paths[i].y[k]]);

// The index of the last of `times` that is at or before t.
function sampleAt(times, t) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (times[middle] <= t) low = middle;
    else high = middle - 1;
  }
  return low;
}

function positionAt(motion, i, t) {
  const [{ x, y }, times] = [motion.paths[i], clock(motion, i)];
  const k = sampleAt(times, t);
  if (k === times.length - 1 || t <= times[k]) return [x[k], y[k]];
  const share = (t - times[k]) / (times[k + 1] - times[k]);
  return [x[k] + share * (x[k + 1] - x[k]), y[k] + share * (y[k + 1] - y[k])];
}

// That of a body changes steadily between samples. Any other is held.
function headingAt(motion, i, t) {
  const [{ headings }, times] = [motion.paths[i], clock(motion, i)];
  const k = sampleAt(times, t);
  if (!robots[i].body || k === times.length - 1 || t <= times[k]) return headings[k];
  const turn = headings[k + 1] - headings[k];
  return headings[k] + (Math.atan2(Math.sin(turn), Math.cos(turn)) * (t - times[k])) / (times[k + 1] - times[k]);
}

const positionsAt = (motion, t) => robots.map((_, i) => positionAt(motion, i, t));

// Exact for a plan. For a run, the mean over a short window, which hides pose noise.
function speedsAt(motion, t) {
  return robots.map((_, i) => {
    const times = clock(motion, i);
    const k = sampleAt(times, Math.min(t, motion.end - 1e-6));
    const [first, last] = motion.driven
      ? [-0.5, 0.5].map((side) => clamp(t + side * data.speedWindow, motion.start, motion.end))
      : [times[k], times[k + 1] ?? times[k]];
    return apart(positionAt(motion, i, first), positionAt(motion, i, last)) / (last - first || 1);
  });
}

// Times at which a chart is faithful: evenly spread, with a plan's corners and the closest moment.
function chartTimes(motion) {
  const turns = new Set(motion.driven ? [] : motion.paths.flatMap((path) => path.t.slice(1)));
  const closest = motion.closest ? [motion.closest.t] : [];
  const jumps = [...turns].flatMap((t) => [t - 1e-6, t]);
  return [...spread(motion.start, motion.end, 500), ...jumps, ...closest].sort((a, b) => a - b);
}
