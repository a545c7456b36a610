// The answer that a job's page shows, and the edits made to it by hand.
// The server measures every edit. Rows are counted as they are drawn, and sent as in the data set.

import { get, post } from "../api.js";

const PAUSE_MS = 1000; // between two answers of a running job
const storageKey = (id) => `fairload.edits.${id}`;

export const forgetEdits = (id) => sessionStorage.removeItem(storageKey(id));

/** `onChange` is called when `plan` or the edits have changed. */
export function createPlan(id, { signal, onChange, onError }) {
  // Each step has the `moves` and `locks` by row, and the sites to `keep` once those have changed.
  const steps = JSON.parse(sessionStorage.getItem(storageKey(id))) ?? [{ moves: {}, locks: {} }];
  const edits = () => steps.at(-1);
  const state = { drawing: null, plan: null, isMeasuring: false };
  let [version, shown] = [null, null];
  const wanted = () => JSON.stringify([version, edits().moves]);

  async function catchUp() {
    state.isMeasuring = true;
    while (shown !== wanted() && !signal.aborted) {
      const asked = wanted();
      try {
        state.drawing ??= await get(`jobs/${id}/map`);
        state.plan = await post(`jobs/${id}/plan`, { moves: edits().moves });
        shown = asked;
        if (state.plan.job.final && shown === wanted()) break;
        onChange();
      } catch (error) {
        if (error.status !== 503) {
          shown = asked;
          const isEdit = state.plan && error.status === 400 && steps.length > 1;
          if (isEdit) undo();
          onError(error, isEdit);
        }
      }
      if (!state.plan?.job.final) await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    }
    state.isMeasuring = false;
    if (state.plan) onChange();
  }

  function changed() {
    try {
      sessionStorage.setItem(storageKey(id), JSON.stringify(steps));
    } catch {
      forgetEdits(id); // they are too many for the browser, and then last until a reload
    }
    if (!state.isMeasuring && shown !== wanted()) catchUp();
    onChange();
  }

  function change(parts) {
    steps.push({ ...edits(), ...parts });
    changed();
  }

  function undo(count = 1) {
    steps.length = Math.max(steps.length - count, 1);
    changed();
  }

  const inData = (row) => row * state.drawing.step;
  const byRow = (rows, nameOf) => Object.fromEntries(rows.map((row) => [inData(row), nameOf(row)]));
  const clusterOf = (row) => state.plan.clusters[state.plan.labels[row]];
  const kept = () => edits().keep ?? state.plan.keep;

  /** The name of the cluster that a row is locked to, or "". */
  const lockOf = (row) =>
    edits().locks[inData(row)] ?? state.plan.clusters[state.plan.locks?.[row]]?.name ?? "";

  /** Locks that hold clusters without a site in place. Else a name would follow its locked row. */
  function anchors() {
    const names = new Set(Object.values(edits().locks));
    const loose = state.plan.bySite
      ? []
      : state.plan.clusters.filter(({ name }) => names.has(name));
    const rows = loose.map(({ anchor }) => anchor).filter((row) => row != null && !lockOf(row));
    return byRow(rows, (row) => clusterOf(row).name);
  }

  return Object.assign(state, {
    edits,
    undo,
    clusterOf,
    lockOf,
    kept,
    inData,
    editCount: () => steps.length - 1,
    rowName: (row) => state.drawing.names?.[row] || `Row ${inData(row) + 1}`,
    todayOf: (row) => state.plan.clusters[state.plan.today?.[row]],
    isMoving: (row) =>
      state.plan.today?.[row] >= 0 && state.plan.today[row] !== state.plan.labels[row],
    follow(job) {
      version = job.version;
      if (version && !state.isMeasuring && shown !== wanted()) catchUp();
    },
    move(rows, name) {
      const moves = byRow(rows, () => name);
      change({ moves: { ...edits().moves, ...moves }, locks: { ...edits().locks, ...moves } });
    },
    lock(rows, isLocked) {
      const locks = byRow(rows, (row) => (isLocked ? clusterOf(row).name : ""));
      change({ locks: { ...edits().locks, ...locks } });
    },
    keep(site, isKept) {
      change({ keep: [...kept().filter((other) => other !== site), ...(isKept ? [site] : [])] });
    },
    /** The job's choices, with the locks and the kept sites of the edits. */
    withEdits(choices) {
      if (steps.length === 1 || !state.plan) return choices;
      const rows = { ...choices.locks?.rows, ...edits().locks, ...anchors() };
      const locks = { count: state.drawing.count, rows };
      return { ...choices, locks, problem: { ...choices.problem, keep: kept() } };
    },
  });
}
