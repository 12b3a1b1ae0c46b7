// The connection to mrp: what it has told the page, commands and their answers, and whether it is there.

const STALE_AFTER = 700; // milliseconds; mrp speaks at least every 200
const DEAD_AFTER = 3000;
const RETRY_AFTER = 500;
const REFUSED = 1008; // the code with which a socket is closed for good

let live = {}; // the newest value of each key
let data, robots, front; // for the shared scripts
const link = { socket: null, heard: 0, age: 0, loss: "", mayCommand: false, limit: 0, sent: 0, answers: new Map(), owesStop: false };

function connect() {
  const scheme = location.protocol === "https:" ? "wss" : "ws";
  const socket = new WebSocket(`${scheme}://${location.host}/socket?${encodeURIComponent(location.hash.slice(1))}`);
  Object.assign(link, { socket, heard: performance.now() });
  socket.onmessage = ({ data: text }) => receive(JSON.parse(text));
  socket.onclose = disconnect;
}

function disconnect({ code, reason } = {}) {
  Object.assign(link.socket, { onmessage: null, onclose: null }).close();
  link.socket = null;
  link.loss =
    code === REFUSED ? `Not connected: ${reason}.` : `The connection to mrp is lost${reason ? `: ${reason}` : ""}. Trying again…`;
  for (const answer of link.answers.values()) answer({ refusal: "the connection was lost before mrp answered" });
  link.answers.clear();
  if (code !== REFUSED) setTimeout(connect, RETRY_AFTER);
  showAlarm();
}

function receive(message) {
  link.heard = performance.now();
  if (message.values) {
    link.socket.send("seen");
    link.age = message.age;
    live = Object.assign(message.whole ? {} : live, message.values);
    update(new Set(Object.keys(message.values).map((key) => key.split("/")[0])), message.whole);
  } else if ("mayCommand" in message) {
    Object.assign(link, message, { loss: "" });
    document.body.classList.toggle("watches", !link.mayCommand);
    if (link.owesStop) emergencyStop();
  } else {
    link.answers.get(message.number)?.(message);
    link.answers.delete(message.number);
  }
}

// Why what is shown cannot be trusted, or empty text.
function staleness() {
  const silence = Math.max(performance.now() - link.heard, 1000 * link.age);
  return link.loss || (silence > STALE_AFTER ? `No news from mrp for ${(silence / 1000).toFixed(0)} s. What is shown is old.` : "");
}

function showAlarm() {
  const text = [staleness() || live.silence, link.owesStop && link.loss && "The emergency stop has NOT been sent. Stop the robots another way."];
  write($("alarm"), text.filter(Boolean).join("\n"));
  $("alarm").hidden = !text[0];
  document.body.classList.toggle("is-stale", Boolean(text[0]));
}

// Resolves to the answer's text, or to null once a refusal has been shown.
// Only a stop is sent into a silence, since anything else might then act late, by surprise.
async function command(keys) {
  const isStop = keys.do === "stop" || keys.do === "estop";
  const text = JSON.stringify({ number: ++link.sent, command: keys });
  let answer = { refusal: "mrp is not heard just now" };
  if (text.length > link.limit && link.limit) {
    answer = { refusal: `that is too large for the page; start with \`mrp view ${keys.name}\`` };
  } else if (link.socket?.readyState === WebSocket.OPEN && (isStop || !staleness())) {
    link.socket.send(text);
    answer = await new Promise((resolve) => link.answers.set(link.sent, resolve));
  }
  if (answer.refusal) notify(`Refused: ${answer.refusal}`, true);
  return answer.text ?? null;
}

async function order(keys) {
  const warnings = await command({ do: "order", order: keys });
  if (warnings) notify(warnings);
}

// One that a lost connection cut off is sent again with the next.
async function emergencyStop() {
  if (live.mode === "plan") return notify("No robot is driving.");
  link.owesStop = true;
  await command({ do: "estop" });
  link.owesStop = Boolean(link.loss);
}

function notify(text, isBad = false) {
  Object.assign($("notice"), { textContent: text, hidden: false, className: isBad ? "bad" : "" });
  clearTimeout(notify.timer);
  notify.timer = setTimeout(() => ($("notice").hidden = true), 5000 + 40 * text.length);
}

// Leaves text that has not changed alone, or a screen reader would say it again.
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function watchLink() {
  if (link.socket && performance.now() - link.heard > DEAD_AFTER) disconnect();
  showAlarm();
}
