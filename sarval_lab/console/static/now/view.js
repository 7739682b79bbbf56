// What needs a person now: the night's summary, the prompt, the run, and the call for attention.

import { call } from "../api.js";
import { $, action, definitions, draw, html, say } from "../dom.js";
import { place } from "../views.js";
import { showPrompt } from "./prompt.js";

const REMIND_MS = 60_000;
const DOING = {
  prompting: "Waiting for you",
  paused: "Paused",
  parked: "Parked until a fault clears",
  resting: "RF rests after failed attempts",
  recovering: "Recovering from a fault",
  analysing: "Analysing",
  connecting: "Connecting",
};

let morning = null;
let calledFor = "";
let calledAt = 0;
let audio = null;

// It comes back for a new absence, and for a new alarm, kill or park.
const newsOf = ({ since, lines }) =>
  JSON.stringify([since, lines.filter((line) => /^(Alarm|Parked|The run was killed)/.test(line))]);
const isUnread = () => Boolean(morning?.is_news) && localStorage.getItem("read") !== newsOf(morning);

export async function refreshMorning() {
  if (place().view !== "now") return;
  morning = await call("GET", "/morning");
  if (!morning) return;
  $("morning-title").textContent = morning.title;
  draw("morning-lines", morning.lines, (lines) => lines.map((line) => html("li", {}, line)));
}

// With no state, the connection is lost.
export function showNow(state, why = "No connection") {
  showPrompt(state);
  callForAttention(state ? (state.needs_person ? state.to_do : "") : why);
  say("needed", state?.needs_person && place().view !== "now" ? `You are needed: ${state.to_do}` : "");
  if (!state) return;
  $("morning").hidden = !isUnread();
  $("morning-again").hidden = !morning?.is_news || isUnread();
  $("morning-to-do").textContent = `To do now: ${state.to_do || "Nothing is running. Read the results."}`;
  say("idle-to-do", state.campaign ? "" : state.to_do);
  $("run").hidden = !state.campaign;
  $("autopilot-label").hidden = !state.simulated;
  $("run-title").textContent = state.paused
    ? DOING.paused
    : state.prompt
      ? DOING.prompting
      : (DOING[state.state] ?? "Measuring");
  say("run-to-do", state.needs_person && !state.prompt ? state.to_do : state.fault);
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
}

function callForAttention(words) {
  document.title = words ? `● ${words}` : "sarval";
  const isDue = words && (words !== calledFor || Date.now() - calledAt > REMIND_MS);
  calledFor = words;
  if (!isDue) return;
  calledAt = Date.now();
  if ($("sound").checked && !$("autopilot").checked && !document.body.classList.contains("has-no-bench")) beep();
}

// A browser plays sound only once the page has been touched.
function beep() {
  audio ??= new AudioContext();
  audio.resume();
  for (const [hertz, start] of [
    [660, 0],
    [880, 0.2],
  ]) {
    const tone = new OscillatorNode(audio, { frequency: hertz });
    tone.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
    tone.start(audio.currentTime + start);
    tone.stop(audio.currentTime + start + 0.18);
  }
}

const markRead = () => morning && localStorage.setItem("read", newsOf(morning));
$("morning-read").addEventListener("click", markRead);
$("prompt").addEventListener("submit", markRead);
$("morning-again").addEventListener("click", () => {
  localStorage.removeItem("read");
});
$("sound").checked = localStorage.getItem("sound") !== "off";
$("sound").addEventListener("change", () => {
  localStorage.setItem("sound", $("sound").checked ? "on" : "off");
  if ($("sound").checked) beep();
});
for (const word of ["pause", "resume", "stop"])
  $(word).addEventListener(
    "click",
    action(() => call("POST", `/run/${word}`)),
  );
