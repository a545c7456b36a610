// From files to a job, or from a job to another with changed settings.

import { get, newRequestId } from "../api.js";
import { fill, h } from "../dom.js";
import { columnsCard } from "../form/columns.js";
import {
  addFiles,
  fileSlots,
  forgetContents,
  postChoices,
  previewTable,
  readingFields,
} from "../form/files.js";
import { review } from "../form/review.js";
import { foundParts, rulesCard } from "../form/rules.js";
import { createForm } from "../form/state.js";
import { sweepCard } from "../form/sweep.js";
import { whole } from "../format.js";
import { alerts, busy, card, notice } from "../widgets.js";
import { exampleButton } from "./example.js";

const WANTED_FILES =
  "One with a row for each area, customer or stop. If you have them, also the sites with their " +
  "seats, a table of distances, or pairs of neighbours.";
const FORMATS = "Excel, CSV, GeoJSON, GeoPackage, Parquet or Shapefile";

let handedOver = null;

/** Open the form on a job's choices, which may hold edits that the server does not have. */
export function openForm(id, choices) {
  handedOver = { id, choices };
  location.hash = `#/new?from=${id}`;
}

/** Open the place in the form that an error is about. */
function pointAt(element, field) {
  for (const control of element.elements) {
    const isMeant = field && control.name?.split(".").at(-1).split("-")[0] === field;
    control.ariaInvalid = isMeant ? "true" : null;
    if (isMeant) control.closest("details")?.setAttribute("open", "");
  }
}

function jobForm(given, { signal, choose }) {
  const form = createForm(given, changed);
  const panel = review(form, { signal, onChecked, onWay });
  const [slots, rows, reading] = [h("div"), h("div"), h("div")];
  const [settings, found] = [h(".stack"), h(".stack")];
  const [readErrors, about] = [alerts(), h("span")];
  const stored =
    "This job was submitted without files, so its rows are fixed. Its rules can be changed.";
  const files = given?.base
    ? notice("plain", given.name ?? given.base, stored)
    : card("Files", about, h(".stack", slots, readErrors, rows, reading));
  const element = h(
    "form.planning",
    { onsubmit, onchange, onclick },
    h(".stack", files, settings),
    panel.element,
  );
  let request, latest;

  function changed() {
    request = undefined;
    panel.checkSoon();
  }

  function show() {
    const isReady = Boolean(given?.base ? form.known.sites : form.preview);
    const hasColumns = form.preview?.columns.length > 0;
    fill(slots, fileSlots(form, { choose, onChange: () => read(true) }));
    fill(rows, hasColumns && previewTable(form));
    const focused = document.activeElement.id;
    fill(found, foundParts(form));
    fill(
      settings,
      isReady && [form.preview && columnsCard(form), rulesCard(form, found), sweepCard(form)],
    );
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
    panel.element.hidden = !isReady && !given?.base;
  }

  // Typing changes no other control. To redraw on leaving a field would swallow the next click.
  function onchange({ target }) {
    if (target.matches("select, [type=checkbox], [type=radio]") && !slots.contains(target)) show();
  }

  function onclick({ target }) {
    if (target.dataset.changes !== undefined) show();
  }

  function onWay(changes) {
    form.setAll(changes);
    show();
  }

  function onChecked(result) {
    const isFirst = !form.known.sites;
    const parts = ({ sites, groups }) => JSON.stringify([sites, groups]);
    const isNew = result.sites && parts(result) !== parts(form.known);
    if (result.sites) form.known = result;
    if (isNew && isFirst && given?.base) show();
    else if (isNew && !found.contains(document.activeElement)) fill(found, foundParts(form));
    pointAt(element, result.remarks.find(({ field }) => field)?.field);
  }

  async function read(isChanged, keepsFields) {
    const asked = postChoices("preview", form.choices);
    [latest, about.textContent, panel.run.disabled] = [asked, "Reading…", true];
    const readAgain = () => read(true, true);
    if (!keepsFields) fill(reading, readingFields(form, readAgain));
    const [{ value, reason }] = await Promise.allSettled([asked]);
    if (asked !== latest) return;
    [form.preview, about.textContent, panel.run.disabled] = [value, "", false];
    fill(readErrors, reason && notice("error", "This cannot be read", reason.message));
    if (value && isChanged) form.proposeRoles();
    show();
    pointAt(element, reason?.field);
    if (value) changed();
  }

  async function submit() {
    if (!(await panel.allowsRun())) return;
    request ??= newRequestId();
    const { id } = await postChoices(`jobs?request=${request}`, form.choices);
    if (signal.aborted) return;
    // So that Back returns to these files and settings.
    history.replaceState(null, "", `#/new?from=${id}`);
    location.hash = `#/${id.startsWith("batch") ? "batches" : "jobs"}/${id}`;
  }

  function onsubmit(event) {
    event.preventDefault();
    busy(panel.run, panel.errors, submit);
  }

  show();
  if (given?.base) changed();
  else if (given) read(false);
  return { element, form, read };
}

export function newJobPage({ query, session, signal, fail }) {
  const from = query.get("from");
  const [errors, place, status] = [alerts(), h("div"), h("p.muted", { role: "status" })];
  const input = h("input", {
    type: "file",
    multiple: true,
    hidden: true,
    onchange: () => open([...input.files], role),
  });
  const drop = h(
    "section.card.stack.message.drop",
    { hidden: Boolean(from) },
    h("h2", "Drop your files here"),
    h("p", WANTED_FILES),
    h("p.muted", `${FORMATS}, each up to ${whole(session.fileMegabytes)} MB.`),
    h(
      ".row",
      h("button.primary", { onclick: () => choose() }, "Choose files"),
      exampleButton(errors),
    ),
  );
  let current, role;

  function choose(own) {
    role = own;
    input.click();
  }

  async function open(files, own) {
    if (!files.length || current?.form.choices.base) return;
    current ??= jobForm(null, { signal, choose });
    fill(errors);
    fill(status, "Sending…");
    try {
      await addFiles(current.form, files, session.fileMegabytes, own);
      if (!current.element.isConnected) fill(place, current.element);
      drop.hidden = true;
      current.read(true);
    } catch (error) {
      fill(errors, notice("error", "These files cannot be used", error.message));
    }
    [input.value, role, status.textContent] = ["", undefined, ""];
  }

  async function reopen() {
    const choices =
      handedOver?.id === from ? handedOver.choices : await get(`jobs/${from}/choices`);
    [handedOver, current] = [null, jobForm(choices, { signal, choose })];
    fill(place, current.element);
  }

  addEventListener("dragover", () => drop.classList.add("over"), { signal });
  for (const name of ["dragleave", "drop"])
    addEventListener(name, () => drop.classList.remove("over"), { signal });
  addEventListener("drop", (event) => open([...event.dataTransfer.files]), { signal });
  signal.addEventListener("abort", forgetContents);
  if (from) reopen().catch(fail);
  const title = from ? "Change settings and run again" : "New job";
  document.title = `${title} · fairload`;
  return h(".stack", h(".row", h("h1", title), status), errors, drop, place, input);
}
