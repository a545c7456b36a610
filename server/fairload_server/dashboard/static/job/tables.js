// Today's plan beside the new one: as a whole, and for each cluster.

import { h } from "../dom.js";
import { capitalized, counted, NOTHING, sentence } from "../format.js";
import { swatch, table } from "../widgets.js";

const SIGNS = { better: "▼", worse: "▲", same: "" };

export function comparison({ figures, breaches, newRows }) {
  const verdict = ({ trend, change }) => h(`span.${trend}`, `${SIGNS[trend]} ${change || trend}`);
  const columns = [
    { title: "", cell: ({ name }) => name },
    { title: "Today", classes: ".number", cell: (figure) => figure.today },
    { title: "New plan", classes: ".number", cell: (figure) => h("b", figure.new) },
    { title: "Change", classes: ".number", cell: verdict },
  ];
  const broken = breaches.map((breach) => h("li", sentence(breach)));
  return [
    table("Today beside the new plan", columns, figures),
    h("p", broken.length ? "Today's plan breaks these rules:" : "Today's plan breaks no rule."),
    broken.length > 0 && h("ul", broken),
    newRows > 0 && h("small", `Today's figures leave out ${counted(newRows, "new row")}.`),
  ];
}

function cell({ cells, bars, marks }, index, color) {
  const text = cells[index] || NOTHING;
  if (marks?.[index]) return h("span.worse", { title: "Outside its limit" }, `${text} !`);
  if (!bars) return text;
  const bar = h("i");
  Object.assign(bar.style, { width: `${100 * (bars[index] ?? 0)}%`, background: color });
  return h("span.barred", h("span.bar", bar), text);
}

export function clusterTable({ clusters, table: given }) {
  const columns = given.flatMap(({ title, allowed, today, new: own }) => {
    const heading = (when) => [
      capitalized(title),
      h("small", [when, allowed].filter(Boolean).join(", ")),
    ];
    const column = (side, when, classes) => ({
      title: heading(when),
      classes,
      cell: (index) => cell(side, index, when === "today" ? "var(--edge)" : clusters[index].color),
    });
    if (!today) return [column(own, "", ".number")];
    return [column(today, "today", ".number.muted.first"), column(own, "new", ".number")];
  });
  const name = (index) => {
    const { color, name, place } = clusters[index];
    return [swatch(color), name, !place && h("span.muted", " (closes)")];
  };
  const first = { title: "Cluster", classes: ".name", cell: name };
  const content = table("Table of clusters", [first, ...columns], [...clusters.keys()]);
  content.classList.add("tall", "dense");
  return content;
}
