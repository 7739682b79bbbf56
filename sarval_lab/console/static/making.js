// The forms for a new campaign.

import { call, download, form } from "./api.js";
import { $, action, draw, html, option, say, typedNumber } from "./dom.js";
import { tableFills } from "./uncertainty.js";
import { tableInput } from "./upload.js";
import { linkTo } from "./views.js";

const DETAILS = {
  laboratory: "Laboratory",
  address: "Its address",
  customer: "Customer",
  authorised_by: "Authorised by",
  measured: "Dates of measurement",
  ambient: "Ambient conditions",
  system_serial: "System's serial number",
  probe_serial: "Probe's serial number",
  antenna_serials: "Antennas' serial numbers",
};
const LIQUID = {
  permittivity: "Permittivity",
  conductivity_s_m: "Conductivity (S/m)",
  temperature_c: "Temperature (°C)",
};

const list = tableInput("list-file", "list-preview");
let dipoles = [];

export function offerWhatFits(state) {
  dipoles = state.dipoles;
  const fits = (kind) => kind === "by-hand" || (state.has_bench && (kind !== "check" || dipoles.length));
  const unfit = [...$("new-kind").options].filter((each) => !fits(each.value));
  for (const each of unfit) each.remove();
  if (unfit.length) showKind();
  draw("check-dipoles", dipoles, () => dipoles.map(dipoleFields));
}

export function offerModels(campaigns) {
  draw("hunt-after", campaigns, () => [...campaigns.map((each) => option(...each)), option("", "None")]);
}

const dipoleFields = (name, at) =>
  html(
    "div",
    { class: "fields" },
    html("label", { class: "check" }, html("input", { id: `dipole-${at}`, type: "checkbox", checked: "" }), ` ${name}`),
    ...Object.entries(LIQUID).map(([key, text]) =>
      html("label", {}, `${text}, ${name}`, html("input", { id: `${key}-${at}`, inputmode: "decimal" })),
    ),
  );

function showKind() {
  for (const part of document.querySelectorAll("[data-for]"))
    part.hidden = !part.dataset.for.split(" ").includes($("new-kind").value);
  if ($("mass").selectedOptions[0].hidden) $("mass").value = "";
  say("new-error", "");
}

function makes(formId, route, body) {
  const make = async () => {
    const { id } = await call("POST", `/campaigns/${route}`, body());
    $(formId).reset();
    $("new-name").value = "";
    list.clear();
    location.hash = linkTo(id);
  };
  $(formId).addEventListener("submit", action(make, "new-error"));
}

const common = (fields) => form({ name: $("new-name").value, mass: $("mass").value, ...fields });

function validation() {
  const fields = { model: $("model-file").files[0], max_cases: $("max-cases").value };
  if ($("new-kind").value !== "by-hand") return common({ ...fields, hunt: $("then-hunt").value });
  return common({
    ...fields,
    by_hand: true,
    system: $("hand-system").value,
    uncertainty: $("hand-uncertainty").value,
    antennas: $("hand-antennas").value,
    scanning: $("hand-scanning").checked,
    detail: Object.keys(DETAILS).map((name) => $(`detail-${name}`).value && `${name}=${$(`detail-${name}`).value}`),
  });
}

function systemCheck() {
  const chosen = dipoles.map((name, at) => [name, at]).filter(([, at]) => $(`dipole-${at}`).checked);
  if (!chosen.length) throw new Error("Choose at least one dipole.");
  const liquidOf = (at) => Object.fromEntries(Object.keys(LIQUID).map((key) => [key, typedNumber(`${key}-${at}`)]));
  return {
    sources: chosen.map(([name]) => name),
    liquids: Object.fromEntries(chosen.map(([name, at]) => [name, liquidOf(at)])),
  };
}

makes("new-list", "list", () => common(list.fields()));
makes("new-validation", "validation", validation);
makes("new-check", "system-check", systemCheck);
makes("new-hunt", "hunt", () =>
  common({
    model: $("hunt-file").files[0],
    after: $("hunt-after").value,
    points: $("hunt-points").value,
    hours: $("hunt-hours").value,
  }),
);
$("hand-details").append(
  ...Object.entries(DETAILS).map(([name, text]) =>
    html("label", {}, text, html("input", { id: `detail-${name}`, maxlength: 300 })),
  ),
);
$("example").addEventListener(
  "click",
  action(() => download("/sample?size=5"), "new-error"),
);
tableFills("hand-table", "hand-uncertainty", "new-error");
$("new-kind").addEventListener("change", showKind);
showKind();
