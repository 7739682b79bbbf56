// Keeps the page in step with the bench. What it cannot vouch for, it does not show.

import { call } from "./api.js";
import { refreshCampaigns } from "./campaigns.js";
import { $, action, definitions, draw, html, say } from "./dom.js";
import { showPrompt } from "./prompt.js";

const POLL_MS = 300;
const STALE_MS = 2000;
const LOST = "No connection to the bench. RF may be on: do not touch it.";
const DOING = {
  prompting: "Waiting for you",
  paused: "Paused",
  parked: "Parked until a fault clears",
  resting: "RF rests after failed attempts",
  recovering: "Recovering from a fault",
  analysing: "Analysing",
  connecting: "Connecting",
};

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let heardAt = Date.now();

function showRf(rf) {
  $("rf").className = `rf ${rf}`;
  $("rf").textContent = { on: "RF is ON", off: "RF is off", unknown: "RF unknown" }[rf];
}

function showLost(words) {
  say("lost", words);
  document.body.classList.add("is-lost");
  showRf("unknown");
  showPrompt(null);
}

function show(state) {
  say("lost", "");
  document.body.className = state.read_only ? "is-read-only" : "";
  $("main").hidden = false;
  $("bench").textContent = state.bench;
  $("simulated").hidden = $("autopilot-label").hidden = !state.simulated;
  $("read-only").hidden = !state.read_only;
  showRf(state.rf);
  showPrompt(state);

  $("run").hidden = !state.campaign;
  $("run-title").textContent = state.prompt ? DOING.prompting : (DOING[state.state] ?? "Measuring");
  say("run-fault", state.fault);
  Object.assign($("progress"), { max: state.points || 1, value: state.measured });
  const facts = [
    ["Step", state.step],
    ["Measured", state.points && `${state.measured} of ${state.points} points`],
    ["Now", state.paused ? "" : state.point],
    ["Time left", state.time_left && `${state.time_left} in this step`],
    ["Person needed", state.person_needed || (state.time_left && "not again in this step")],
    ["Bench time", state.when],
  ];
  draw("run-facts", facts, definitions);
  $("pause").hidden = state.paused;
  $("resume").hidden = !state.paused;
  draw(
    "health",
    Object.entries(state.health).map(([name, text]) => [name, text, text === "ok" ? "passed" : "failed"]),
    definitions,
  );
  draw("events", state.events, (events) =>
    events.length ? events.slice().reverse().map(eventRow) : [html("li", { class: "hint" }, "None yet.")],
  );
}

const eventRow = (event) =>
  html(
    "li",
    { class: ["alarm", "trouble", "fault"].includes(event.kind) ? "failed" : "" },
    html("time", {}, event.when),
    event.text,
  );

async function followBench() {
  for (;;) {
    const askedAt = Date.now();
    try {
      const state = await call("GET", "/state", null, STALE_MS);
      heardAt = askedAt; // A reply is as old as its question.
      if (Date.now() - askedAt < STALE_MS) show(state);
    } catch (error) {
      heardAt = Date.now();
      showLost(error.status === 401 ? "This page needs its token. Open the link that sarval serve printed." : LOST);
    }
    await pause(POLL_MS);
  }
}

async function followCampaigns() {
  for (;;) {
    const began = Date.now();
    await refreshCampaigns().catch(() => {}); // The banner already tells of a lost connection.
    await pause(Math.max(1000, 4 * (Date.now() - began)));
  }
}

function doubtIfStale() {
  if (Date.now() - heardAt > STALE_MS && $("lost").hidden) showLost(LOST);
}

// Never disabled, so that it can be pressed again while a first press still waits.
$("rf-off").addEventListener("click", () => {
  say("message", "");
  call("POST", "/rf-off", null, 5000).catch(() =>
    say("message", "RF could NOT be confirmed off. Switch the amplifier off by hand."),
  );
});
for (const word of ["pause", "resume", "stop"])
  $(word).addEventListener(
    "click",
    action(() => call("POST", `/run/${word}`)),
  );
$("message").addEventListener("click", () => say("message", ""));
// A sleeping tablet runs no timers, and would wake showing its last picture.
document.addEventListener("visibilitychange", () => (document.hidden ? showRf("unknown") : doubtIfStale()));
setInterval(doubtIfStale, 200);
followBench();
followCampaigns();
