// Building the page. Strings only ever become text nodes, so users' text stays text.

export const $ = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Shows the text, or hides the element if there is none.
export function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
  $(id).hidden = !text;
}

// Rebuilds an element only when its data has changed, so that a finger never lands on something that was replaced.
const drawn = new Map();
export function draw(id, data, build) {
  const key = JSON.stringify(data);
  if (drawn.get(id) !== key) $(id).replaceChildren(...build(data));
  drawn.set(id, key);
}

export const definitions = (pairs) =>
  pairs
    .filter(([, value]) => value)
    .flatMap(([name, value, look = ""]) => [html("dt", {}, name), html("dd", { class: look }, value)]);

// An event handler that keeps its button down while it works, and shows a failure in the element `errorId`.
export function action(work, errorId = "message") {
  return async (event) => {
    event.preventDefault();
    const button = event.submitter ?? event.currentTarget;
    button.disabled = true;
    say(errorId, "");
    try {
      await work();
    } catch (error) {
      say(errorId, error.message);
    } finally {
      button.disabled = false;
    }
  };
}

export function typedNumber(id) {
  const text = $(id).value.trim().replace(",", ".");
  if (text && !/^-?(\d+\.?\d*|\.\d+)(e-?\d+)?$/i.test(text)) throw new Error(`“${$(id).value}” is not a number.`);
  return text ? Number(text) : null;
}

export const option = (value, text = value) => html("option", { value }, text);

// The operator's name is asked for once, and then stands in every form.
function shareName(name) {
  localStorage.setItem("operator", name);
  for (const input of document.querySelectorAll(".operator")) input.value = name;
}
for (const input of document.querySelectorAll(".operator"))
  input.addEventListener("change", () => shareName(input.value));
shareName(localStorage.getItem("operator") ?? "");
