// The instruments, the trend of the system checks, and the whole history of events.

import { call, loadImage } from "./api.js";
import { $, definitions, draw, html } from "./dom.js";
import { onViewChange, place } from "./views.js";

let limit = 100;
let hasDipoles = false;
let isTrendShown = false;

export function showHealth(state) {
  hasDipoles = state.dipoles.length > 0;
  draw(
    "health",
    Object.entries(state.health).map(([name, text]) => [name, text, text === "ok" ? "passed" : "failed"]),
    definitions,
  );
}

export async function refreshEvents() {
  if (place().view !== "bench") return;
  const kinds = $("events-kind")
    .value.split(" ")
    .filter(Boolean)
    .map((kind) => ["kind", kind]);
  const query = new URLSearchParams([...kinds, ["text", $("events-text").value], ["limit", limit]]);
  const { events, total } = await call("GET", `/events?${query}`);
  draw("events", events, () => events.map(eventRow));
  $("events-count").textContent = `${events.length} of ${total} shown`;
  $("events-more").hidden = events.length === total;
  if (hasDipoles && !isTrendShown) {
    isTrendShown = true;
    $("history").hidden = await loadImage($("history-chart"), "/history.png").then(
      () => false,
      () => true,
    );
  }
}

const eventRow = (event) =>
  html(
    "li",
    { class: ["alarm", "trouble"].includes(event.kind) ? "failed" : "" },
    html("time", {}, event.when),
    event.text,
  );

for (const id of ["events-kind", "events-text"]) $(id).addEventListener("input", refreshEvents);
$("events-more").addEventListener("click", () => {
  limit *= 5;
  refreshEvents();
});
onViewChange(() => {
  isTrendShown = false;
});
