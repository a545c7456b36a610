// A job's page.

import { download, get, newRequestId, post } from "../api.js";
import { chart } from "../charts/chart.js";
import { sharesFigure } from "../charts/shares.js";
import { fill, h, patch } from "../dom.js";
import { sentence } from "../format.js";
import { editor } from "../job/editor.js";
import { historyCards } from "../job/history.js";
import { planMap } from "../job/map.js";
import { movesCard } from "../job/moves.js";
import { createPlan, forgetEdits } from "../job/plan.js";
import { description, figures, notices, title } from "../job/summary.js";
import { clusterTable, comparison } from "../job/tables.js";
import { follow } from "../live.js";
import { forgetOriginal, originalOf } from "../originals.js";
import { action, alerts, card, notice } from "../widgets.js";
import { deleteButton, endingButtons } from "./endings.js";
import { openForm } from "./new-job.js";

function detailCards(state, moves, signal) {
  const label = "Each group's share of each cluster, against its allowed band";
  const shares = chart("", label, sharesFigure, signal);
  const [verdict, rows, meaning, more] = [h(".stack.tight"), h("div"), h("span"), h("span")];
  const ofToday = h(".halves", card("Is this better than today?", null, verdict), moves.element);
  const hint = ["Each mark is a cluster, and the band is what is allowed.", more];
  const fairness = card("Fairness", hint, shares.element);
  const clusters = card("Each cluster", meaning, rows);
  const element = h(".stack", { hidden: true }, ofToday, clusters, fairness);

  function show() {
    const { plan } = state;
    const [count, all] = [plan.shares.groups.length, plan.job.answer.groupCount];
    [element.hidden, ofToday.hidden, fairness.hidden] = [false, !plan.today, count === 0];
    if (plan.today) {
      patch(verdict, comparison(plan.comparison));
      moves.show();
    }
    const lowered = plan.job.byTotal ? "The sum of all costs" : "The longest bar";
    fill(meaning, `${plan.job.loadMeaning} ${lowered} is what the search lowers.`);
    patch(rows, clusterTable(plan));
    fill(more, all > count && ` These are ${count} of ${all} groups; the JSON has all.`);
    shares.element.style.height = `${44 + 46 * count}px`;
    shares.show(count > 0 && plan);
  }

  return { element, show };
}

export function jobPage({ id, session, signal, fail }) {
  const [heading, about, errors] = [h(".row"), h("div"), alerts()];
  const [numbers, words] = [h(".figures"), h(".stack.verdict")];
  const state = createPlan(id, { signal, onChange: showPlan, onError });
  const onPick = (found, event) => panel.choose(found, event.shiftKey);
  const map = planMap(state, { session, signal, onPick });
  const panel = editor(state, { onChoose: map.choose, onFind: map.goTo, solveAgain });
  const details = detailCards(state, movesCard(state, { onFind, save }), signal);
  const history = historyCards(id, signal, fail);
  const endings = endingButtons(`jobs/${id}`, "job", errors);
  const remove = deleteButton(`jobs/${id}`, "job", errors, () => {
    forgetEdits(id);
    forgetOriginal(id);
  });
  const again = action("button", "Change settings", errors, () =>
    openForm(id, state.withEdits(choices)),
  );
  const geojson = action("button", "GeoJSON", errors, () => save("geojson"));
  const saves = [
    action("button.primary", "Download Excel", errors, () => save("xlsx")),
    action("button", "CSV", errors, () => save("csv")),
    geojson,
    action("button", "JSON", errors, () => save("json")),
  ];
  const downloads = h(".row", { role: "group", "aria-label": "Download" }, saves);
  const top = h("div", h(".heading", heading, h(".row", again, endings, downloads, remove)), about);
  const answer = h(".stack", h(".workspace", map.element, panel.element), numbers, details.element);
  const search = h(".halves", history.progress, history.notes);
  const page = h(".stack", { hidden: true }, top, errors, words, answer, search);
  let latest, choices, request;

  async function save(suffix, more) {
    const edits = { moves: state.edits().moves, ...more };
    await download(`jobs/${id}/download/${suffix}`, edits, await originalOf(id)).catch(
      async (error) => {
        if (error.field === "file") await forgetOriginal(id); // so that the next try goes without it
        throw error;
      },
    );
  }

  function onFind(row) {
    panel.choose({ row });
    map.goTo(row);
  }

  function onError(error, isEdit) {
    if (isEdit) fill(panel.errors, notice("error", "That edit was undone", error.message));
    else map.say(sentence(error.message));
  }

  async function solveAgain() {
    request ??= newRequestId();
    const job = await post(`jobs?request=${request}`, state.withEdits(choices)).catch((error) => {
      if (error.status >= 429) throw error;
      throw new Error(`${sentence(error.message)} “Change settings” keeps your locks`);
    });
    location.hash = `#/jobs/${job.id}`;
  }

  /** Until the map has a newer answer, everything else stays with the one that it shows. */
  function shownJob() {
    const drawn = state.plan?.job;
    if (!drawn || !latest.answer || drawn.version === latest.version) return latest;
    return { ...drawn, seconds: latest.seconds };
  }

  function showJob() {
    const [job, edited] = [shownJob(), state.plan?.edited];
    document.title = `${job.name} · fairload`;
    patch(heading, title(job));
    patch(about, description(job));
    patch(numbers, figures(job, edited));
    patch(words, notices(job, choices.warnings, edited));
    [endings.hidden, remove.hidden, downloads.hidden] = [job.final, !job.final, !job.answer];
    geojson.hidden = !state.drawing?.geographic;
    answer.hidden = history.progress.hidden = job.final && !job.answer;
    page.hidden = false;
    history.show(job);
  }

  function showPlan() {
    request = undefined;
    for (const part of [map, panel, details]) part.show();
    showJob();
  }

  function onData(job) {
    latest = job;
    if (job.answer && !state.plan) map.say("Drawing…");
    state.follow(job);
    showJob();
  }

  async function start() {
    try {
      choices = await get(`jobs/${id}/choices`);
      follow(() => ({ view: "job", id }), { signal, onData, onError: fail });
    } catch (error) {
      if (error.status !== 503) fail(error);
      else if (!signal.aborted) setTimeout(start, 1000);
    }
  }

  start();
  return page;
}
