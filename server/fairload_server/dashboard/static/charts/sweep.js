// The loads of a batch against k, with a line for each delta. With only one k, against delta instead.

import { fairness, loadName } from "../format.js";
import { markOf } from "../theme.js";
import { plain } from "./chart.js";

const distinct = (jobs, key) => new Set(jobs.map((job) => job[key])).size;

export function sweepFigure(jobs) {
  const across = distinct(jobs, "k") === 1 && distinct(jobs, "delta") > 1 ? "delta" : "k";
  const severalFiles = distinct(jobs, "name") > 1;
  const mixed = distinct(jobs, "byTotal") > 1;
  const lineOf = (job) =>
    (severalFiles ? `${job.name}, ` : "") +
    (mixed ? `${loadName(job)}, ` : "") +
    (across === "k" ? fairness(job) : `k = ${job.k}`);
  const ordered = jobs.toSorted((one, other) => one.delta - other.delta || one.k - other.k);
  const traces = [...Map.groupBy(ordered, lineOf)].map(([name, members], index) => {
    const answered = members.filter((job) => job.load !== null);
    return {
      name: plain(name),
      x: answered.map((job) => job[across]),
      y: answered.map((job) => job.load),
      mode: "lines+markers",
      marker: { size: 9, ...markOf(index) },
      line: { width: 2, color: markOf(index).color, dash: across === "k" && members[0].delta === 1 ? "dot" : "solid" },
      hoverinfo: "text",
      hovertext: answered.map((job) => `k = ${job.k}, ${fairness(job)}: ${job.loadText}${job.final ? "" : " so far"}`),
    };
  });
  const values = [...new Set(jobs.map((job) => job[across]))];
  const title = across === "k" ? "Number of centers (k)" : "Delta (1 is no share bounds)";
  const xaxis = { title, showgrid: false, ...(values.length <= 20 && { tickvals: values }) };
  const yaxis = { title: mixed ? "Load" : loadName(jobs[0]) };
  return { traces, layout: { showlegend: true, xaxis, yaxis } };
}
