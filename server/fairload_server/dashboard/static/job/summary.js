// A job in words and numbers.

import { h } from "../dom.js";
import { counted, duration, loadName, moment, NOTHING } from "../format.js";
import { activity, badge, progressBar } from "../status.js";
import { notice } from "../widgets.js";

export const title = (job) => [h("h1", job.name), h("span", { role: "status" }, badge(job.state))];

export function description(job) {
  const settings = [
    counted(job.points, "row"),
    `at most ${counted(job.k, "center")}`,
    ...job.rules,
  ];
  const expiry = job.expires ? `, and kept with its files until ${moment(job.expires)}` : "";
  const batch = job.batch && [
    " ",
    h("a", { href: `#/batches/${job.batch}` }, "Back to the comparison"),
  ];
  return [
    h("p.muted", settings.join(" · ")),
    h("small", `Submitted ${moment(job.created)}${expiry}.`, batch),
  ];
}

/** `edited` is what the server makes of the rows that were moved by hand, if any were. */
export function figures(job, edited) {
  const figure = (name, value, hint) =>
    h(".card", h("span.muted", name), h("b", value ?? NOTHING), h("small", hint));
  const load = (text) => text && [text, job.unit && h("span.unit", ` ${job.unit}`)];
  const limit = job.timeLimit ? `of at most ${duration(job.timeLimit)}` : "with no time limit";
  const busiest = `Of the busiest center${job.answer?.perStaff ? ", per staff" : ""}`;
  const whose = job.byTotal ? "Of all centers together" : busiest;
  const gap = edited ? "Not known for an edited plan" : "At most this far above the best possible";
  return [
    figure(
      loadName(job),
      load((edited ?? job).loadText),
      edited ? `Edited; it was ${job.loadText}` : whose,
    ),
    figure(
      "Lower bound",
      load(job.boundText),
      job.boundText ? "No valid plan can be lower" : "None is proven",
    ),
    figure("Proven gap", edited ? null : job.gapText, gap),
    figure(
      "Solving time",
      duration(job.seconds),
      job.final ? limit : [progressBar(job), activity(job)],
    ),
  ];
}

function remarksOn(job, fileWarnings) {
  // The warnings of a file name its skipped rows too.
  const skipped = job.skipped
    ? [`skipped ${counted(job.skipped, "incomplete row")} of the file`]
    : [];
  const remarks = [...job.warnings, ...(fileWarnings ?? skipped)];
  const open = job.answer?.clusters.filter(({ size, load }) => size > 0 || load > 0).length;
  const isExplained = remarks.some((remark) => remark.includes("fewer clusters"));
  if (job.final && open < job.k && !isExplained) {
    remarks.unshift(`the plan uses ${open} of the ${counted(job.k, "center")} that you allowed`);
  }
  return remarks;
}

/** Green is only for an answer with nothing to remark. */
export function notices(job, fileWarnings, edited) {
  const remarks = remarksOn(job, fileWarnings);
  const kept = job.answer ? ["the best answer that it had found is shown below"] : [];
  const isDone = job.state === "succeeded";
  const verified = "it meets every rule, and its loads were worked out a second time";
  const asEdited = "the map, the tables and the downloads show your edits";
  const isPlain = isDone && !remarks.length;
  return [
    job.state === "failed" && notice("error", "This job failed", job.failure, ...kept),
    job.state === "cancelled" &&
      notice("plain", "This job was cancelled", "its answer was discarded"),
    remarks.length > 0 &&
      notice("warning", isDone ? "An answer, with remarks" : "Worth knowing", ...remarks),
    isPlain && !edited && notice("good", "Verified answer", verified),
    isPlain && edited && notice("plain", "Edited by hand", asEdited),
  ];
}
