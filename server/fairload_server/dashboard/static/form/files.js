// The files of the form: sending them, what each is for, and how to read them.

import { post, upload } from "../api.js";
import { h } from "../dom.js";
import { counted } from "../format.js";
import { field, select, table } from "../widgets.js";
import { controlsOf, pairs } from "./controls.js";

const FILE_ROLES = {
  points: ["Rows", "The areas, customers or stops to share out"],
  candidates: ["Sites", "Schools, offices or depots to choose from"],
  distances: ["Distances", "By road, from each row to each site"],
  adjacency: ["Neighbours", "Pairs of rows that share a border"],
};
const BY_NAME = {
  adjacency: /adjacen|neighbou?r(?!hood)|\.gal$|\.gwt$/i,
  distances: /distance|matrix|osrm|travel/i,
};
const SITE_NAME = /school|site|office|depot|candidate|store|branch|facilit/i;
const SHAPEFILE_PART = /\.(dbf|shx|prj|cpg)$/i;
const SHAPEFILE_EXTRA = /\.(sbn|sbx|qix|qmd|shp\.xml)$/i; // indexes and notes, without any row
const PREVIEW_ROWS = 3;
const ROLE_NAMES = {
  id: "Row name",
  features: "Position",
  size: "Size",
  weight: "Weight",
  current: "Today's plan",
  groups: "Group",
  counts: "Counted group",
  lock: "Lock",
  service: "Time on site",
};

// The server keeps a file without a job only for some minutes, so it may have to be sent again.
const contents = new Map();

async function send(file) {
  // A copy, because a browser refuses to read a file again once it has been saved anew.
  const content = new Blob([await file.arrayBuffer()]);
  const { id } = await upload(content);
  contents.set(id, content);
  return id;
}

export const forgetContents = () => contents.clear();

/** Post the choices, and once more after sending any file that the server no longer has. */
export async function postChoices(path, choices) {
  try {
    return await post(path, choices);
  } catch (error) {
    const ids = Object.values(choices.files).flatMap(({ id, beside }) => [
      id,
      ...Object.values(beside ?? {}),
    ]);
    const own = ids.filter((id) => contents.has(id));
    if (error.status !== 404 || !own.length) throw error;
    for (const id of own) await upload(contents.get(id));
    return post(path, choices);
  }
}

function roleFor({ name }, taken, isOnly) {
  const named = Object.keys(BY_NAME).find((role) => BY_NAME[role].test(name));
  if (named) return named;
  if (!taken.points) return "points";
  return taken.candidates && isOnly && !SITE_NAME.test(name) ? "points" : "candidates";
}

/** Send the files. Without a `role`, each gets one by its name, and the largest has the rows. */
export async function addFiles(form, files, mostMegabytes, role) {
  const stem = ({ name }) => name.replace(/\.[^.]*$/, "").toLowerCase();
  const isShp = ({ name }) => /\.shp$/i.test(name);
  const isPart = (file) =>
    SHAPEFILE_PART.test(file.name) &&
    files.some((other) => isShp(other) && stem(other) === stem(file));
  const isExtra = ({ name }) => SHAPEFILE_EXTRA.test(name) && files.some(isShp);
  const main = files.filter((file) => !isPart(file) && !isExtra(file));
  main.sort((one, other) => other.size - one.size);
  const added = new Map();
  for (const file of main) {
    const taken = { ...form.choices.files, ...Object.fromEntries(added) };
    const own = role ?? roleFor(file, taken, main.length === 1);
    if (added.has(own)) {
      const both = `${added.get(own).name} and ${file.name}`;
      throw new Error(
        `Both ${both} seem to be the ${FILE_ROLES[own][0].toLowerCase()}; add one at a time`,
      );
    }
    added.set(own, file);
  }
  const large = files.find(({ size }) => size >= mostMegabytes * 2 ** 20);
  if (large)
    throw new Error(`${large.name} is larger than ${mostMegabytes} MB; remove rows or columns`);
  const sent = {};
  for (const [own, file] of added) {
    sent[own] = { id: await send(file), name: file.name, beside: {} };
    const parts = files.filter((one) => isShp(file) && isPart(one) && stem(one) === stem(file));
    for (const one of parts) sent[own].beside[one.name.slice(-4).toLowerCase()] = await send(one);
  }
  for (const own of added.keys()) form.forgetFile(own);
  Object.assign(form.choices.files, sent);
}

export function fileSlots(form, { choose, onChange }) {
  const { files } = form.choices;

  function reassign(from, to) {
    const [moved, other] = [files[from], files[to]];
    delete files[from];
    if (to) Object.assign(files, { [to]: moved }, other && { [from]: other });
    for (const role of [from, to]) if (role) form.forgetFile(role);
    onChange();
  }

  function slot([role, [title, hint]]) {
    const [file, noun] = [files[role], title.toLowerCase()];
    if (!file) {
      const add = h("button", { type: "button", onclick: () => choose(role) }, `Add ${noun}`);
      return h(".slot", h("b", title), h("small", hint), add);
    }
    const about = { points: form.preview, candidates: form.preview?.sites }[role];
    const others = Object.entries(FILE_ROLES).filter(([own]) => own !== role);
    const uses = others.map(([own, [name]]) => [own, `Use as ${name.toLowerCase()}`]);
    const actions = select(`file-${role}`, [
      ["", "Change…"],
      ["replace", "Replace"],
      ["remove", "Remove"],
      ...uses,
    ]);
    actions.ariaLabel = `Change the file of ${noun}`;
    actions.addEventListener("change", () => {
      if (actions.value === "replace") choose(role);
      else reassign(role, actions.value === "remove" ? null : actions.value);
      actions.value = "";
    });
    const size =
      about && `${counted(about.rows, "row")} and ${counted(about.columns.length, "column")}`;
    return h(".slot.filled", h("b", title), h("div", file.name, h("small", size)), actions);
  }

  return h(".slots", Object.entries(FILE_ROLES).map(slot));
}

/** The first rows. The columns in use come first, each with its roles. */
export function previewTable(form) {
  const balanced = (form.get("problem.balance") ?? []).map(({ column }) => column);
  const rolesOf = (name) => [
    ...Object.entries(ROLE_NAMES).flatMap(([role, words]) =>
      [form.get(role)].flat().includes(name) ? words : [],
    ),
    ...(balanced.includes(name) ? ["Even parts"] : []),
  ];
  const columns = form.preview.columns.map(({ name, numeric, cells }) => ({
    title: [name, h("small", rolesOf(name).join(", ") || "not used")],
    classes: (numeric ? ".number" : "") + (rolesOf(name).length ? ".used" : ""),
    cell: (row) => cells[row],
  }));
  const ordered = columns.toSorted(
    (one, other) => other.classes.includes("used") - one.classes.includes("used"),
  );
  const rows = [...form.preview.columns[0].cells.keys()].slice(0, PREVIEW_ROWS);
  const content = table("First rows", ordered, rows);
  content.classList.add("dense");
  return h(".preview", content);
}

/** For the files that leave doubt. A change in here has them read again. */
export function readingFields(form, onChange) {
  const { choice, more, number, text } = controlsOf(form);
  const automatic = (...values) => [["", "Automatic"], ...pairs(values)];
  const sheets = Object.entries(form.choices.files).map(([role, file]) => {
    const input = h("input", {
      name: `sheet-${role}`,
      value: file.sheet,
      placeholder: "Automatic",
    });
    input.addEventListener("input", () => Object.assign(file, { sheet: input.value || null }));
    return field(
      role === "points" ? "Sheet" : `Sheet of the ${FILE_ROLES[role][0].toLowerCase()}`,
      input,
      file.name,
    );
  });
  const ofDistances = form.choices.files.distances && [
    choice(
      "distance_layout",
      "Layout",
      "Of the distances",
      automatic("wide", "transposed", "square"),
    ),
    text("distance_measure", "Measure", "Time, distance, or a column", {
      placeholder: "Automatic",
    }),
    text("distance_columns", "Columns of a long table", "Row, site and distance, between commas", {
      placeholder: "Automatic",
      read: ({ value }) => (value.trim() ? value.split(",").map((name) => name.trim()) : null),
    }),
  ];
  const fields = [
    number("header_line", "Header line", "0 if there is none", {
      step: 1,
      placeholder: "Automatic",
    }),
    choice("separator", "Separator", null, automatic("comma", "semicolon", "tab", "space", "pipe")),
    choice("decimal", "Decimal mark", null, automatic("point", "comma")),
    text("encoding", "Encoding", "Such as utf-8 or cp1252", { placeholder: "Automatic" }),
  ];
  const onchange = (event) => {
    event.stopPropagation();
    onChange();
  };
  return more(
    "Does the table look wrong?",
    ["header_line", "separator", "decimal", "encoding"],
    h(".fields", { onchange }, sheets, fields, ofDistances),
  );
}
