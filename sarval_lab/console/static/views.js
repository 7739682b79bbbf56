// Which view is shown. The address holds it, as #/now or #/campaign/ID, so a reload and the back button keep it.

import { $ } from "./dom.js";

const VIEWS = ["now", "campaign", "campaigns", "new", "bench"];
const listeners = [];

export function place() {
  const [, view, id] = location.hash.split("/");
  // An address of the form #ID names a campaign.
  if (!view && location.hash.length > 2) return { view: "campaign", id: decodeURIComponent(location.hash.slice(1)) };
  return { view: VIEWS.includes(view) ? view : "now", id: id && decodeURIComponent(id) };
}

export const linkTo = (id) => `#/campaign/${encodeURIComponent(id)}`;
export const onViewChange = (listener) => listeners.push(listener);

function show() {
  const { view, id } = place();
  if (id) $("to-campaign").href = linkTo(id);
  for (const each of VIEWS) {
    $(`view-${each}`).hidden = each !== view;
    const isCurrent = each === (view === "new" ? "campaigns" : view);
    if (isCurrent) $(`to-${each}`).setAttribute("aria-current", "page");
    else $(`to-${each}`)?.removeAttribute("aria-current");
  }
  scrollTo(0, 0);
  for (const listener of listeners) listener(view);
}

addEventListener("hashchange", show);
show();
