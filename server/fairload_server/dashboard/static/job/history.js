// A job's events: the chart of load and bound over time, the notes, and what is proven.

import { chart } from "../charts/chart.js";
import { progressFigure } from "../charts/progress.js";
import { fill, h } from "../dom.js";
import { sentence } from "../format.js";
import { follow } from "../live.js";
import { card } from "../widgets.js";

export function historyCards(id, signal, fail) {
  const progress = chart("", "The best load and the lower bound over time", progressFigure, signal);
  const [notes, claims, events] = [h("ol.history"), h("p"), []];
  let shown = null;

  function draw() {
    // An answer enters the chart when the map and the figures have it.
    const known = events.filter(({ load }) => load === null || load >= shown.load);
    const hasAnswer = shown?.load != null && known.some(({ load }) => load !== null);
    progress.show(hasAnswer && known, "No answer yet.");
  }

  function onData(event) {
    events.push(event);
    const time = h("time", new Date(event.time).toLocaleTimeString());
    if (event.note) notes.append(h("li", time, sentence(event.note)));
    if (shown) draw();
  }

  const query = () => ({ view: "events", id, after: events.at(-1)?.sequence ?? 0 });
  follow(query, { signal, onData, onError: fail });
  return {
    progress: card(
      "Progress",
      "The best possible load lies between the two lines.",
      progress.element,
    ),
    notes: card("The search", null, h(".stack.tight", claims, notes)),
    show(job) {
      shown = job;
      fill(claims, job.answer?.claims.join(" "));
      draw();
    },
  };
}
