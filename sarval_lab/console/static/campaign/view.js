// One campaign: its verdict, what can be done with it, its plan or its worksheet, and its results.

import { call, download, form, loadImage, pathOf } from "../api.js";
import { $, action, draw, html, say } from "../dom.js";
import { hasFailed, isFresh, standing, titleOf } from "../standing.js";
import { tableInput } from "../upload.js";
import { linkTo } from "../views.js";
import { showAmendments } from "./amend.js";
import { showChart } from "./chart.js";
import { showPoints } from "./points.js";
import { showDiagnosis, showHunt, showSteps } from "./steps.js";

// The page's own chart shows these, and answers to a touch.
const IN_THE_CHART = /-(mpe|axes)$/;

const results = tableInput("results-file", "results-preview", (table) => postResults({ ...table, preview: true }));
let chosen = null;
let planned = "";
let changed = () => {};

export async function showCampaign(campaign, busy, onChange) {
  const isOther = campaign.id !== chosen?.id;
  [chosen, changed] = [campaign, onChange];
  const path = pathOf(campaign.id);
  const [words, look] = standing(campaign);
  const failed = campaign.kind === "validation" && hasFailed(campaign);
  const isEmpty = isFresh(campaign) && !failed;
  $("campaign").hidden = false;
  $("campaign-title").textContent = titleOf(campaign);
  Object.assign($("verdict"), { textContent: words, className: look });
  say("campaign-note", campaign.note);
  say("advice", campaign.advice);
  say("covers", `Scope: ${campaign.covers}. ${campaign.kind === "validation" ? campaign.not_covered : ""}`);
  $("start").hidden = campaign.by_hand || campaign.place !== "not queued" || campaign.finished;
  $("start").textContent = busy ? "Add to the queue" : isFresh(campaign) ? "Start" : "Carry on";
  $("again").hidden = !campaign.can_try_again || campaign.place !== "not queued";
  $("unqueue").hidden = campaign.place !== "queued";
  draw("downloads", [path, campaign.has_model, isEmpty], () => (isEmpty ? [] : downloads(path, campaign)));
  if (isOther) {
    $("rename-name").value = campaign.name;
    $("receipt").hidden = true;
    say("results-error", "");
    results.clear();
  }
  showWorksheet(campaign);
  showAmendments(campaign, onChange);
  showDiagnosis(campaign, path);
  showHunt(campaign, path);
  $("results").hidden = isEmpty && !campaign.remarks.length;
  draw("remarks", campaign.remarks, (remarks) => remarks.map((remark) => html("li", {}, remark)));
  showChart(campaign.results, isOther);
  const plots = campaign.plots.filter((plot) => !IN_THE_CHART.test(plot.name));
  showSteps(
    campaign.steps.map((step) => ({ ...step, plots: plots.filter((plot) => plot.title === step.title) })),
    path,
  );
  showPoints(campaign, onChange);
  $("plan").hidden = campaign.place === "running" || campaign.finished;
  if (!$("plan").hidden && planned !== `${path} ${campaign.revision}`) await showPlan(campaign, path);
}

function showWorksheet({ by_hand: byHand, worksheet, masses, finished }) {
  $("by-hand").hidden = !byHand;
  $("worksheet").hidden = !worksheet;
  $("by-hand-title").textContent =
    worksheet?.step ?? (finished ? "All results are in" : "The analysis is not done yet");
  if (!worksheet) return;
  const columns = Object.keys(masses).map((mass) => `sar${mass}`);
  $("worksheet-words").textContent =
    `${worksheet.points} point${worksheet.points > 1 ? "s are" : " is"} left to measure. Download the worksheet, fill in its column ${columns.join(" and ")}, and hand it in.`;
  say("worksheet-warning", worksheet.warnings.join(" "));
}

function postResults(fields) {
  const reason = { reason: $("results-reason").value, points: $("results-points").value };
  return call("POST", `${pathOf(chosen.id)}/results`, form({ ...fields, ...reason }));
}

async function handIn() {
  $("receipt").hidden = true;
  const { lines, receipt } = await postResults({ ...results.fields(), operator: $("results-operator").value });
  results.clear();
  for (const id of ["results-reason", "results-points"]) $(id).value = "";
  await changed();
  $("receipt").replaceChildren(...[...lines, ...receipt.remarks].map((line) => html("p", {}, line)));
  $("receipt").hidden = false;
  $("by-hand").scrollIntoView();
}

function downloads(path, campaign) {
  const files = {
    "Report (PDF)": "report",
    "Results (CSV)": "export",
    "Results (xlsx)": "export?format=xlsx",
    "Full record (xlsx)": "export?format=xlsx&full=true",
  };
  const masses = campaign.has_model ? Object.keys(campaign.masses) : [];
  if (masses.length) files.Model = "model";
  for (const mass of masses) {
    const which = masses.length > 1 ? `, ${mass.replace("g", " g")}` : "";
    files[`Model for sarvalidation.site${which}`] = `model?site=true${which && `&mass=${mass}`}`;
  }
  return Object.entries(files).map(([label, tail]) =>
    html("button", { click: action(() => download(`${path}/${tail}`)) }, label),
  );
}

async function showPlan(campaign, path) {
  const { lines } = await call("GET", `${path}/outlook`);
  $("plan-steps").replaceChildren(...lines.map((line) => html("p", {}, line)));
  const hasBench = !document.body.classList.contains("has-no-bench");
  $("plan-next").hidden = campaign.by_hand || !hasBench || campaign.measured === campaign.points;
  planned = `${path} ${campaign.revision}`;
  if ($("plan-next").hidden) return;
  const plan = await call("GET", `${path}/plan`);
  $("plan-words").textContent =
    `${plan.points} points, ${plan.antenna_mounts} antenna mounts and ${plan.prompts} prompts. Started now, this takes ` +
    `${plan.hours.toFixed(1)} hours and ends on ${plan.ends}. ${plan.unattended_note}`;
  $("timetable").replaceChildren(
    ...plan.timetable.map((row) => html("tr", {}, html("td", {}, row.when), html("td", {}, row.task))),
  );
  await loadImage($("plan-chart"), `${path}/plan.png`);
}

async function start() {
  await call("POST", `${pathOf(chosen.id)}/queue`);
  location.hash = "#/now";
}

async function tryAgain() {
  location.hash = linkTo((await call("POST", `${pathOf(chosen.id)}/again`)).id);
}

$("start").addEventListener("click", action(start));
$("again").addEventListener("click", action(tryAgain));
$("unqueue").addEventListener(
  "click",
  action(() => call("DELETE", `${pathOf(chosen.id)}/queue`).then(changed)),
);
$("rename").addEventListener(
  "submit",
  action(() => call("PUT", `${pathOf(chosen.id)}/name`, { name: $("rename-name").value }).then(changed)),
);
$("hand-in").addEventListener("submit", action(handIn, "results-error"));
for (const id of ["results-reason", "results-points"]) $(id).addEventListener("change", results.refresh);
for (const format of ["csv", "xlsx"])
  $(`worksheet-${format}`).addEventListener(
    "click",
    action(() => download(`${pathOf(chosen.id)}/worksheet?format=${format}`)),
  );
