// The choices of the form. A path such as "problem.k" names one of them.

const SINGLE_ROLES = ["id", "size", "weight", "current", "lock", "service"];
const SITE_ROLES = ["capacity", "staff"];
const USUAL_K = 4;
// The form leaves these unset, as they are what the server assumes.
const DEFAULTS = [
  "METRIC_EUCLIDEAN",
  "SCALE_NONE",
  "OBJECTIVE_MAX",
  "METHOD_AUTO",
  "PLACEMENT_CANDIDATES",
];

export const GLOBE = "METRIC_HAVERSINE";

/** `onChange` follows each change by the user. */
export function createForm(given, onChange) {
  const choices = { files: {}, problem: { k: USUAL_K }, options: {}, ...structuredClone(given) };
  for (const part of [choices.problem, choices.options]) {
    for (const [name, value] of Object.entries(part))
      if (DEFAULTS.includes(value)) part[name] = null;
  }
  const get = (path) => path.split(".").reduce((part, name) => part?.[name], choices) ?? null;
  // What the user has chosen is never proposed anew.
  const settled = new Set(given ? ["features", "problem.k", "problem.connected"] : []);
  for (const role of [...SINGLE_ROLES, ...SITE_ROLES]) if (get(role)) settled.add(role);
  if (get("size")) settled.add("weight"); // it was proposed then, so its absence is a choice
  const form = { choices, get, preview: null, known: {}, proposed: new Set(), opened: new Set() };

  function put(path, value) {
    const [first, second] = path.split(".");
    choices[first] = second ? { ...choices[first], [second]: value } : value;
  }

  function propose(path, value) {
    if (settled.has(path)) return;
    put(path, value ?? null);
    if (value) form.proposed.add(path);
    else form.proposed.delete(path);
  }

  /** Proposals that follow from other choices. */
  function proposeRest() {
    const { columns, guess, sites } = form.preview;
    propose("weight", guess.weight ?? get("size"));
    const today = columns.find(({ name }) => name === get("current"));
    const everySite = sites && (get("capacity") || get("staff")) && sites.rows;
    const k = (today && today.distinct - today.empty) || everySite;
    if (k || form.proposed.has("problem.k")) propose("problem.k", k || null);
    choices.problem.k ??= USUAL_K;
  }

  /** Numeric columns start as parts of the position, and leave it when they get another role. */
  function leavePosition() {
    if (get("problem.metric") === GLOBE || settled.has("features")) return;
    const others = new Set(["groups", "counts", ...SINGLE_ROLES].flatMap(get));
    for (const { column } of get("problem.balance") ?? []) others.add(column);
    choices.features = choices.features?.filter((name) => !others.has(name));
  }

  /** Bounds for single groups go with their column. */
  function dropUnusedShares() {
    const columns = ["groups", "counts"].flatMap(get);
    const isUsed = ({ attribute }) => columns.includes(attribute);
    put("problem.shares", get("problem.shares")?.filter(isUsed));
  }

  form.setAll = (changes) => {
    for (const [path, value] of Object.entries(changes)) {
      put(path, value);
      settled.add(path);
      form.proposed.delete(path);
      if (path === "groups" || path === "counts") dropUnusedShares();
      if (path === "current" && !value) put("problem.max_moves", null);
    }
    if (form.preview) {
      if (["size", "current", ...SITE_ROLES].some((role) => role in changes)) proposeRest();
      leavePosition();
    }
    onChange();
  };
  form.set = (path, value) => form.setAll({ [path]: value });

  /** After the files have changed. */
  form.proposeRoles = () => {
    const { guess, areas } = form.preview;
    const byMatrix = Boolean(choices.files.distances);
    for (const role of [...SINGLE_ROLES, ...SITE_ROLES]) propose(role, guess[role]);
    propose("features", byMatrix && !guess.geographic ? [] : guess.features);
    const changesSpace = guess.geographic !== (get("problem.metric") === GLOBE);
    if (byMatrix) put("problem.metric", null);
    else if (changesSpace && !settled.has("features"))
      put("problem.metric", guess.geographic ? GLOBE : null);
    if (choices.files.adjacency) put("problem.connected", true);
    else propose("problem.connected", areas);
    proposeRest();
    leavePosition();
  };

  /** What was chosen for a file does not hold for the one that takes its place. */
  form.forgetFile = (role) => {
    const paths = {
      points: ["name", "header_line", "locks", "problem.keep"],
      candidates: [...SITE_ROLES, "problem.keep", "problem.centers"],
      distances: [
        "features",
        "distance_columns",
        "distance_layout",
        "distance_measure",
        "problem.keep",
      ],
      adjacency: [],
    };
    for (const path of paths[role]) {
      put(path, null);
      settled.delete(path);
    }
  };
  return form;
}
