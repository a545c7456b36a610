// A job's best answer: the map, the loads, the shares and the table of clusters.

import { get } from "../api.js";
import { chart } from "../charts/chart.js";
import { canZoom, clustersFigure } from "../charts/clusters.js";
import { loadsFigure } from "../charts/loads.js";
import { sharesFigure } from "../charts/shares.js";
import { h, patch } from "../dom.js";
import { NOTHING, percent, sentence, whole } from "../format.js";
import { markOf } from "../theme.js";
import { card, table } from "../widgets.js";

const PICTURE_PAUSE_MS = 1000;
const MOST_GROUP_COLUMNS = 8;
const NO_ANSWER = "No answer yet.";

function clusterName({ index, name }) {
  const swatch = h("span.swatch");
  swatch.style.background = markOf(index).color;
  return [swatch, name ? `${index} · ${name}` : index];
}

function clusterTable({ clusters, columns: amounts, groups }) {
  const shares = groups.slice(0, MOST_GROUP_COLUMNS).map((group, column) => ({
    title: [group.name, h("small", group.allowed)],
    classes: ".number",
    cell: ({ size, counts }) => (size ? percent(counts[column] / size) : NOTHING),
  }));
  const columns = [
    { title: "Cluster", cell: clusterName },
    ...amounts.map(({ title, allowed }, column) => ({
      title: [title.charAt(0).toUpperCase() + title.slice(1), allowed && h("small", allowed)],
      classes: ".number",
      cell: ({ cells }) => cells[column],
    })),
  ];
  const content = table(
    "Table of clusters",
    [...columns, ...shares],
    clusters.map((one, index) => ({ ...one, index })),
  );
  content.classList.add("tall");
  return content;
}

function mapCard(id, signal) {
  const map = chart(".large", "The clusters and their centers", clustersFigure, signal);
  const hint = h("span", "Rings are centers.");
  let wanted, drawn, fetching;

  async function catchUp() {
    fetching = true;
    while (drawn !== wanted && !signal.aborted) {
      const version = wanted;
      try {
        const picture = await get(`jobs/${id}/picture`);
        const sample = picture.total > picture.points.length;
        const count = sample ? `Showing ${whole(picture.points.length)} of ${whole(picture.total)} points. ` : "";
        hint.textContent = `${count}Rings are centers.${canZoom() ? " Drag to zoom, double-click to undo." : ""}`;
        map.show(picture);
        drawn = version;
      } catch (error) {
        if (error.status !== 503) {
          map.show(null, sentence(error.message));
          drawn = version;
        }
      }
      await new Promise((resolve) => setTimeout(resolve, PICTURE_PAUSE_MS));
    }
    fetching = false;
  }

  function show(job) {
    if (!job.answer) return map.show(null, NO_ANSWER);
    if (drawn === undefined) map.show(null, "Drawing…");
    wanted = `${job.load} ${job.state}`;
    if (!fetching) catchUp();
  }

  return { element: card("Clusters", hint, map.element), show };
}

export function answerCards(id, signal) {
  const map = mapCard(id, signal);
  const loads = chart("", "The load of each cluster", loadsFigure, signal);
  const shares = chart("", "Each group's share of each cluster, against its allowed band", sharesFigure, signal);
  const [more, aim, rows] = [h("span"), h("span"), h("div")];
  const sharesCard = card(
    "Fairness",
    ["Each mark is a cluster, and the band is what is allowed.", more],
    shares.element,
  );
  const details = h(".stack", sharesCard, card("Clusters in numbers", null, rows));

  function show(job) {
    const { answer } = job;
    map.show(job);
    loads.show(answer, NO_ANSWER);
    const lowered = job.byTotal ? "The sum of all costs" : "The tallest bar";
    const perStaff = answer?.perStaff ? "Each bar is a load per staff. " : "";
    aim.textContent = `${perStaff}${lowered} is what the search lowers.`;
    details.hidden = !answer;
    if (!answer) return;
    const count = answer.groups.length;
    sharesCard.hidden = count === 0;
    more.textContent =
      answer.groupCount > count ? ` These are ${count} of ${answer.groupCount} groups; the JSON has all.` : "";
    shares.element.style.height = `${44 + 46 * count}px`;
    shares.show(count > 0 && answer);
    patch(rows, clusterTable(answer));
  }

  const loadsCard = card("Load of each cluster", aim, loads.element);
  return { map: map.element, loads: loadsCard, details, show };
}
