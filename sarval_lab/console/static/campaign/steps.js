// A campaign's steps with their criteria and plots, where the system fails, and the hunt.

import { loadImage } from "../api.js";
import { $, draw, html } from "../dom.js";

// The map takes a while to draw, so during a run the sentences stand alone.
export function showDiagnosis({ diagnosis, place }, path) {
  $("diagnosis").hidden = !diagnosis;
  $("diagnosis-map").hidden = place === "running";
  draw("diagnosis-words", [path, diagnosis, place], () => {
    if (!diagnosis) return [];
    if (place !== "running") loadImage($("diagnosis-map"), `${path}/plots/map.png`).catch(() => {});
    return [
      ...diagnosis.sentences.map((line) => html("p", {}, html("strong", {}, line))),
      html("p", {}, diagnosis.setups),
    ];
  });
}

// The picture is drawn again after every 25 points.
export function showHunt({ hunt, place }, path) {
  $("hunt").hidden = !hunt;
  draw("hunt-words", [path, place, hunt && { ...hunt, points: Math.floor(hunt.points / 25) }], () => {
    if (!hunt) return [];
    loadImage($("hunt-map"), `${path}/plots/hunt-map.png`).catch(() => {});
    return [
      ...hunt.findings.map((line) => html("p", {}, html("strong", {}, line))),
      ...hunt.not_confirmed.map((line) => html("p", {}, line)),
      html("p", { class: "hint" }, "Each number counts the points on a set-up. A * marks a finding."),
    ];
  });
}

// Each step is drawn on its own, so that one that is still running does not close the plots of the others.
export function showSteps(steps, path) {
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
      each.so_far
        ? html("td", { class: "hint" }, "so far")
        : html("td", { class: each.passed ? "passed" : "failed" }, each.passed ? "pass" : "FAIL"),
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
    ...(step.note ? [html("p", { class: "hint" }, `${step.note}.`)] : []),
    html("table", {}, ...step.criteria.map(row)),
    ...(step.plots.length ? [plots] : []),
  ];
}
