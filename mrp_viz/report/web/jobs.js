// Jobs: how teams of each size compare, what their robots spend their time on, and where they wait.

const ACTIVITIES = [
  ["driving", "#0072B2"], ["waiting", "#D55E00"], ["dwelling", "#009E73"], ["idle", "#AEB6C0"], ["away", "#22272E"],
];
const percent = (share) => `${Math.round(100 * share)}%`;
const whole = (value) => Math.round(value).toLocaleString("en");
const meanShare = (team, k) => team.shares.reduce((sum, shares) => sum + shares[k], 0) / team.shares.length;

function jobTiles(team) {
  const timed = (name, spread) => spread && [name, `${whole(spread[0])} s`, `median; 95% within ${whole(spread[1])} s`];
  const failed = team.failed ? `, ${whole(team.failed)} failed` : "";
  return [
    ["Jobs an hour", whole(team.jobs_an_hour), `${whole(team.done)} of ${whole(team.given)} done${failed}`, team.failed],
    timed("Wait for a robot", team.wait),
    timed("Job time", team.time),
  ];
}

// Returns the rows, in the order of `teams`.
function drawTeamTable(select) {
  const names = ACTIVITIES.slice(0, 4).map(([name]) => name[0].toUpperCase() + name.slice(1));
  const body = tableBody("team-table", ["Robots", "Done", "An hour", "Wait (s)", "Job time (s)", ...names]);
  const both = (spread) => (spread ? `${whole(spread[0])} / ${whole(spread[1])}` : "");
  return teams.map((team, index) => {
    const row = html(body, "tr");
    const cells = [team.robots.length, `${whole(team.done)} of ${whole(team.given)}`, whole(team.jobs_an_hour)];
    cells.push(both(team.wait), both(team.time), ...names.map((_, k) => percent(meanShare(team, k))));
    for (const text of cells) html(row, "td", {}, text);
    pressable(row, () => select(index));
    return row;
  });
}

function drawThroughput(chosen) {
  const points = teams.map((team) => [team.robots.length, team.jobs_an_hour]);
  const { root, at } = chart(
    "throughput",
    190,
    { range: [0, 1.08 * most(points.map(([x]) => x))], title: "Robots", ticks: points.map(([x]) => [x, String(x)]) },
    { range: [0, 1.15 * most([1, ...points.map(([, y]) => y)])], title: "Jobs an hour" },
  );
  polyline(root, points.map((point) => at(...point)), { stroke: ACCENT, "stroke-width": 2 });
  points.forEach((point, k) => dot(root, at(...point), k === chosen ? 6 : 3.5, { fill: ACCENT }));
}

function drawShares(team) {
  const body = tableBody("share-table", ["Robot", "", ...ACTIVITIES.map(([name]) => name)]);
  $("share-table").querySelectorAll("th").forEach((heading, k) => {
    if (k > 1) heading.prepend(Object.assign(html(heading, "span", { class: "swatch" }), { style: `background:${ACTIVITIES[k - 2][1]}` }));
  });
  team.robots.forEach((name, i) => {
    const row = html(body, "tr");
    html(row, "td", {}, short(name));
    const bar = html(html(row, "td", { class: "bar" }), "div");
    team.shares[i].forEach((share, k) => {
      Object.assign(html(bar, "span").style, { flex: `${share} 0 0`, background: ACTIVITIES[k][1] });
      html(row, "td", {}, percent(share));
    });
  });
}

// The area of each dot is the time waited in its square.
function drawWaits(team) {
  const [xmin, ymin, xmax, ymax] = data.view;
  const scale = Math.min($("waits").clientWidth / (xmax - xmin), 420 / (ymax - ymin));
  const { root, width } = canvas("waits", scale * (ymax - ymin));
  const at = ([x, y]) => [width / 2 + scale * (x - (xmin + xmax) / 2), scale * (ymax - y)];
  drawSite(root, at, scale);
  const longest = most([0, ...team.waits.map((wait) => wait[2])]);
  for (const [x, y, waited] of team.waits) {
    const radius = Math.max(0.8 * scale * team.cell, 7) * Math.sqrt(waited / longest);
    const mark = dot(root, at([x, y]), radius, { class: "wait", fill: ACTIVITIES[1][1], "fill-opacity": 0.7 });
    svg(mark, "title", {}, `${whole(waited)} s an hour`);
  }
  $("wait-caption").textContent = longest
    ? `Robots that have a job, and stand. A dot's area is their time there: the largest is ${whole(longest)} s an hour.`
    : "No robot has waited.";
}
