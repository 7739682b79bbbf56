// The lists of campaigns, and which one is shown.

import { call, pathOf } from "./api.js";
import { showCampaign } from "./campaign/view.js";
import { $, draw, html } from "./dom.js";
import { offerModels } from "./making.js";
import { standing, titleOf } from "./standing.js";
import { linkTo, place } from "./views.js";

let loaded = "";

const rowOf = (campaign) => [campaign.id, titleOf(campaign), ...standing(campaign)];
const campaignRow = ([id, title, words, look]) =>
  html("li", {}, html("a", { href: linkTo(id) }, title), html("div", { class: look }, words));
const rows = (all) =>
  all.length ? all.map(campaignRow) : [html("li", { class: "hint" }, "There is no campaign yet.")];

export async function refreshCampaigns() {
  const campaigns = await call("GET", "/campaigns");
  const open = campaigns.filter((each) => each.place !== "not queued" || each.worksheet);
  draw("campaigns", campaigns.map(rowOf), rows);
  draw("latest-list", (open.length ? open : campaigns.slice(0, 3)).map(rowOf), rows);
  $("latest-title").textContent = open.length ? "Open campaigns" : "Nothing is running";
  offerModels(
    campaigns
      .filter((each) => each.kind === "validation" && each.steps.some((step) => step.criteria.length > 1))
      .map((each) => [each.id, titleOf(each)]),
  );
  const { view, id } = place();
  if (view !== "campaign") {
    loaded = "";
    return;
  }
  const summary =
    campaigns.find((each) => each.id === id) ?? campaigns.find((each) => each.place === "running") ?? campaigns[0];
  const busy = campaigns.some((each) => each.place !== "not queued");
  const key = JSON.stringify([summary, busy]);
  $("no-campaign").hidden = Boolean(summary);
  if (summary && key !== loaded) {
    const detail = await call("GET", pathOf(summary.id));
    if (place().id !== id) return; // Another one has been chosen meanwhile.
    await showCampaign(detail, busy, refreshCampaigns);
    loaded = key;
  }
}
