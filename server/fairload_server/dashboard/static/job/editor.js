// The panel beside the map: choose rows or a site, move, lock or keep them, and see the effect.

import { fill, h } from "../dom.js";
import { amount, counted, loadName } from "../format.js";
import { action, alerts, field, notice, select, swatch } from "../widgets.js";

const MOST_MATCHES = 6;
const MOST_BREACHES = 6;

const button = (id, label, onclick) => h("button", { id, onclick }, label);

const KEEP_LABELS = {
  site: ["Keep this site", "Stop keeping it"],
  row: ["Keep a center here", "Stop keeping a center"],
};

function keepButton(state, site, kind) {
  const isKept = state.kept().includes(site);
  return button(`keep-${kind}`, KEEP_LABELS[kind][Number(isKept)], () => state.keep(site, !isKept));
}

function sitePanel(state, { name, site, isUsed }) {
  const isKept = state.kept().includes(site);
  const role = isUsed ? "A center" : "A site without rows";
  const about = isKept ? "It will be a center in every plan." : role;
  const keep = site != null && keepButton(state, site, "site");
  return h(".chosen", h("h3", name), h("small", about), h(".row", keep));
}

function rowsPanel(state, rows) {
  const [{ sizes, sizeName }, [first], isOne] = [state.drawing, rows, rows.length === 1];
  const size = sizes && `${amount(rows.reduce((sum, row) => sum + sizes[row], 0))} ${sizeName}`;
  const own = new Set(rows.map(state.clusterOf));
  const cluster = own.size === 1 && state.clusterOf(first);
  const today = isOne && state.todayOf(first);
  const targets = state.plan.clusters.filter((one) => one.isTarget && one !== cluster);
  const target = select("target", [["", "Choose…"], ...targets.map(({ name }) => [name, name])]);
  target.addEventListener("change", () => state.move(rows, target.value));
  const isLocked = rows.every(state.lockOf);
  const canGoBack = today?.isTarget && today !== cluster;
  const buttons = [
    button("lock", isLocked ? "Unlock" : "Lock here", () => state.lock(rows, !isLocked)),
    canGoBack && button("back", "Leave as today", () => state.move(rows, today.name)),
    isOne && state.plan.canKeepRows && keepButton(state, state.inData(first), "row"),
  ];
  return h(
    ".chosen",
    h("h3", isOne ? state.rowName(first) : counted(rows.length, "row")),
    h("small", [size, today && `today in ${today.name}`].filter(Boolean).join(", ")),
    cluster && h("p", isLocked ? "Locked to " : "In ", swatch(cluster.color), cluster.name),
    field("Move to", target),
    h(".row", buttons),
  );
}

function effect({ edited, job }) {
  if (!edited) return null;
  const { loadText, change, breaches } = edited;
  const load = `the ${loadName(job).toLowerCase()} is ${loadText}${change && ` (${change})`}`;
  if (!breaches.length) return notice("plain", "Your edits break no rule", load);
  const rest = breaches.length - MOST_BREACHES;
  const listed = [...breaches.slice(0, MOST_BREACHES), ...(rest > 0 ? [`and ${rest} more`] : [])];
  return notice("error", `Your edits break ${counted(breaches.length, "rule")}`, ...listed, load);
}

function editsPanel(state, errors, solveAgain) {
  const { moves, locks } = state.edits();
  const locked = Object.values(locks).filter(Boolean).length;
  const parts = [
    `${counted(Object.keys(moves).length, "row")} moved`,
    `${locked} locked`,
    `${counted(state.kept().length, "site")} kept`,
  ];
  const anchored = locked > 0 && !state.plan.bySite;
  return [
    h(
      "div",
      { role: "status" },
      state.isMeasuring ? h("p.muted", "Measuring…") : effect(state.plan),
    ),
    h("small", parts.join(", ")),
    h(
      ".row",
      button("undo", "Undo", () => state.undo()),
      button("undo-all", "Undo all", () => state.undo(Infinity)),
    ),
    action("button.primary", "Solve again around the locks", errors, solveAgain),
    anchored && h("small", "To hold such a cluster in place, the row at its center is locked too."),
  ];
}

export function editor(state, { onChoose, onFind, solveAgain }) {
  const [chosen, matches, changes] = [h(".stack"), h(".matches"), h(".stack.tight")];
  const errors = alerts();
  const search = h("input", { type: "search", "aria-label": "Find a row or site", oninput: find });
  search.placeholder = "Find a row or site";
  let [rows, marker] = [[], null];

  function choose(found, isAdded) {
    const others = isAdded ? rows.filter((row) => row !== found.row) : [];
    const isNew = found.row >= 0 && !(isAdded && rows.includes(found.row));
    [rows, marker] = [isNew ? [...others, found.row] : others, found.marker];
    onChoose(rows);
    show();
  }

  function find() {
    const [wanted, found] = [search.value.trim().toLowerCase(), []];
    const offer = (name, what) => {
      if (!wanted || !name.toLowerCase().includes(wanted)) return;
      const isExact = name.length === wanted.length;
      if (isExact) found.unshift([name, what]);
      else if (found.length < MOST_MATCHES) found.push([name, what]);
    };
    state.plan.sites.forEach(({ name }, site) => {
      const isUsed = state.plan.clusters.some((cluster) => cluster.site === site);
      offer(name, { row: -1, marker: { name, site, isUsed } });
    });
    for (const row of state.plan.labels.keys()) offer(state.rowName(row), { row });
    const go = (what) => {
      search.value = "";
      fill(matches);
      choose(what);
      if (what.row >= 0) onFind(what.row);
      chosen.querySelector("select, button")?.focus({ preventScroll: true });
    };
    const buttons = found.map(([name, what]) =>
      h("button.quiet", { onclick: () => go(what) }, name),
    );
    fill(matches, buttons, wanted && !found.length && h("small", "Nothing has that name."));
  }

  function show() {
    const isFinal = state.plan?.job.final;
    const focused = element.contains(document.activeElement) && document.activeElement.id;
    const help = isFinal
      ? "Click a row to move or lock it, or a site to keep it. Hold Shift to choose several rows."
      : "When the search has ended, you can move and lock rows here.";
    const panels = isFinal
      ? [marker && sitePanel(state, marker), rows.length > 0 && rowsPanel(state, rows)]
      : [];
    fill(chosen, panels.some(Boolean) ? panels : h("p.muted", help));
    fill(changes, isFinal && state.editCount() > 0 && editsPanel(state, errors, solveAgain));
    search.hidden = !isFinal;
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }

  const parts = [h("h2", "Change it by hand"), search, matches, chosen, changes, errors];
  const element = h("aside.card.stack.tight.editor", parts);
  show();
  return { element, errors, choose, show };
}
