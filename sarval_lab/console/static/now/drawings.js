// The phantom with the antenna on it.

import { svg } from "../dom.js";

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
