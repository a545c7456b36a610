// The part of the form that gives the columns their roles.

import { h } from "../dom.js";
import { counted } from "../format.js";
import { card, field, option, select } from "../widgets.js";
import { controlsOf, fieldset, pairs } from "./controls.js";
import { GLOBE } from "./state.js";

const MOST_OFFERED_GROUPS = 100;
const MOST_IN_SIGHT = 8;
const MOST_OFFERS = 4;
const OFFERS = {
  size: (name) => `Use ${name} as the size`,
  weight: (name) => `Use ${name} as the weight`,
  current: (name) => `Use ${name} as today's plan`,
  lock: (name) => `Lock rows by ${name}`,
  service: (name) => `Add ${name} as time on site`,
  groups: (name) => `Give each cluster its share of each ${name}`,
  balance: (name) => `Give each cluster an even part of ${name}`,
};

const numericOf = ({ columns }) => columns.filter(({ numeric }) => numeric).map(({ name }) => name);

function position(form, numeric) {
  const { ticks } = controlsOf(form);
  const [features, isGlobe] = [form.get("features") ?? [], form.get("problem.metric") === GLOBE];
  const boxes = numeric.length
    ? ticks("features", pairs(numeric))
    : h("p", "No column holds numbers.");
  if (form.choices.files.distances) {
    const hint = "Only for the map, since the distances come from their table.";
    return fieldset("Position", hint, boxes);
  }
  const { guess } = form.preview;
  const kind = (label, toGlobe) => {
    const usual = guess.geographic === toGlobe ? guess.features : numeric.slice(0, 2);
    const onchange = () =>
      form.setAll({ "problem.metric": toGlobe ? GLOBE : null, features: usual });
    const [id, checked] = [`space-${toGlobe}`, isGlobe === toGlobe];
    return option({ type: "radio", name: "space", id, checked, onchange }, label);
  };
  const options = pairs([...new Set([...numeric, ...features])]);
  const degrees = ["Latitude", "Longitude"].map((label, at) => {
    const control = select(label.toLowerCase(), options, features[at]);
    control.addEventListener("change", () =>
      form.set("features", features.with(at, control.value)),
    );
    return field(label, control);
  });
  const kinds = h(".row", kind("Latitude and longitude", true), kind("Plain numbers", false));
  const hint = "The columns that say how far apart two rows are.";
  return fieldset("Position", hint, kinds, isGlobe ? h(".fields", degrees) : boxes);
}

function groups(form) {
  const { more, ticks } = controlsOf(form);
  const chosen = form.get("groups") ?? [];
  const fits = ({ name, numeric, distinct }) =>
    chosen.includes(name) ||
    (distinct > 1 && distinct <= (numeric ? MOST_IN_SIGHT : MOST_OFFERED_GROUPS));
  const offered = form.preview.columns.filter(fits);
  const options = offered.map(({ name, distinct }) => [
    name,
    [name, h("span.muted", ` · ${counted(distinct, "value")}`)],
  ]);
  const hint = "Every cluster gets its fair share of each value of these columns.";
  if (!offered.length) return null;
  const element = fieldset("Groups", hint, ticks("groups", options));
  return offered.length > MOST_IN_SIGHT ? more("Keep groups fair", ["groups"], element) : element;
}

/** Columns whose names suggest a role that only the user can confirm. */
function offers(form) {
  const balances = form.get("problem.balance") ?? [];
  const changeFor = (role, name) => {
    if (role === "balance") {
      const isNew = !balances.some(({ column }) => column === name);
      return isNew && { "problem.balance": [...balances, { column: name, tolerance: 0.1 }] };
    }
    const chosen = form.get(role);
    if (role === "groups") return !chosen?.includes(name) && { groups: [...(chosen ?? []), name] };
    return !chosen && { [role]: name };
  };
  const parts = form.preview.offers.flatMap(({ role, columns }) => {
    const open = columns.filter((name) => changeFor(role, name));
    if (open.length > MOST_OFFERS && role === "current") {
      const some = `${open.length} columns name your sites, such as ${open[0]} and ${open[1]}`;
      return h("p", `${some}. To compare with today, choose the right one under “Today's plan”.`);
    }
    return open.slice(0, MOST_OFFERS).map((name) => {
      const onclick = () => form.setAll(changeFor(role, name));
      return h("button", { type: "button", "data-changes": true, onclick }, OFFERS[role](name));
    });
  });
  return (
    parts.length > 0 &&
    h(".notice.plain", h("strong", "You may also want"), h(".row.wrapping", parts))
  );
}

export function columnsCard(form) {
  const { column, more, tick, ticks } = controlsOf(form);
  const { preview } = form;
  const [all, numeric] = [preview.columns.map(({ name }) => name), numericOf(preview)];
  const ofSites = numericOf(preview.sites ?? preview);
  const amounts = [
    column("capacity", "Capacity", "The most that a site can take, such as its seats", ofSites),
    column("staff", "Staff", "A site's load is shared among these", ofSites),
  ];
  const title = "What the columns mean";
  const hint = "Roles marked “proposed” come from the names of the columns. Please check them.";
  // A table of distances needs no file of rows.
  if (!all.length) return preview.sites && card(title, hint, h(".fields", amounts));
  const first = h(
    ".fields",
    column("id", "Row name", "Shown on the map and in lists", all),
    column(
      "size",
      "Size",
      "What a row holds, such as its pupils. With none, each counts as 1.",
      numeric,
    ),
    column("weight", "Weight", "How often its trip is made, such as its pupils or visits", numeric),
    column("current", "Today's plan", "Each row's school or team now, to compare with", all),
    preview.sites && amounts,
  );
  const rest = more(
    "More columns",
    [
      "service",
      "lock",
      "counts",
      "drop_incomplete",
      ...(preview.sites ? [] : ["capacity", "staff"]),
    ],
    h(
      ".fields",
      column("service", "Time on site", "Adds to a row's travel time", numeric),
      column("lock", "Lock", "The cluster that a row must be in; empty for any", all),
      !preview.sites && amounts,
    ),
    fieldset(
      "Counted groups",
      "Columns that each count one group within a row.",
      ticks("counts", pairs(numeric)),
    ),
    h(".row", tick("drop_incomplete", "Skip incomplete rows")),
  );
  const parts = [first, offers(form), position(form, numeric), groups(form), rest];
  return card(title, hint, h(".stack", parts));
}
