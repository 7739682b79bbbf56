// The phantom with the antenna on it, and the live chart of deviations.

import { html, svg } from "./dom.js";

export function phantom(pose, [width, length]) {
  const halfX = Math.max(width / 2, Math.abs(pose.x), 60);
  const halfY = Math.max(length / 2, Math.abs(pose.y), 60);
  const box = `${-halfX - 48} ${-halfY - 32} ${2 * halfX + 96} ${2 * halfY + 64}`;
  const words = `x ${pose.x} mm, y ${pose.y} mm, ${pose.angle}°`;
  const picture = svg(
    "svg",
    { viewBox: box, role: "img", "aria-label": `The phantom, with the antenna at ${words}` },
    svg("rect", { class: "phantom", x: -halfX, y: -halfY, width: 2 * halfX, height: 2 * halfY, rx: 6 }),
    svg("path", { class: "axis", d: `M${-halfX} 0H${halfX}M0 ${-halfY}V${halfY}` }),
    svg("text", { x: halfX + 4, y: 4 }, "+x, 0°"),
    svg("text", { x: 0, y: -halfY - 6, "text-anchor": "middle" }, "+y, 90°"),
    svg(
      "g",
      { class: "antenna", transform: `translate(${pose.x} ${-pose.y}) rotate(${-pose.angle})` },
      svg("path", { d: "M-24 0H22" }),
      svg("path", { d: "M29 0l-9 -5v10z", "stroke-width": 1 }),
      svg("circle", { r: 3 }),
    ),
  );
  return [picture, words];
}

export function deviations(results, width) {
  const measured = results.filter((each) => each.deviation_db !== null);
  if (!measured.length) return [html("p", { class: "hint" }, "Nothing is measured yet.")];
  const [left, top, height] = [44, 8, 170];
  const reach = Math.ceil(
    measured.reduce((most, each) => Math.max(most, Math.abs(each.deviation_db), each.mpe_db), 0) + 0.1,
  );
  const step = (width - left - 8) / results.length;
  const x = (point) => left + (point - 0.5) * step;
  const y = (db) => top + (height / 2) * (1 - db / reach);
  const limit = (sign) =>
    measured.map((each, i) => `${i ? "L" : "M"}${x(each.point - 0.5)} ${y(sign * each.mpe_db)}h${step}`).join("");
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height + 34}`, role: "img", "aria-label": "Deviations against the MPE" },
    svg("path", { class: "axis", d: `M${left} ${y(0)}H${width - 8}` }),
    svg("path", { class: "limit", d: limit(1) + limit(-1) }),
    ...[reach, 0, -reach].map((db) => svg("text", { x: left - 5, y: y(db) + 4, "text-anchor": "end" }, `${db} dB`)),
    svg(
      "text",
      { x: (left + width) / 2, y: height + 28, "text-anchor": "middle" },
      `Point, 1 to ${results.length}. The lines are the MPE.`,
    ),
  );
  for (const each of measured) {
    const past = Math.abs(each.deviation_db) > each.mpe_db;
    const title = svg("title", {}, `Point ${each.point}: ${each.configuration}, ${each.deviation_db.toFixed(2)} dB`);
    chart.append(
      svg(
        "circle",
        { class: past ? "past" : "within", cx: x(each.point), cy: y(each.deviation_db), r: past ? 4.5 : 2.5 },
        title,
      ),
    );
  }
  return [chart];
}
