// How the state and the progress of jobs are shown.

import { h } from "./dom.js";
import { duration, NOTHING } from "./format.js";

export const STATES = {
  queued: { sign: "○", word: "Queued" },
  running: { sign: "●", word: "Running" },
  succeeded: { sign: "✓", word: "Succeeded" },
  failed: { sign: "✕", word: "Failed" },
  cancelled: { sign: "–", word: "Cancelled" },
};
const PHASES = {
  compiling: "Preparing the solver (first run only)",
  searching: "Searching for centers",
  assigning: "Assigning points",
  bounding: "Proving a bound",
};

export function badge(state, count) {
  const { sign, word } = STATES[state];
  const text = count ? `${count} ${word.toLowerCase()}` : word;
  return h(`span.badge.${state}`, h("span", { "aria-hidden": "true" }, `${sign} `), text);
}

export const batchBadges = ({ states }) =>
  Object.keys(STATES).map((state) => states[state] && badge(state, states[state]));

export function activity(job) {
  if (job.final) return job.seconds ? duration(job.seconds) : NOTHING;
  if (job.stopping) return "Stopping";
  return job.state === "queued" ? "Waiting for a worker" : (PHASES[job.phase] ?? "Starting");
}

/** Without a time limit nobody knows how long is left, and the bar says so. */
export function progressBar(job) {
  const known = job.timeLimit ? { max: job.timeLimit, value: job.seconds } : {};
  return job.state === "running" && h("progress", { "aria-label": "Time used", ...known });
}

export const batchBar = (batch) =>
  batch.ended < batch.count &&
  h("progress", { "aria-label": "Jobs ended", max: batch.count, value: batch.ended });

export const RESULT_COLUMNS = [
  {
    title: "Best load",
    classes: ".number",
    cell: (job) => (job.loadText ? `${job.loadText}${job.byTotal ? " in total" : ""}` : NOTHING),
  },
  { title: "Proven gap", classes: ".number.wide-only", cell: (job) => job.gapText ?? NOTHING },
];
