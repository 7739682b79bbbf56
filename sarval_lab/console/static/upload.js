// A preview of a table before it is sent, in which a lab can name its own sheet, columns and units.

import { call, form } from "./api.js";
import { $, html, option } from "./dom.js";

const LIST_COLUMNS = ["antenna", "frequency", "power", "modulation", "distance", "angle", "x", "y"];
const RESULT_COLUMNS = ["sar1g", "sar10g", "u1g", "u10g", "delivered_power"];
const SAR_UNITS = { "W/kg": "W/kg", "mW/kg": "mW/kg", "W/kg/W": "W/kg for 1 W" };
const LENGTHS = { mm: "mm", cm: "cm" };
const UNITS = {
  frequency: { MHz: "MHz", GHz: "GHz", Hz: "Hz" },
  power: { dBm: "dBm", mW: "mW", W: "W", offset: "dB above the source's lowest" },
  distance: LENGTHS,
  x: LENGTHS,
  y: LENGTHS,
  sar1g: SAR_UNITS,
  sar10g: SAR_UNITS,
};

// Gives an object whose `fields` go with the file, and whose `clear` empties the input.
// For results, `tryOut` gives the lines that a hand-in of those fields would, or throws its refusal.
export function tableInput(inputId, previewId, tryOut = null) {
  const wantsResults = tryOut !== null;
  let [sheet, labels, units, ignoresRest, last] = ["", {}, {}, false, null];

  function fields() {
    const named = [...new Set([...Object.keys(labels), ...Object.keys(units)])].filter(
      (name) => labelOf(name) && (labels[name] || units[name]),
    );
    const column = named.map((name) => `${name}=${labelOf(name)}${units[name] ? ` [${units[name]}]` : ""}`);
    const used = Object.values({ ...last?.columns, ...labels });
    const rest = ignoresRest ? last.header.filter((label) => !used.includes(label)) : [];
    return { file: $(inputId).files[0], sheet, column: [...column, ...rest.map((label) => `ignore=${label}`)] };
  }

  const labelOf = (name) => labels[name] || last?.columns[name.replace("_", "")] || "";

  let turns = 0; // Replies can overtake each other. Only the latest choice is shown.
  async function refresh(isOpen) {
    const turn = ++turns;
    if (!$(inputId).files.length) return $(previewId).replaceChildren();
    const focused = document.activeElement?.id;
    try {
      const found = await call("POST", "/tables/preview", form(fields()));
      if (turn !== turns) return;
      last = found;
      if (tryOut) Object.assign(found, await triedOut());
      if (turn !== turns) return;
      $(previewId).replaceChildren(...parts(isOpen));
      if (focused) $(focused)?.focus();
    } catch (error) {
      if (turn === turns) $(previewId).replaceChildren(html("p", { class: "problem" }, error.message));
    }
  }

  async function triedOut() {
    try {
      const { lines, receipt } = await tryOut(fields());
      return { problems: [], lines, remarks: receipt.remarks };
    } catch (error) {
      return { problems: [error.message], remarks: [] };
    }
  }

  function choice(key, text, choices, value, keep) {
    const change = ({ target }) => {
      keep(target.value);
      refresh(true);
    };
    const select = html("select", { id: `${previewId}-${key}`, change }, ...choices.map((each) => option(...each)));
    select.value = value;
    return html("label", {}, text, select);
  }

  function mapping() {
    const columns = [["", "None"], ...last.header.map((label) => [label])];
    const selects = [...LIST_COLUMNS, ...(wantsResults ? RESULT_COLUMNS : [])].flatMap((name) => [
      choice(name, name, columns, labelOf(name), (value) => Object.assign(labels, { [name]: value })),
      ...(UNITS[name] && labelOf(name)
        ? [
            choice(
              `${name}-unit`,
              `Unit of ${name}`,
              [["", "As in the file"], ...Object.entries(UNITS[name])],
              units[name] ?? "",
              (value) => Object.assign(units, { [name]: value }),
            ),
          ]
        : []),
    ]);
    const change = ({ target }) => {
      ignoresRest = target.checked;
      refresh(true);
    };
    const rest = Object.assign(html("input", { id: `${previewId}-rest`, type: "checkbox", change }), {
      checked: ignoresRest,
    });
    return [
      html("div", { class: "fields" }, ...selects),
      html("label", {}, rest, " Ignore the other columns: none of them is a position"),
    ];
  }

  function parts(isOpen) {
    const sheets = [["", "Find it"], ...last.sheets.map((title) => [title])];
    const chooseSheet = (value) => {
      [sheet, labels, units, ignoresRest] = [value, {}, {}, false];
    };
    const problems = last.problems.length
      ? [...last.problems, "You can choose the sheet, the columns and their units here."]
      : [];
    const notes = [
      ...last.remarks,
      ...(last.has_results && !wantsResults
        ? ["It holds results. A list is measured anew. To use those results, validate by hand."]
        : []),
    ];
    const line = (cells, tag) => html("tr", {}, ...last.header.map((_, at) => html(tag, {}, cells[at] ?? "")));
    const table = html(
      "table",
      { class: "preview" },
      line(last.header, "th"),
      ...last.rows.map((cells) => line(cells, "td")),
    );
    const details = html(
      "details",
      isOpen || problems.length ? { open: "" } : {},
      html("summary", {}, "Columns and units"),
      ...mapping(),
    );
    return [
      problems.length
        ? html("p", { class: "problem", tabindex: 0 }, problems.join("\n"))
        : html("div", {}, ...(last.lines ?? [`${last.points} points can be read.`]).map((line) => html("p", {}, line))),
      ...(notes.length ? [html("p", { class: "problem" }, notes.join("\n"))] : []),
      ...(last.sheets.length > 1 ? [choice("sheet", "Sheet", sheets, sheet, chooseSheet)] : []),
      ...(last.header.length
        ? [html("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "The first rows" }, table), details]
        : []),
    ];
  }

  function restart() {
    [sheet, labels, units, ignoresRest, last] = ["", {}, {}, false, null];
    return refresh(false);
  }

  // A browser reports no change for the same file again, although it may have been mended.
  $(inputId).addEventListener("click", () => clear());
  $(inputId).addEventListener("change", restart);

  function clear() {
    $(inputId).value = "";
    restart();
  }

  return { fields, clear, refresh: () => refresh(false) };
}
