// The list of campaigns, the chosen one, and making new ones.

import { call, download, loadImage } from "./api.js";
import { $, action, draw, html, say } from "./dom.js";
import { deviations } from "./drawings.js";

let chosen = null;
let loaded = "";
let planned = "";

const pathOf = (id) => `/campaigns/${encodeURIComponent(id)}`;
const isFresh = (campaign) => !campaign.measured && !campaign.repeats_waiting.length;
const isWholePass = (campaign) =>
  campaign.passed && campaign.kind !== "hunt" && !campaign.scope.length && !campaign.loosened.length;
const madeOn = (id) => id.replace(/^(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d).*/, "$1-$2-$3 $4:$5");

function standing(campaign) {
  const failed = campaign.steps.some((step) => step.state === "failed");
  const count = `${campaign.measured} of ${campaign.points} points`;
  if (campaign.place !== "not queued")
    return [`${campaign.place === "running" ? "Running" : "Queued"}: ${count}`, failed ? "failed" : ""];
  if (isFresh(campaign) && !failed && campaign.intact)
    return [campaign.points ? `Not started: ${campaign.points} points` : "Not started", ""];
  return [
    `${campaign.simulated ? "SIMULATED, " : ""}${campaign.verdict} (${count})`,
    failed || !campaign.intact ? "failed" : isWholePass(campaign) ? "passed" : "unfinished",
  ];
}

async function choose(id) {
  history.replaceState(null, "", `#${encodeURIComponent(id)}`);
  await refreshCampaigns();
  $("campaign").scrollIntoView();
}

export async function refreshCampaigns() {
  const campaigns = await call("GET", "/campaigns");
  draw(
    "campaigns",
    campaigns.map((each) => [each.id, each.title, ...standing(each)]),
    (rows) => (rows.length ? rows.map(campaignRow) : [html("li", { class: "hint" }, "None yet.")]),
  );
  const wanted = decodeURIComponent(location.hash.slice(1));
  const summary =
    campaigns.find((each) => each.id === wanted) ?? campaigns.find((each) => each.place === "running") ?? campaigns[0];
  const busy = campaigns.some((each) => each.place !== "not queued");
  const key = JSON.stringify([summary, busy]);
  if (summary && key !== loaded) {
    chosen = await call("GET", pathOf(summary.id));
    await showCampaign(chosen, busy);
    loaded = key;
  }
}

const campaignRow = ([id, title, words, look]) =>
  html(
    "li",
    {},
    html("button", { class: "link", click: () => choose(id) }, `${title}, ${madeOn(id)}`),
    html("div", { class: look }, words),
  );

async function showCampaign(campaign, busy) {
  const path = pathOf(campaign.id);
  const [words, look] = standing(campaign);
  const failed = campaign.kind === "validation" && look === "failed";
  const hasWork = campaign.measured < campaign.points || !(campaign.passed || look === "failed");
  $("campaign").hidden = false;
  $("campaign-title").textContent = `${campaign.title}, ${madeOn(campaign.id)}`;
  Object.assign($("verdict"), { textContent: words, className: look });
  say("campaign-note", campaign.note);
  say("advice", campaign.advice);
  say("covers", `Scope: ${campaign.covers}. ${campaign.kind === "validation" ? campaign.not_covered : ""}`);
  draw("remarks", campaign.remarks, (remarks) => remarks.map((remark) => html("li", {}, remark)));
  showDiagnosis(campaign, path);
  showHunt(campaign, path);
  $("start").hidden = campaign.place !== "not queued" || !hasWork || (failed && !campaign.measured);
  $("start").textContent = busy ? "Add to the queue" : isFresh(campaign) ? "Start" : "Carry on";
  $("unqueue").hidden = campaign.place !== "queued";
  $("results").hidden = isFresh(campaign) && !failed;
  $("repeat-operator").value ||= localStorage.getItem("operator") ?? "";
  drawChart();
  draw("attention", attention(campaign), (lines) => lines.map((line) => html("li", { class: "failed" }, line)));
  const steps = campaign.steps.map((step) => ({
    ...step,
    plots: campaign.plots.filter((plot) => plot.step === step.step),
  }));
  showSteps(steps, path);
  draw("downloads", [path, campaign.has_model], () => downloads(path, campaign.has_model));
  $("plan").hidden = campaign.place === "running" || campaign.measured === campaign.points;
  if (!$("plan").hidden && planned !== `${path} ${campaign.revision}`) await showPlan(campaign, path);
}

// The map takes a while to draw, so during a run the sentences stand alone.
function showDiagnosis({ diagnosis, place }, path) {
  $("diagnosis").hidden = !diagnosis;
  $("diagnosis-map").hidden = place === "running";
  draw("diagnosis-words", [path, diagnosis, place], () => {
    if (!diagnosis) return [];
    if (place !== "running") loadImage($("diagnosis-map"), `${path}/plots/map.png`).catch(() => {});
    return [
      ...diagnosis.sentences.map((line) => html("p", { class: "failed" }, line)),
      html("p", {}, diagnosis.setups),
    ];
  });
}

// The picture is drawn again after every 25 points.
function showHunt({ hunt, place }, path) {
  $("hunt").hidden = !hunt;
  draw("hunt-words", [path, place, hunt && { ...hunt, points: Math.floor(hunt.points / 25) }], () => {
    if (!hunt) return [];
    loadImage($("hunt-map"), `${path}/plots/hunt-map.png`).catch(() => {});
    return [
      ...hunt.findings.map((line) => html("p", { class: "failed" }, line)),
      ...hunt.not_confirmed.map((line) => html("p", {}, line)),
      html("p", { class: "hint" }, "Each number counts the points on a set-up. A * marks a finding."),
    ];
  });
}

function drawChart() {
  if (chosen) $("chart").replaceChildren(...deviations(chosen.results, $("chart").clientWidth || 600));
}

function attention(campaign) {
  const named = (point) => `Point ${point} (${campaign.results[point - 1].configuration})`;
  const lines = [
    ...campaign.past_mpe
      .filter((point) => campaign.results[point - 1].step !== "hunt")
      .map((point) => `${named(point)} is past the MPE: ${campaign.results[point - 1].deviation_db.toFixed(2)} dB.`),
    ...campaign.set_aside.map((each) => `${named(each.point)} is set aside: ${each.reason}`),
  ];
  return lines.length > 12 ? [...lines.slice(0, 12), `${lines.length - 12} more are in the report.`] : lines;
}

// Each step is drawn on its own, so that one that is still running does not close the plots of the others.
function showSteps(steps, path) {
  draw(
    "steps",
    steps.map((step) => step.step),
    (names) => names.map((_, index) => html("div", { id: `step-${index}` })),
  );
  steps.forEach((step, index) => {
    const part = $(`step-${index}`);
    const key = JSON.stringify([path, step]);
    if (part.dataset.key !== key) part.replaceChildren(...stepPart(step, path));
    part.dataset.key = key;
  });
}

function stepPart(step, path) {
  const row = (each) =>
    html(
      "tr",
      {},
      html("td", {}, each.name),
      html("td", {}, `${each.value} (${each.limit})`),
      html("td", { class: each.passed ? "passed" : "failed" }, each.passed ? "pass" : "FAIL"),
    );
  const plots = html("details", {}, html("summary", {}, "Plots"));
  plots.addEventListener(
    "toggle",
    async () => {
      for (const plot of step.plots) {
        // One at a time, which leaves the browser a connection for RF off.
        const image = html("img", { alt: plot.caption });
        plots.append(html("figure", {}, html("figcaption", {}, plot.caption), image));
        await loadImage(image, `${path}/plots/${plot.name}.png`);
      }
    },
    { once: true },
  );
  return [
    html("h3", {}, `${step.title}: `, html("span", { class: step.state }, step.state)),
    html("table", {}, ...step.criteria.map(row)),
    ...(step.plots.length ? [plots] : []),
  ];
}

function downloads(path, hasModel) {
  const files = {
    "Report (PDF)": "report",
    "Results (CSV)": "export",
    "Results (xlsx)": "export?format=xlsx",
    "Full record (xlsx)": "export?format=xlsx&full=true",
  };
  if (hasModel) Object.assign(files, { Model: "model", "Model for sarvalidation.site": "model?site=true" });
  return Object.entries(files).map(([label, tail]) =>
    html("button", { click: action(() => download(`${path}/${tail}`)) }, label),
  );
}

async function showPlan(campaign, path) {
  const plan = await call("GET", `${path}/plan`);
  const later = campaign.kind === "validation" ? " Later steps are planned when they are reached." : "";
  $("plan-words").textContent =
    `${plan.points} points, ${plan.antenna_mounts} antenna mounts and ${plan.prompts} prompts. Started now, this takes ` +
    `${plan.hours.toFixed(1)} hours and ends on ${plan.ends}. ${plan.unattended_note}${later}`;
  $("timetable").replaceChildren(
    ...plan.timetable.map((row) => html("tr", {}, html("td", {}, row.when), html("td", {}, row.task))),
  );
  planned = `${path} ${campaign.revision}`;
  await loadImage($("plan-chart"), `${path}/plan.png`);
}

function creator(kind, field, inputId, more = () => ({})) {
  return action(async () => {
    const form = new FormData();
    if ($(inputId).files.length) form.append(field, $(inputId).files[0]);
    for (const [name, value] of Object.entries({ mass: $("mass").value, ...more() }))
      if (value) form.append(name, value);
    const { id } = await call("POST", `/campaigns/${kind}`, form);
    $(inputId).value = "";
    await choose(id);
  }, "new-error");
}

const changeQueue = (method) => action(() => call(method, `${pathOf(chosen.id)}/queue`).then(refreshCampaigns));

addEventListener("resize", drawChart);
$("new-list").addEventListener("submit", creator("list", "file", "list-file"));
$("new-validation").addEventListener(
  "submit",
  creator("validation", "model", "model-file", () => ({ max_cases: $("max-cases").value, hunt: $("then-hunt").value })),
);
$("new-hunt").addEventListener(
  "submit",
  creator("hunt", "model", "hunt-file", () => ({
    after: chosen?.has_model && chosen.id,
    points: $("hunt-points").value,
    hours: $("hunt-hours").value,
  })),
);
$("example").addEventListener(
  "click",
  action(() => download("/sample?size=5"), "new-error"),
);
$("start").addEventListener("click", changeQueue("POST"));
$("unqueue").addEventListener("click", changeQueue("DELETE"));
$("repeat").addEventListener(
  "submit",
  action(async () => {
    const points = $("repeat-points")
      .value.split(/[\s,;]+/)
      .filter(Boolean);
    await call("POST", `${pathOf(chosen.id)}/repeats`, {
      points,
      reason: $("repeat-reason").value,
      operator: $("repeat-operator").value,
    });
    $("repeat-points").value = $("repeat-reason").value = "";
    await refreshCampaigns();
  }, "repeat-error"),
);
