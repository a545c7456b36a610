// The part of the form that sets the rules.

import { h } from "../dom.js";
import { counted, percent } from "../format.js";
import { card, option, select } from "../widgets.js";
import { controlsOf, fieldset, numberIn, pairs } from "./controls.js";
import { GLOBE } from "./state.js";

const USUAL_DELTA = 0.2;
const LEVELS = { Strict: 0.05, Balanced: USUAL_DELTA, Loose: 0.5 };
const TIMES = [
  ["", "Until it stops improving"],
  ["10", "10 seconds"],
  ["60", "1 minute"],
  ["600", "10 minutes"],
  ["3600", "1 hour"],
];
const OBJECTIVES = [
  ["", "The largest load"],
  ["OBJECTIVE_TOTAL", "The total of all loads"],
];
const METRICS = [
  ["", "As the crow flies"],
  ["METRIC_MANHATTAN", "Along a grid"],
];
const SCALES = [
  ["", "None"],
  ["SCALE_STANDARD", "Standard"],
];
const WHOLE = { step: 1, min: 1 };

const inPercent = (part) => (part == null ? null : Number((100 * part).toPrecision(12)));
const percentInput = (id, label, value, oninput, placeholder) =>
  h("input.short", {
    id,
    type: "number",
    min: 0,
    max: 100,
    step: "any",
    "aria-label": label,
    value: inPercent(value),
    placeholder,
    oninput,
  });

export const hasGroups = (form) =>
  form.preview
    ? ["groups", "counts"].some((role) => form.get(role)?.length)
    : form.known.groups?.length > 0;
export const hasToday = (form) =>
  Boolean(form.preview ? form.get("current") : form.known.hasCurrent);

function fairness(form) {
  const delta = form.get("problem.delta") ?? USUAL_DELTA;
  const levels = Object.entries(LEVELS).map(([name, value]) => {
    const onchange = () => form.set("problem.delta", value);
    return option(
      { type: "radio", name: "level", id: `level-${name}`, checked: value === delta, onchange },
      name,
    );
  });
  const own = h("input.short", {
    id: "delta",
    name: "problem.delta",
    type: "number",
    min: 0,
    max: 1,
    step: "any",
    value: delta,
  });
  const meaning = h("span");

  function explain() {
    const kept = Math.min(Math.max(1 - own.value, 0), 1);
    const range = `${percent(0.3 * kept)} to ${percent(Math.min(0.3 / kept, 1))}`;
    meaning.textContent = `A group with 30% of the whole must make up ${range} of every cluster.`;
  }

  own.addEventListener("input", () => {
    form.set("problem.delta", numberIn(own));
    Object.values(LEVELS).forEach((value, at) => {
      levels[at].control.checked = value === numberIn(own);
    });
    explain();
  });
  explain();
  return fieldset("Fairness", meaning, h(".row", levels, h("label.row", "or a delta of", own)));
}

function evenParts(form) {
  const balances = () => form.get("problem.balance") ?? [];
  const numeric = form.preview?.columns.filter((column) => column.numeric).map(({ name }) => name);
  const columns = (numeric ?? form.known.quantities ?? []).filter((name) => name !== "size");
  const unused = ([value]) => !balances().some(({ column }) => column === value);
  const add = select("balance", [
    ["", "Add…"],
    ...[["size", "the sizes"], ...pairs(columns)].filter(unused),
  ]);
  Object.assign(add, { id: "field-balance", ariaLabel: "Add even parts" });
  add.addEventListener("change", () =>
    form.set("problem.balance", [...balances(), { column: add.value, tolerance: 0.1 }]),
  );
  const lines = balances().map(({ column, tolerance }, at) => {
    const oninput = ({ target }) =>
      form.set(
        "problem.balance",
        balances().with(at, { column, tolerance: target.value ? target.value / 100 : null }),
      );
    const onclick = () => form.set("problem.balance", balances().toSpliced(at, 1));
    const input = percentInput(
      `tolerance-${at}`,
      `Percent by which ${column} may be off`,
      tolerance,
      oninput,
      10,
    );
    const remove = h("button.quiet", { type: "button", "data-changes": true, onclick }, "Remove");
    return h(".row", h("b", column), "within", input, "%", remove);
  });
  return fieldset(
    "Even parts",
    "Each cluster holds about the same of these, such as revenue.",
    lines,
    h(".row", add),
  );
}

function ownShares(form) {
  const shares = () => form.get("problem.shares") ?? [];
  const lines = (form.known.groups ?? []).map(({ attribute, value, name, allowed }, at) => {
    const isOwn = (share) => share.attribute === attribute && (share.value ?? "") === value;
    const oninput = () => {
      const own = {
        attribute,
        value,
        low: low.value / 100,
        high: high.value ? high.value / 100 : 1,
      };
      form.set("problem.shares", [
        ...shares().filter((share) => !isOwn(share)),
        ...(low.value || high.value ? [own] : []),
      ]);
    };
    const given = shares().find(isOwn);
    const low = percentInput(
      `low-${at}`,
      `Least percent of ${name}`,
      given && (given.low ?? 0),
      oninput,
    );
    const high = percentInput(`high-${at}`, `Greatest percent of ${name}`, given?.high, oninput);
    const now = h("span.muted", allowed && `now ${allowed}`);
    return h(".row", low, "to", high, "%", h("b", name), now);
  });
  const hint = "In place of the fairness above. Leave both empty to follow it.";
  return (
    hasGroups(form) &&
    lines.length > 0 &&
    fieldset("Bounds for single groups", hint, h(".ticks", lines))
  );
}

function keptSites(form) {
  const [sites, kept] = [form.known.sites ?? [], form.get("problem.keep") ?? []];
  const options = sites.length
    ? [...sites.entries()]
    : kept.map((site) => [site, `Row ${site + 1}`]);
  const hint = "These are centers in every plan.";
  return (
    options.length > 0 &&
    fieldset("Sites to keep", hint, controlsOf(form).ticks("problem.keep", options))
  );
}

/** The parts that depend on what the server has found in the files. */
export const foundParts = (form) => [keptSites(form), ownShares(form)];

function handLocks(form) {
  const count = Object.values(form.get("locks.rows") ?? {}).filter(Boolean).length;
  const onclick = () => form.set("locks", null);
  const attributes = { type: "button", "data-changes": true, onclick };
  const remove = h("button", attributes, "Remove these locks");
  return count > 0 && h(".row", `Locked on the map: ${counted(count, "row")}.`, remove);
}

function moreRules(form, found) {
  const { choice, more, number } = controlsOf(form);
  const { files } = form.choices;
  const isGlobe = form.get("problem.metric") === GLOBE;
  const hasSites = files.candidates || files.distances || form.known.sites?.length > 0;
  const isFree = form.get("problem.centers") === "PLACEMENT_FREE";
  const places = hasSites
    ? [
        ["", "At the sites"],
        ["PLACEMENT_FREE", "At kept sites, and others anywhere"],
      ]
    : [
        [isFree ? "PLACEMENT_FREE" : "", "Anywhere"],
        ["PLACEMENT_POINTS", "At rows of the file"],
      ];
  const isPlane = !isGlobe && !files.distances;
  const fields = h(
    ".fields",
    choice("problem.objective", "What to lower", "A load is the travel of one cluster", OBJECTIVES),
    choice("problem.centers", "Centers", null, places),
    number(
      "problem.max_distance",
      "Longest trip",
      isGlobe ? "In km" : "In the units of the distances",
    ),
    number("problem.min_size", "Least size", "Of each cluster"),
    number("problem.max_size", "Greatest size", "Of each cluster"),
    number(
      "problem.speed",
      "Speed",
      `${isGlobe ? "In km per hour. " : ""}It turns distances into time.`,
    ),
    number("problem.service", "Time at every row", "In place of a column of time on site"),
    isPlane && choice("problem.metric", "Distance", null, METRICS),
    (isPlane || form.get("problem.scale")) &&
      choice("problem.scale", "Scale", "Standard suits columns in different units", SCALES),
  );
  const names = [
    "objective",
    "centers",
    "max_distance",
    "min_size",
    "max_size",
    "speed",
    "service",
    "scale",
    "keep",
    "shares",
  ];
  const title = hasSites
    ? "More rules: sites to keep, trips, sizes, time"
    : "More rules: trips, sizes, time";
  const paths = names.map((name) => `problem.${name}`);
  return more(title, paths, fields, found);
}

function searchSettings(form) {
  const { choice, more, number, text, tick } = controlsOf(form);
  const methods = [
    ["", "Automatic"],
    ["METHOD_EXACT", "Exact, for small inputs"],
    ["METHOD_FPT", "The paper's algorithm"],
  ];
  const ofPaper = [
    number("options.repetitions", "Repetitions", "How often the list of centers is drawn", WHOLE),
    number("options.sample_size", "Sample size", "The rows in each sample", WHOLE),
    number("options.subset_size", "Subset size", "The rows that make one center", WHOLE),
    number("options.list_limit", "List limit", "The most entries to try", WHOLE),
    h(".row", tick("options.no_shortcuts", "Only the paper's steps")),
  ];
  const paths = ["repetitions", "sample_size", "subset_size", "list_limit", "no_shortcuts"].map(
    (name) => `options.${name}`,
  );
  const fields = h(
    ".fields",
    text("name", "Job name", null, { maxlength: 256, placeholder: "The file's name" }),
    choice("options.method", "Method", null, methods),
    number("options.epsilon", "Accepted gap", "0.01 stops within 1% of the best possible"),
    number("options.seed", "Seed", "Another seed may find another plan", { step: 1 }),
    number("options.threads", "Threads", "By default one for each core", WHOLE),
    (form.get("options.method") === "METHOD_FPT" || paths.some(form.get)) && ofPaper,
  );
  return more(
    "Name and search",
    ["options.method", "options.epsilon", "options.seed", "options.threads"],
    fields,
  );
}

/** `found` is the element that holds `foundParts`. */
export function rulesCard(form, found) {
  const { choice, number, text, tick } = controlsOf(form);
  const swept = (rule) =>
    form.get("sweep.rule") === rule && {
      disabled: true,
      value: "",
      placeholder: "See the values below",
    };
  const first = h(
    ".fields",
    number("problem.k", "Number of centers", "The most schools, teams or depots", {
      ...WHOLE,
      required: true,
      ...swept("k"),
    }),
    hasToday(form) &&
      text("problem.max_moves", "Most that may move", "A size such as 400, or a part such as 5%", {
        placeholder: "No limit",
        ...swept("max_moves"),
      }),
    choice(
      "options.time_limit",
      "Search time",
      "You can stop sooner and keep the best",
      TIMES,
      Number,
    ),
  );
  const parts = [
    first,
    h(".row", tick("problem.connected", "Keep each cluster in one piece on the map")),
    hasGroups(form) && fairness(form),
    evenParts(form),
    handLocks(form),
    moreRules(form, found),
    searchSettings(form),
  ];
  return card("Rules", null, h(".stack", parts));
}
