// The rows that change cluster, to search, find on the map and download.

import { fill, h } from "../dom.js";
import { amount, capitalized, counted, whole } from "../format.js";
import { action, alerts, card, swatch, table } from "../widgets.js";

const MOST_LISTED = 200;

export function movesCard(state, { onFind, save }) {
  const [summary, list, rest, errors] = [h("span"), h("div"), h("small"), alerts()];
  const search = h("input", { type: "search", "aria-label": "Search the moves", oninput: show });
  search.placeholder = "Row or cluster";
  const saves = [
    action("button", "Moves as Excel", errors, () => save("xlsx", { only_moves: true })),
    action("button", "Moves as CSV", errors, () => save("csv", { only_moves: true })),
  ];
  const tools = h(".row.filters", search, saves);
  const named = ({ color, name }) => [swatch(color), name];

  function show() {
    const { sizes, sizeName, step } = state.drawing;
    const wanted = search.value.trim().toLowerCase();
    const texts = (row) => [state.rowName(row), state.todayOf(row).name, state.clusterOf(row).name];
    const moving = [...state.plan.labels.keys()].filter(state.isMoving);
    const rows = moving.filter((row) =>
      texts(row).some((text) => text.toLowerCase().includes(wanted)),
    );
    if (sizes) rows.sort((one, other) => sizes[other] - sizes[one]);
    const link = (row) => h("button.link", { onclick: () => onFind(row) }, state.rowName(row));
    const columns = [
      { title: "Row", cell: link },
      sizes && {
        title: capitalized(sizeName),
        classes: ".number",
        cell: (row) => amount(sizes[row]),
      },
      { title: "From", cell: (row) => named(state.todayOf(row)) },
      { title: "To", cell: (row) => named(state.clusterOf(row)) },
    ];
    const content = table("Moves", columns.filter(Boolean), rows.slice(0, MOST_LISTED));
    content.classList.add("short", "dense");
    fill(summary, state.plan.comparison.moved);
    const none = h("p.muted", moving.length ? "No move matches." : "Nobody moves.");
    fill(list, rows.length ? content : none);
    const isCut = rows.length > MOST_LISTED || step > 1;
    const listed = whole(Math.min(rows.length, MOST_LISTED));
    const all = `${counted(moving.length, "row")}${step > 1 ? " on the map" : ""}`;
    fill(rest, (isCut || wanted) && `Showing ${listed} of ${all}. A download has all.`);
    tools.hidden = !moving.length && step === 1;
  }

  return {
    element: card("Who moves?", summary, h(".stack.tight", tools, errors, list, rest)),
    show,
  };
}
