// The table of a campaign's points: it sorts and filters, and chosen points can be repeated or corrected.

import { call, pathOf } from "../api.js";
import { $, action, draw, html, option, typedNumber } from "../dom.js";

const PAGE = 25;
const COLUMNS = {
  point: "Point",
  source: "Source",
  deviation_db: "Deviation (dB)",
  state: "State",
  sar_w_kg: "SAR (W/kg)",
  power_dbm: "dBm",
  modulation: "Signal",
  distance_mm: "mm",
  angle_deg: "Angle",
  x_mm: "x",
  y_mm: "y",
  step: "Step",
};
const STATES = [
  "past the MPE",
  "within the MPE",
  "past the tolerance",
  "within the tolerance",
  "not measured",
  "doubtful",
  "set aside",
  "to be repeated",
  "left out",
];
const LOOKS = {
  "past the MPE": "failed",
  "past the tolerance": "failed",
  doubtful: "unfinished",
  "set aside": "unfinished",
};
const DIGITS = { deviation_db: (value) => value.toFixed(2), sar_w_kg: (value) => Number(value.toPrecision(4)) };
// A state may end with a mass, as in "past the tolerance at 1 g".
const stateOf = (each) => each.state.replace(/ at \d+ g$/, "");
const collator = new Intl.Collator("en", { numeric: true });

let campaign = null;
let changed = () => {};
let [sortBy, direction, shown] = ["point", 1, PAGE];

export function showPoints(chosen, onChange) {
  if (chosen.id !== campaign?.id) {
    [$("points-state").value, $("points-text").value, $("repeat-points").value, shown] = ["", "", "", PAGE];
  }
  [campaign, changed] = [chosen, onChange];
  $("correct").hidden = !campaign.can_correct;
  $("repeat").hidden = !campaign.measured && !campaign.repeats_waiting.length;
  $("withdraw").hidden = !campaign.repeats_waiting.length;
  drawTable();
}

const ticked = () =>
  $("repeat-points")
    .value.split(/[\s,;]+/)
    .filter(Boolean);

function compare(a, b) {
  const [first, second] = [a[sortBy], b[sortBy]];
  if (first === null || second === null) return (first === null) - (second === null);
  return direction * (typeof first === "number" ? first - second : collator.compare(first, second));
}

function drawTable() {
  const words = $("points-text")
    .value.toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
  const state = $("points-state").value;
  const has = (each, word) =>
    Object.keys(COLUMNS).some((name) => `${each[name]}`.toLowerCase() === word) ||
    (word.length > 2 && `${each.source} ${each.step}`.toLowerCase().includes(word));
  const rows = campaign.results
    .filter((each) => (!state || stateOf(each) === state) && words.every((word) => has(each, word)))
    .sort(compare);
  draw("points-table", [rows.slice(0, shown), sortBy, direction], ([visible]) => [
    html(
      "thead",
      {},
      html("tr", {}, html("th", { class: "changes" }, "Repeat"), ...Object.entries(COLUMNS).map(heading)),
    ),
    html("tbody", {}, ...visible.map(row)),
  ]);
  $("points-count").textContent = `${Math.min(shown, rows.length)} of ${rows.length} shown`;
  $("points-more").hidden = rows.length <= shown;
}

function heading([name, text]) {
  const sort = () => {
    [sortBy, direction] = [name, name === sortBy ? -direction : 1];
    drawTable();
    $(`sort-${name}`).focus();
  };
  const order = name === sortBy ? { "aria-sort": direction > 0 ? "ascending" : "descending" } : {};
  return html("th", order, html("button", { id: `sort-${name}`, click: sort }, text));
}

function row(each) {
  const number = `${each.point}`;
  const tick = ({ target }) => {
    $("repeat-points").value = [
      ...ticked().filter((other) => other !== number),
      ...(target.checked ? [number] : []),
    ].join(", ");
  };
  const box = html("input", { type: "checkbox", "aria-label": `Repeat point ${number}`, change: tick });
  Object.assign(box, { checked: ticked().includes(number), disabled: each.deviation_db === null });
  const cell = (name) =>
    html(
      "td",
      { class: name === "state" ? (LOOKS[stateOf(each)] ?? "") : "" },
      each[name] === null ? "–" : `${DIGITS[name]?.(each[name]) ?? each[name]}`,
    );
  return html("tr", {}, html("td", { class: "changes" }, box), ...Object.keys(COLUMNS).map(cell));
}

function post(route, fields) {
  const signed = { reason: $("repeat-reason").value, operator: $("repeat-operator").value };
  return call("POST", `${pathOf(campaign.id)}/${route}`, { ...fields, ...signed });
}

async function send(route, fields) {
  await post(route, fields);
  for (const id of ["repeat-points", "repeat-reason", "correct-sar1g", "correct-sar10g"]) $(id).value = "";
  $("repeat-ask").hidden = true;
  await changed();
}

const named = () => ({ points: $("repeat-points").value });

async function repeatUnlessMany() {
  const { cost } = await post("repeats", { ...named(), preview: true });
  if (!cost.is_large) return send("repeats", named());
  $("repeat-cost").textContent = cost.words;
  $("repeat-ask").hidden = false;
}

function correct() {
  const [point, sar1g, sar10g] = [
    $("repeat-points").value.trim(),
    typedNumber("correct-sar1g"),
    typedNumber("correct-sar10g"),
  ];
  if (!/^\d+$/.test(point) || (sar1g === null && sar10g === null))
    throw new Error("Give one point's number, and its right value at one mass or at both.");
  return send("corrections", { point, sar1g, sar10g });
}

$("points-state").append(
  option("", "All"),
  ...STATES.map((state) => option(state, state[0].toUpperCase() + state.slice(1))),
);
for (const id of ["points-state", "points-text"]) $(id).addEventListener("input", drawTable);
$("points-more").addEventListener("click", () => {
  shown *= 4;
  drawTable();
});
$("repeat").addEventListener("submit", action(repeatUnlessMany, "repeat-error"));
$("repeat").addEventListener("input", () => {
  $("repeat-ask").hidden = true;
});
$("repeat-all").addEventListener(
  "click",
  action(() => send("repeats", named()), "repeat-error"),
);
$("withdraw").addEventListener(
  "click",
  action(() => send("withdrawals", named()), "repeat-error"),
);
$("correct-button").addEventListener("click", action(correct, "repeat-error"));
