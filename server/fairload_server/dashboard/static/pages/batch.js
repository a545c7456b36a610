// A batch: the load against k and delta, and its jobs.

import { chart } from "../charts/chart.js";
import { sweepFigure } from "../charts/sweep.js";
import { h, patch } from "../dom.js";
import { counted, fairness, moment } from "../format.js";
import { follow } from "../live.js";
import { RESULT_COLUMNS, activity, badge, batchBadges, batchBar } from "../status.js";
import { alerts, card, table } from "../widgets.js";
import { endingButtons } from "./endings.js";

const COLUMNS = [
  {
    title: "Job",
    cell: (job) => [h("a", { href: `#/jobs/${job.id}` }, `k = ${job.k}, ${fairness(job)}`), h("small", job.name)],
  },
  { title: "State", cell: (job) => badge(job.state) },
  { title: "Progress", classes: ".muted.wide-only", cell: activity },
  ...RESULT_COLUMNS,
];

export function batchPage({ id, signal, fail }) {
  const [title, bar, jobs, errors] = [h("div"), h("div"), h("section.card"), alerts()];
  const endings = endingButtons(`batches/${id}`, "batch", errors);
  const sweep = chart(".medium", "The load against k and delta", sweepFigure, signal);
  const hint = "Lower is better. A smaller delta keeps each cluster closer to the overall shares.";
  const comparison = card("What fairness and each extra center cost", hint, sweep.element);
  const page = h(".stack", { hidden: true }, h(".heading", title, endings), errors, bar, comparison, jobs);

  function onData(batch) {
    document.title = `${batch.name} · fairload`;
    const about = `Batch of ${counted(batch.count, "job")} · ${moment(batch.created)}`;
    patch(title, h(".row", h("h1", batch.name), batchBadges(batch)), h("p.muted", about));
    patch(bar, batchBar(batch));
    patch(jobs, table("Jobs of the batch", COLUMNS, batch.rows));
    endings.hidden = bar.hidden = batch.ended === batch.count;
    page.hidden = false;
    const answered = batch.rows.some((job) => job.load !== null);
    sweep.show(answered && batch.rows, endings.hidden ? "No job has an answer." : "No job has an answer yet.");
  }

  follow(() => ({ view: "batch", id }), { signal, onData, onError: fail });
  return page;
}
