// Measuring a motion: samples `t` [K], `xy` [K][N][2] and `headings` [K][N], straight in between.

const pairs = robots.flatMap((_, i) => robots.slice(i + 1).map((_, k) => [i, i + 1 + k]));
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// The index of the last sample at or before t.
function sampleAt(motion, t) {
  let [low, high] = [0, motion.t.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (motion.t[middle] <= t) low = middle;
    else high = middle - 1;
  }
  return low;
}

function positionsAt(motion, t) {
  const k = sampleAt(motion, t);
  if (k === motion.t.length - 1 || t <= motion.t[k]) return motion.xy[k];
  const share = (t - motion.t[k]) / (motion.t[k + 1] - motion.t[k]);
  return motion.xy[k].map((p, i) => p.map((v, axis) => v + share * (motion.xy[k + 1][i][axis] - v)));
}

// Exact for a plan. For a run, the mean over a short window, which hides pose noise.
function speedsAt(motion, t) {
  const k = clamp(sampleAt(motion, t), 0, Math.max(motion.t.length - 2, 0));
  const [first, last] = motion.driven
    ? [-0.5, 0.5].map((side) => clamp(t + side * data.speedWindow, motion.t[0], motion.t.at(-1)))
    : [motion.t[k], motion.t[k + 1] ?? motion.t[k]];
  const [from, to] = [positionsAt(motion, first), positionsAt(motion, last)];
  return from.map((p, i) => apart(p, to[i]) / (last - first || 1));
}

// Times at which a chart is faithful: evenly spread, with a plan's corners and the closest moment.
function chartTimes(motion) {
  const corners = motion.driven ? [] : motion.t.slice(1).flatMap((t) => [t - 1e-6, t]);
  const closest = motion.closest ? [motion.closest.t] : [];
  return [...spread(motion.t[0], motion.t.at(-1), 500), ...corners, ...closest].sort((a, b) => a - b);
}
