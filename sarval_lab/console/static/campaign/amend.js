// The form for an amendment. It first shows what the amendment does, and then stores exactly that one.

import { call, pathOf } from "../api.js";
import { $, action, draw, html, option, say, typedNumber } from "../dom.js";
import { tableFills } from "../uncertainty.js";

const KINDS = {
  uncertainty: "The declared uncertainty",
  exchange: "An instrument is exchanged",
  without: "An antenna is missing",
  more_training: "It needs more training points",
  by_hand: "The rest is measured by hand",
};

let campaign = null;
let changed = () => {};
let shown = null;

export function showAmendments(chosen, onChange) {
  if (chosen.id !== campaign?.id || chosen.revision !== campaign.revision) forget();
  campaign = chosen;
  changed = onChange;
  const canAmend = chosen.can_amend.length > 0 && chosen.place !== "running";
  $("amending").hidden = !canAmend && !chosen.amendments.length;
  $("amend").hidden = !canAmend;
  draw("amendments", chosen.amendments, (told) => told.map((each) => html("li", {}, each)));
  draw("amend-kind", chosen.can_amend, (kinds) => kinds.map((kind) => option(kind, KINDS[kind])));
  draw("amend-exchange", chosen.roles, (roles) => Object.entries(roles).map((each) => option(...each)));
  draw("amend-without", chosen.antennas, (antennas) => antennas.map((each) => option(each)));
  $("amend-declared").textContent = `Declared now: ${chosen.uncertainty}.`;
  showKind();
}

function showKind() {
  for (const part of document.querySelectorAll("[data-amends]"))
    part.hidden = part.dataset.amends !== $("amend-kind").value;
}

function forget() {
  shown = null;
  $("amend-effect").replaceChildren();
  $("amend-store").hidden = true;
}

function askedFor(kind) {
  if (kind === "by_hand") return true;
  if (kind === "more_training") return typedNumber("amend-more_training") ?? 100;
  return $(`amend-${kind}`).value;
}

const send = (fields) => call("POST", `${pathOf(campaign.id)}/amendments`, fields);

async function preview() {
  forget();
  const kind = $("amend-kind").value;
  const asked = { [kind]: askedFor(kind), reason: $("amend-reason").value, operator: $("amend-operator").value };
  const { effect } = await send({ ...asked, preview: true });
  shown = asked;
  $("amend-effect").replaceChildren(...effect.lines.map((line) => html("p", {}, line)));
  $("amend-store").hidden = false;
}

async function store() {
  await send(shown);
  for (const id of ["amend-uncertainty", "amend-more_training", "amend-reason"]) $(id).value = "";
  forget();
  await changed();
  $("campaign").scrollIntoView();
}

$("amend").addEventListener("input", () => {
  forget();
  say("amend-error", "");
  showKind();
});
$("amend").addEventListener("submit", action(preview, "amend-error"));
$("amend-store").addEventListener("click", action(store, "amend-error"));
tableFills("amend-table", "amend-uncertainty", "amend-error");
