// The open prompt, and its answer.

import { call } from "../api.js";
import { $, action, html, say, typedNumber } from "../dom.js";
import { place } from "../views.js";
import { phantom } from "./drawings.js";

// A double tap meant for one prompt must not answer the next.
const ARMING_MS = 700;
const DONE = {
  confirm: "It is right",
  ready: "I am ready",
  measure: "It has ended",
  observe: "Yes",
  inspect: "I have looked",
};

// The prompt that the form holds. It stays while the connection is lost, and with it all that has been typed.
let shown = null;
let isOpen = false;
let shownAt = 0;
let doubted = "";
let answeredForMe = null;

export function showPrompt(state) {
  const prompt = state?.prompt ?? null;
  $("prompt").hidden = !prompt;
  const wasOpen = isOpen;
  isOpen = Boolean(prompt);
  if (!prompt) return;
  const isNew = prompt.id !== shown?.id;
  if (isNew) fill(prompt, state);
  if (isNew || !wasOpen) shownAt = performance.now();
  shown = prompt;
  const words = { off: "✓ RF is confirmed off.", on: "RF IS ON. Do not touch the bench." };
  $("prompt-rf").textContent = words[state.rf] ?? "RF is NOT confirmed off. Do not touch the bench.";
  $("prompt-rf").className = state.rf === "off" ? "off" : "on";
  $("prompt").classList.toggle("is-live", state.rf !== "off");
  armButtons();
  if (state.simulated && $("autopilot").checked && prompt.kind !== "values" && answeredForMe !== prompt.id) {
    answeredForMe = prompt.id;
    call("POST", `/prompts/${prompt.id}/answer`, { operator: "simulated operator" }).catch(
      () => (answeredForMe = null),
    );
  }
}

function armButtons() {
  const isTooSoon = performance.now() - shownAt < ARMING_MS;
  $("done").disabled = isTooSoon;
  $("cannot").disabled = isTooSoon;
}

function fill(prompt, state) {
  doubted = "";
  say("prompt-problem", prompt.problem);
  say("prompt-error", "");
  $("prompt-title").textContent = prompt.title.replaceAll(" mm", "\u00a0mm");
  $("prompt-details").replaceChildren(...prompt.details.map((line) => html("li", {}, line)));
  $("prompt-values").hidden = !prompt.takes_values;
  $("prompt-finding").hidden = prompt.kind !== "inspect";
  for (const id of ["sar1g", "sar10g", "liquid", "finding"]) $(id).value = "";
  $("done").textContent = prompt.takes_values ? "Store" : (DONE[prompt.kind] ?? "Done");
  $("cannot").textContent = prompt.kind === "observe" ? "No" : "I cannot do this now";
  $("drawing").hidden = !prompt.pose;
  if (prompt.pose) {
    const [picture, words] = phantom(prompt.pose, state.area_mm);
    const slot = state.slots > 1 ? `Slot ${prompt.slot}. ` : "";
    const caption = prompt.put_on && !prompt.axes.length ? `First point: ${words}. You need not set this now.` : words;
    $("drawing").replaceChildren(picture, html("figcaption", {}, slot + caption));
  }
  if (place().view !== "now" || $("autopilot").checked) return;
  scrollTo(0, 0);
  if (prompt.takes_values) $("sar1g").focus();
}

async function answer(done) {
  const operator = $("operator").value.trim();
  if (!operator) {
    $("operator").focus();
    throw new Error("Type your name first: the record says who answered.");
  }
  const values =
    done && shown.takes_values
      ? { sar1g: typedNumber("sar1g"), sar10g: typedNumber("sar10g"), liquid_c: typedNumber("liquid") }
      : {};
  // The next prompt may be in the form before the reply comes.
  const { id } = shown;
  try {
    await call("POST", `/prompts/${id}/answer`, {
      operator,
      done,
      ...values,
      finding: $("finding").value,
      insist: JSON.stringify(values) === doubted,
    });
    if (shown.id === id) $("prompt").hidden = true;
  } catch (error) {
    if (error.canInsist && shown.id === id) {
      doubted = JSON.stringify(values);
      error.message += " If it is right, press Store again.";
    }
    throw error;
  }
}

// An action lets its button up when it ends, which may be too soon for the next prompt.
function answering(done) {
  const send = action(() => answer(done), "prompt-error");
  return (event) => send(event).then(armButtons);
}

$("prompt").addEventListener("submit", answering(true));
$("cannot").addEventListener("click", answering(false));
