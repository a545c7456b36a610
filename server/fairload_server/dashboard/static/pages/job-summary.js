// A job in words and numbers.

import { h } from "../dom.js";
import { NOTHING, counted, duration, fairness, loadName, moment } from "../format.js";
import { activity, badge, progressBar } from "../status.js";
import { notice } from "../widgets.js";

export function title(job) {
  const bounded = !job.answer || job.answer.groupCount > 0;
  const about = [
    counted(job.points, "point"),
    `at most ${counted(job.k, "center")}`,
    bounded && fairness(job),
    ...job.rules,
    moment(job.created),
  ];
  const batch = job.batch ? [" · ", h("a", { href: `#/batches/${job.batch}` }, "part of a batch")] : null;
  const state = h("span", { role: "status" }, badge(job.state));
  return [h(".row", h("h1", job.name), state), h("p.muted", about.filter(Boolean).join(" · "), batch)];
}

export function figures(job) {
  const figure = (name, value, hint) => h(".card", h("span.muted", name), h("b", value ?? NOTHING), h("small", hint));
  const load = (text) => text && `${text} ${job.unit}`.trim();
  const limit = job.timeLimit ? `of at most ${duration(job.timeLimit)}` : "with no time limit";
  const busiest = `Of the busiest center${job.answer?.perStaff ? ", per staff" : ""}`;
  return [
    figure(loadName(job), load(job.loadText), job.byTotal ? "Of all centers together" : busiest),
    figure("Lower bound", load(job.boundText), job.boundText ? "No answer can be lower" : "None is proven"),
    figure("Proven gap", job.gapText, "At most this far above the optimum"),
    figure("Solving time", duration(job.seconds), job.final ? limit : [progressBar(job), activity(job)]),
  ];
}

export function notices(job, fileWarnings) {
  // Only the browser that sent the file has the reader's warnings, which name the skipped rows too.
  const skipped = job.skipped ? [`skipped ${counted(job.skipped, "incomplete row")} of the file`] : [];
  const warnings = [...job.warnings, ...(fileWarnings ?? skipped)];
  const kept = job.answer ? ["the best answer that it had found is shown below"] : [];
  return [
    job.state === "failed" && notice("error", "This job failed", job.failure, ...kept),
    job.state === "cancelled" && notice("plain", "This job was cancelled", "its answer was discarded"),
    job.state === "succeeded" && notice("good", "Verified answer", job.answer.claims.join(" ")),
    warnings.length > 0 && notice("warning", "Worth knowing", ...warnings),
  ];
}
