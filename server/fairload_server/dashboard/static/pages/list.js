// The list of jobs and batches. Its filter and page are in the address, so a reload keeps them.

import { h, patch } from "../dom.js";
import { counted, moment } from "../format.js";
import { follow } from "../live.js";
import {
  activity,
  badge,
  batchBadges,
  batchBar,
  progressBar,
  RESULT_COLUMNS,
  STATES,
} from "../status.js";
import { alerts, message, select, table } from "../widgets.js";
import { exampleButton } from "./example.js";

const isBatch = (row) => "count" in row;

function title(row) {
  const about = isBatch(row)
    ? `Batch of ${counted(row.count, "job")}`
    : [counted(row.points, "row"), counted(row.k, "center"), ...row.rules].join(" · ");
  return [
    h("a", { href: `#/${isBatch(row) ? "batches" : "jobs"}/${row.id}` }, row.name),
    h("small", about),
  ];
}

const progress = (row) =>
  isBatch(row)
    ? [batchBar(row), h("small", `${row.ended} of ${row.count} ended`)]
    : [progressBar(row), h("small", activity(row))];

const COLUMNS = [
  { title: "Name", cell: title },
  { title: "State", cell: (row) => h(".row", isBatch(row) ? batchBadges(row) : badge(row.state)) },
  { title: "Progress", classes: ".wide-only", cell: progress },
  ...RESULT_COLUMNS,
  { title: "Submitted", classes: ".number.muted.wide-only", cell: (row) => moment(row.created) },
];

function welcome() {
  const errors = alerts();
  const text =
    "fairload splits customers, pupils or stops among centers, so that no center carries much " +
    "more of the travelling than it must, and each gets its share of every group.";
  const upload = h("a.button.primary", { href: "#/new" }, "Upload files");
  const card = message("No jobs yet", text, upload, exampleButton(errors));
  return h(".stack", { hidden: true }, card, errors);
}

export function listPage({ query, signal, fail }) {
  const states = Object.entries(STATES).map(([value, { word }]) => [value, word]);
  const state = select("state", [["", "All states"], ...states], query.get("state"));
  const search = h("input", {
    type: "search",
    placeholder: "Name, label or id",
    value: query.get("search"),
  });
  Object.assign(state, { ariaLabel: "State" });
  Object.assign(search, { ariaLabel: "Search", maxLength: 256 });
  let pages = query.getAll("page");
  let next, following, typing;

  const newer = h("button", { onclick: () => load(pages.slice(0, -1)) }, "Newer");
  const older = h("button", { onclick: () => load([...pages, next]) }, "Older");
  const [rows, position, empty] = [h("div"), h("span.muted"), welcome()];
  const pager = h(".row.pager", position, newer, older);
  const filters = h(".row.filters", search, state);
  const list = h("section.card.stack", { hidden: true }, filters, rows, pager);

  function onData(page) {
    next = page.next;
    empty.hidden = Boolean(page.rows.length || state.value || search.value || pages.length);
    list.hidden = !empty.hidden;
    const none = h(
      "p.message.muted",
      next ? "No job on this page matches. Older ones may." : "No job matches.",
    );
    patch(rows, page.rows.length ? table("Jobs", COLUMNS, page.rows) : none);
    position.textContent = `Page ${pages.length + 1}`;
    [newer.disabled, older.disabled, pager.hidden] = [!pages.length, !next, !pages.length && !next];
  }

  function load(tokens) {
    if (signal.aborted) return;
    pages = tokens;
    const filter = { state: state.value, search: search.value.trim() };
    const kept = [
      ...Object.entries(filter).filter(([, value]) => value),
      ...pages.map((page) => ["page", page]),
    ];
    history.replaceState(null, "", kept.length ? `#/?${new URLSearchParams(kept)}` : "#/");
    following?.abort();
    following = new AbortController();
    const query = () => ({ view: "list", ...filter, page: pages.at(-1) ?? "" });
    follow(query, { signal: following.signal, onData, onError: fail });
  }

  signal.addEventListener("abort", () => following.abort());
  state.addEventListener("change", () => load([]));
  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => load([]), 200);
  });
  load(pages);
  return h(
    ".stack",
    h(".heading", h("h1", "Jobs"), h("a.button.primary", { href: "#/new" }, "New job")),
    empty,
    list,
  );
}
