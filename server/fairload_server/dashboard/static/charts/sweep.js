// The loads of a batch against the rule in which its jobs differ, with their lower bounds.

import { amount, counted, loadName } from "../format.js";
import { markOf } from "../theme.js";
import { plain } from "./chart.js";

const moves = ({ maxMoves }) => (typeof maxMoves === "number" ? amount(maxMoves) : maxMoves);

const RULES = [
  { key: "k", title: "Number of centers", text: (job) => counted(job.k, "center") },
  {
    key: "maxMoves",
    title: "Most that may move",
    text: (job) => (job.maxMoves === null ? "any may move" : `at most ${moves(job)} may move`),
  },
  { key: "delta", title: "Delta (1 is no share bounds)", text: (job) => `delta ${job.delta}` },
  {
    key: "maxDistance",
    title: "Longest trip",
    text: (job) => (job.maxDistance === null ? "any trip" : `trips of at most ${job.maxDistance}`),
  },
];

const distinct = (jobs, key) => new Set(jobs.map((job) => job[key])).size;

/** The rules in which the jobs differ, or else k. */
export function sweptRules(jobs) {
  const swept = RULES.filter(({ key }) => distinct(jobs, key) > 1);
  return swept.length ? swept : RULES.slice(0, 1);
}

export function sweepFigure(jobs) {
  const [across, ...others] = sweptRules(jobs);
  const [severalFiles, mixed] = [distinct(jobs, "name") > 1, distinct(jobs, "byTotal") > 1];
  const lineOf = (job) =>
    [
      severalFiles && job.name,
      (mixed || !others.length) && loadName(job),
      ...others.map(({ text }) => text(job)),
    ]
      .filter(Boolean)
      .join(", ");
  const order = (job) => Number.parseFloat(job[across.key] ?? Infinity);
  const ordered = jobs
    .toSorted((one, other) => one.delta - other.delta)
    .sort((one, other) => order(one) - order(other) || 0);
  const place = (job) => job[across.key] ?? "no limit";
  const lines = [...Map.groupBy(ordered, lineOf)].map(([name, members], index) => {
    const answered = members.filter((job) => job.load !== null);
    const { color } = markOf(index);
    const common = {
      x: answered.map(place),
      customdata: answered.map(({ id }) => id),
      hoverinfo: "text",
    };
    const loads = {
      ...common,
      name: plain(name),
      y: answered.map((job) => job.load),
      mode: "lines+markers",
      marker: { size: 12, ...markOf(index) },
      line: { width: 2, color },
      hovertext: answered.map(
        (job) => `${across.text(job)}: ${job.loadText}${job.final ? "" : " so far"}`,
      ),
    };
    const bounds = {
      ...common,
      name: "Lower bound",
      showlegend: index === 0,
      y: answered.map((job) => job.bound),
      mode: "lines",
      line: { width: 1.5, color, dash: "dot" },
      hovertext: answered.map((job) => `${across.text(job)}: no plan is below ${job.boundText}`),
    };
    return [loads, bounds];
  });
  const values = [...new Set(ordered.map(place))];
  const type = values.every((value) => typeof value === "number") ? "linear" : "category";
  const ticks = values.length <= 20 && { tickvals: values };
  const xaxis = { title: across.title, showgrid: false, type, categoryarray: values, ...ticks };
  const yaxis = { title: mixed ? "Load" : loadName(jobs[0]) };
  const traces = [0, 1].flatMap((kind) => lines.map((line) => line[kind]));
  return { traces, layout: { showlegend: true, hovermode: "closest", xaxis, yaxis } };
}
