// A batch: the load against the rule in which its jobs differ, and those jobs.

import { chart } from "../charts/chart.js";
import { sweepFigure, sweptRules } from "../charts/sweep.js";
import { h, patch } from "../dom.js";
import { counted, moment, NOTHING } from "../format.js";
import { follow } from "../live.js";
import { activity, badge, batchBadges, batchBar, RESULT_COLUMNS } from "../status.js";
import { alerts, card, table } from "../widgets.js";
import { deleteButton, endingButtons } from "./endings.js";

function jobTable(jobs, common) {
  const rules = sweptRules(jobs);
  const describe = (job) => {
    const swept = rules.map(({ text }) => text(job));
    const own = job.rules.filter((rule) => !common.includes(rule) && !swept.includes(rule));
    return [
      h("a", { href: `#/jobs/${job.id}` }, swept.join(", ")),
      h("small", [job.name, ...own].join(" · ")),
      job.state === "failed" && h("small", `No answer: ${job.failure}`),
    ];
  };
  const columns = [
    { title: "Job", cell: describe },
    { title: "State", cell: (job) => badge(job.state) },
    { title: "Progress", classes: ".muted.wide-only", cell: activity },
    { title: "Lower bound", classes: ".number.wide-only", cell: (job) => job.boundText ?? NOTHING },
    ...RESULT_COLUMNS,
  ];
  return table("Jobs of the batch", columns, jobs);
}

export function batchPage({ id, signal, fail }) {
  const [title, bar, jobs, errors] = [h("div"), h("div"), h("div"), alerts()];
  const endings = endingButtons(`batches/${id}`, "batch", errors);
  const remove = deleteButton(`batches/${id}`, "batch", errors);
  const again = h("a.button", { href: `#/new?from=${id}` }, "Change settings");
  const open = ({ customdata }) => location.assign(`#/jobs/${customdata}`);
  const sweep = chart(".medium", "The load of each job of the batch", sweepFigure, signal, open);
  const hint = "Lower is better. Click a point to open its plan.";
  const shared =
    "A bound that one job proves also holds for those with stricter rules, and is used here.";
  const top = h(".heading.job", title, h(".row", again, endings, remove));
  const cards = [card("What each choice costs", hint, sweep.element), card("Jobs", shared, jobs)];
  const page = h(".stack", { hidden: true }, top, errors, bar, cards);

  function onData(batch) {
    document.title = `${batch.name} · fairload`;
    const common = batch.rows[0].rules.filter((rule) =>
      batch.rows.every(({ rules }) => rules.includes(rule)),
    );
    const about = [`Batch of ${counted(batch.count, "job")}`, ...common, moment(batch.created)];
    patch(
      title,
      h(".row", h("h1", batch.name), batchBadges(batch)),
      h("p.muted", about.join(" · ")),
    );
    patch(bar, batchBar(batch));
    patch(jobs, jobTable(batch.rows, common));
    endings.hidden = bar.hidden = batch.ended === batch.count;
    [remove.hidden, page.hidden] = [!endings.hidden, false];
    const answered = batch.rows.some((job) => job.load !== null);
    sweep.show(answered && batch.rows, `No job has an answer${endings.hidden ? "" : " yet"}.`);
  }

  follow(() => ({ view: "batch", id }), { signal, onData, onError: fail });
  return page;
}
