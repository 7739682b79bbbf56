// Keeps the page in step with the service. What it cannot vouch for, it does not show.

import { call, hasBadLink, signIn } from "./api.js";
import { refreshEvents, showHealth } from "./bench.js";
import { refreshCampaigns } from "./campaigns.js";
import { $, say } from "./dom.js";
import { offerWhatFits } from "./making.js";
import { refreshMorning, showNow } from "./now/view.js";
import { onViewChange } from "./views.js";

const POLL_MS = 300;
const STALE_MS = 2000;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let heardAt = Date.now();
let hasBench = true;
const lostWords = () =>
  hasBench ? "No connection to the bench. RF may be on: do not touch it." : "No connection to the service.";

function showRf(rf) {
  $("rf").className = `rf with-bench ${rf}`;
  $("rf").textContent = { on: "RF is ON", off: "RF is off", unknown: "RF unknown" }[rf];
}

function showLost(words, title) {
  say("lost", words);
  document.body.classList.add("is-lost");
  showRf("unknown");
  showNow(null, title);
}

function show(state) {
  say("lost", "");
  hasBench = state.has_bench;
  document.body.className = `${state.read_only ? "is-read-only" : ""} ${hasBench ? "" : "has-no-bench"}`;
  $("main").hidden = false;
  $("bench").textContent = state.bench;
  $("simulated").hidden = !state.simulated;
  $("read-only").hidden = !state.read_only;
  showRf(state.rf);
  showNow(state);
  showHealth(state);
  offerWhatFits(state);
}

async function followBench() {
  for (;;) {
    const askedAt = Date.now();
    try {
      const state = await call("GET", "/state", null, STALE_MS);
      heardAt = askedAt; // A reply is as old as its question.
      if (Date.now() - askedAt < STALE_MS) show(state);
    } catch (error) {
      heardAt = Date.now();
      showLost(
        error.status === 401
          ? "This page needs its token. Open the whole link that sarval serve printed."
          : lostWords(),
        error.status === 401 ? "The link is not whole" : undefined,
      );
    }
    await pause(POLL_MS);
  }
}

// One after the other, which leaves the browser a connection for RF off.
async function refreshRecords() {
  for (const refresh of [refreshMorning, refreshCampaigns, refreshEvents]) await refresh().catch(() => {}); // The banner tells.
}

async function followRecords() {
  for (;;) {
    const began = Date.now();
    await refreshRecords();
    await pause(Math.max(1000, 4 * (Date.now() - began)));
  }
}

function doubtIfStale() {
  if (Date.now() - heardAt > STALE_MS && $("lost").hidden) showLost(lostWords());
}

// Never disabled, so that it can be pressed again while a first press still waits.
$("rf-off").addEventListener("click", () => {
  say("message", "");
  call("POST", "/rf-off", null, 5000).catch(() =>
    say("message", "RF could NOT be confirmed off. Switch the amplifier off by hand."),
  );
});
$("message").addEventListener("click", () => say("message", ""));
// A sleeping tablet runs no timers, and would wake showing its last picture.
document.addEventListener("visibilitychange", () => (document.hidden ? showRf("unknown") : doubtIfStale()));
setInterval(doubtIfStale, 200);
while (
  !(await signIn().then(
    () => true,
    () => false,
  ))
)
  await pause(POLL_MS);
if (hasBadLink && sessionStorage.getItem("token"))
  say("message", "That link is cut short or out of date. Your saved one is used.");
onViewChange(refreshRecords);
followBench();
followRecords();
