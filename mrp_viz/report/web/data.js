// What the report holds.

const data = JSON.parse($("data").textContent);
const { robots, front, runs, teams } = data;
