// The map of a job: the new plan, today's, or both side by side.

import { fill, h } from "../dom.js";
import { amount, whole } from "../format.js";
import { createPane } from "../map/pane.js";
import { boxOf, sceneOf } from "../map/scene.js";
import { createView } from "../map/view.js";
import { option, swatch } from "../widgets.js";

const MODES = { both: "Side by side", new: "New plan", today: "Today" };
const ROWS_IN_CLOSE_VIEW = 150;

function markersOf(state, scene, isToday) {
  const { clusters, sites, canKeepRows, today } = state.plan;
  const [kept, known] = [new Set(state.kept()), new Set(isToday ? today : [])];
  const marker = (name, place, site, isUsed) => {
    const [x, y] = scene.project(place);
    return { name, x, y, site, isUsed, isKept: !isToday && kept.has(site) };
  };
  const open = isToday ? [] : clusters.filter(({ place }) => place);
  const markers = open.map(({ name, place, site }) => marker(name, place, site, true));
  const taken = new Set(open.map(({ site }) => site));
  const inUse = new Set([...known].map((label) => clusters[label]?.name));
  sites.forEach(({ name, place }, site) => {
    if (!taken.has(site)) markers.push(marker(name, place, site, inUse.has(name)));
  });
  for (const site of canKeepRows && !isToday ? kept.difference(taken) : []) {
    const row = Math.round(site / state.drawing.step);
    const [x, y] = scene.places.subarray(2 * row);
    markers.push({ name: state.rowName(row), x, y, site, isKept: true });
  }
  return markers;
}

function describe(state, { row, marker }) {
  const { sizes, sizeName } = state.drawing;
  const cluster = (label, own) => own && h("div", `${label} `, swatch(own.color), own.name);
  const role = marker?.isUsed ? "Center" : "Site without rows";
  return [
    marker && h("div", h("b", marker.name), h("small", role, marker.isKept && ", kept")),
    row >= 0 && [
      h("b", state.rowName(row)),
      sizes && h("small", `${amount(sizes[row])} ${sizeName}`),
      state.isMoving(row) && cluster("Moves from", state.todayOf(row)),
      cluster(state.isMoving(row) ? "to" : "In", state.clusterOf(row)),
      state.lockOf(row) && h("small", "Locked"),
    ],
  ];
}

function legendOf({ drawing, plan }, { tiles, tilesCredit }) {
  const { areas, axes, count, geographic, step } = drawing;
  const parts = [
    "◇ center",
    plan.today && (areas ? "▨ moves" : "◉ moves"),
    step > 1 && `1 in ${step} of ${whole(count)} rows is shown`,
    !geographic && (axes[1] ? `Across: ${axes[0]}. Up: ${axes[1]}` : axes[0]),
    geographic && (tiles && tilesCredit ? tilesCredit : "Coasts and borders: GSHHG"),
  ];
  return parts.filter(Boolean).join("  ·  ");
}

export function planMap(state, { session, signal, onPick }) {
  const view = createView(() => {
    for (const pane of [before, after]) pane.onViewChange();
  });
  const shared = { tiles: session.tiles, signal, onPick, describe: (at) => describe(state, at) };
  const [before, after] = ["Today", "New plan"].map((title) => createPane(title, view, shared));
  const modes = Object.entries(MODES).map(([value, text]) =>
    option({ type: "radio", name: "mode", value, checked: value === "both" }, text),
  );
  const onlyMoves = option({ type: "checkbox" }, "Highlight moves");
  const names = option({ type: "checkbox", checked: true }, "Names");
  const ofToday = h(".row", { hidden: true }, modes, onlyMoves);
  const zoom = (label, sign, onclick) =>
    h("button", { "aria-label": label, title: label, onclick }, sign);
  const zooms = [
    zoom("Zoom in", "+", () => view.zoomBy(2)),
    zoom("Zoom out", "−", () => view.zoomBy(0.5)),
    zoom("Show all", "Fit", view.reset),
  ];
  const [legend, note] = [h("small.legend"), h("p.waiting", "No answer yet.")];
  const bar = h(".heading", { onchange: show }, h(".row", ofToday, names), h(".row.zooms", zooms));
  const panes = h(".panes", before.element, after.element, note);
  let scene;

  function show() {
    const { plan, drawing } = state;
    if (!scene || plan.points) scene = sceneOf(drawing, plan.points ?? drawing.points);
    const mode = plan.today ? modes.find(({ control }) => control.checked).control.value : "new";
    const flags = (test) =>
      Uint8Array.from({ length: scene.count }, (_, row) => Boolean(test(row)));
    const layer = {
      colors: plan.clusters.map(({ color }) => color),
      moving: plan.today && flags(state.isMoving),
      onlyMoves: onlyMoves.control.checked,
    };
    const common = { scene, showNames: names.control.checked };
    const markers = markersOf(state, scene, false);
    const shown = markers.filter(({ isUsed, isKept }) => isUsed || isKept);
    const places = shown.flatMap(({ x, y }) => [x, y]);
    view.setWhole(boxOf(places, [...scene.box]));
    const hasLocks = plan.locks || state.editCount();
    const locked = hasLocks ? flags(state.lockOf) : null;
    after.show({ ...common, markers, layer: { ...layer, labels: plan.labels, locked } });
    if (plan.today) {
      const own = { ...layer, labels: plan.today, moving: layer.onlyMoves ? layer.moving : null };
      before.show({ ...common, markers: markersOf(state, scene, true), layer: own });
    }
    [before.element.hidden, after.element.hidden] = [mode === "new", mode === "today"];
    [ofToday.hidden, after.caption.hidden, note.hidden] = [!plan.today, !plan.today, true];
    after.caption.textContent = plan.edited ? "New plan, edited" : "New plan";
    fill(legend, legendOf(state, session));
  }

  before.element.hidden = after.caption.hidden = true;
  return {
    element: h("section.card.map", bar, panes, legend),
    show,
    /** In place of a plan that is not there yet. */
    say: (text) => fill(note, text),
    choose(rows) {
      for (const pane of [before, after]) pane.choose(rows);
    },
    goTo(row) {
      const [x, y] = scene.places.subarray(2 * row);
      view.goTo(x, y, Math.sqrt(scene.count / ROWS_IN_CLOSE_VIEW));
      panes.scrollIntoView({ block: "nearest" });
    },
  };
}
