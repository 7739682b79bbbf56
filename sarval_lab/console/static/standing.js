// A campaign in a few words.

export const isFresh = (campaign) => !campaign.measured && !campaign.repeats_waiting.length;
export const hasFailed = (campaign) => campaign.steps.some((step) => step.state === "failed") || !campaign.intact;

const isWholePass = (campaign) =>
  campaign.passed &&
  (campaign.kind === "system check" ||
    (campaign.kind !== "hunt" && !campaign.scope.length && !campaign.loosened.length));
const madeOn = (id) => id.replace(/^(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d).*/, "$1-$2-$3 $4:$5");

export const titleOf = (campaign) =>
  `${campaign.name || campaign.title + (campaign.by_hand ? " by hand" : "")}, ${madeOn(campaign.id)}`;

// The words, and the class that colours them.
export function standing(campaign) {
  const failed = hasFailed(campaign);
  const count = `${campaign.measured} of ${campaign.points} points`;
  const doing = campaign.paused ? "Paused" : { running: "Running", queued: "Queued" }[campaign.place];
  if (doing) return [`${doing}: ${count}`, failed ? "failed" : ""];
  if (campaign.worksheet && !failed) return [`Waiting for results: ${count}`, ""];
  if (isFresh(campaign) && !failed)
    return [campaign.points ? `Not started: ${campaign.points} points` : "Not started", ""];
  return [
    `${campaign.simulated ? "SIMULATED, " : ""}${campaign.verdict} (${count})`,
    failed ? "failed" : isWholePass(campaign) ? "passed" : "unfinished",
  ];
}
