// The deviations against any axis. A touch, the mouse or the arrow keys pick a point, and its configuration is shown.

import { $, html, option, svg } from "../dom.js";

const AXES = {
  point: "Point",
  frequency_mhz: "Frequency (MHz)",
  power_dbm: "Power (dBm)",
  distance_mm: "Distance (mm)",
  angle_deg: "Angle (°)",
  x_mm: "x (mm)",
  y_mm: "y (mm)",
};
const [LEFT, TOP, HEIGHT] = [48, 10, 190];
const HINT = "The lines are the MPE. Touch a point to see its configuration.";

let all = [];
let picked = null;

export function showChart(results, isOtherCampaign) {
  all = results;
  if (isOtherCampaign) picked = null;
  drawChart();
}

function drawChart() {
  const axis = $("chart-axis").value;
  const measured = all.filter((each) => each.deviation_db !== null).sort((a, b) => a[axis] - b[axis]);
  $("chart-point").textContent = measured.length ? HINT : "";
  if (!measured.length) return $("chart").replaceChildren(html("p", { class: "hint" }, "Nothing is measured yet."));
  const width = $("chart").clientWidth || 600;
  const reach = Math.ceil(
    measured.reduce((most, each) => Math.max(most, Math.abs(each.deviation_db), each.mpe_db), 0) + 0.1,
  );
  const [low, high] = axis === "point" ? [1, all.length] : [measured[0][axis], measured.at(-1)[axis]];
  const x = (value) => LEFT + 10 + (width - LEFT - 30) * (high > low ? (value - low) / (high - low) : 0.5);
  const y = (db) => TOP + (HEIGHT / 2) * (1 - db / reach);
  const limits = [...new Set(measured.map((each) => each.mpe_db))].sort();
  const lines = [limits[0], limits.at(-1)].flatMap((db) => [db, -db]).map((db) => `M${LEFT} ${y(db)}H${width - 8}`);
  const label = (text, at, below, anchor = "middle") => svg("text", { x: at, y: below, "text-anchor": anchor }, text);
  const ring = svg("circle", { class: "touched", r: 8, visibility: "hidden" });
  const hadFocus = $("chart").contains(document.activeElement);

  function pick(point) {
    if (!point) return;
    picked = point.point;
    for (const [name, value] of Object.entries({
      cx: x(point[axis]),
      cy: y(point.deviation_db),
      visibility: "visible",
    }))
      ring.setAttribute(name, value);
    $("chart-point").textContent =
      `Point ${point.point}: ${point.configuration}. ${point.deviation_db.toFixed(2)} dB, ${point.state}.`;
  }

  function pickNearest(event) {
    const box = chart.getBoundingClientRect();
    const [atX, atY] = [event.clientX - box.left, event.clientY - box.top].map((each) => (each * width) / box.width);
    const gap = (each) => Math.hypot(x(each[axis]) - atX, y(each.deviation_db) - atY);
    pick(measured.reduce((best, each) => (gap(each) < gap(best) ? each : best)));
  }

  function step(event) {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (by) pick(measured[measured.findIndex((each) => each.point === picked) + by]);
  }

  const chart = svg(
    "svg",
    {
      viewBox: `0 0 ${width} ${HEIGHT + 36}`,
      role: "img",
      tabindex: 0,
      "aria-label": "Deviations against the MPE. The arrow keys pick a point.",
      pointerdown: pickNearest,
      pointermove: pickNearest,
      keydown: step,
    },
    svg("path", { class: "axis", d: `M${LEFT} ${y(0)}H${width - 8}` }),
    svg("path", { class: "limit", d: lines.join("") }),
    ...[reach, 0, -reach].map((db) => label(`${db} dB`, LEFT - 5, y(db) + 4, "end")),
    ...[...new Set([low, high])].map((value) => label(value, x(value), HEIGHT + 30)),
    ...(high > low ? [label(AXES[axis], (LEFT + width) / 2, HEIGHT + 30)] : []),
  );
  for (const each of measured) {
    const past = !each.passed;
    chart.append(
      svg("circle", {
        class: past ? "past" : "within",
        cx: x(each[axis]),
        cy: y(each.deviation_db),
        r: past ? 4.5 : 2.5,
      }),
    );
  }
  chart.append(ring);
  $("chart").replaceChildren(chart);
  pick(measured.find((each) => each.point === picked));
  if (hadFocus) chart.focus({ preventScroll: true });
}

$("chart-axis").append(...Object.entries(AXES).map(([name, text]) => option(name, text)));
$("chart-axis").addEventListener("change", drawChart);
addEventListener("resize", drawChart);
