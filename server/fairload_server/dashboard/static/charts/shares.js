// Each group's share of each cluster, against the band that its bounds allow.

import { percent } from "../format.js";
import { colour, markOf } from "../theme.js";
import { plain } from "./chart.js";

const MOST_MARKS = 3000;

export function sharesFigure({ clusters: named, shares: { clusters, groups } }, width) {
  const bands = {
    type: "bar",
    orientation: "h",
    y: [...groups.keys()],
    base: groups.map(({ low }) => low),
    x: groups.map(({ low, high }) => high - low),
    width: 0.76,
    marker: {
      color: colour("muted"),
      opacity: 0.22,
      cornerradius: 4,
      line: { width: 1, color: colour("text") },
    },
    hoverinfo: "text",
    hovertext: groups.map(({ allowed }) => `Allowed: ${allowed}`),
  };
  const marks = groups.flatMap((_, row) => {
    const shares = clusters.flatMap(({ size, counts, index }) =>
      size ? [{ index, row, share: counts[row] / size }] : [],
    );
    // Of very many clusters, those nearest to the bounds say the most.
    const half = Math.floor(MOST_MARKS / groups.length / 2);
    shares
      .sort((one, other) => one.share - other.share)
      .splice(half, Math.max(shares.length - 2 * half, 0));
    return shares;
  });
  const dots = {
    mode: "markers",
    x: marks.map(({ share }) => share),
    y: marks.map(({ index, row }) => row + 0.56 * ((index + 0.5) / named.length - 0.5)),
    marker: {
      size: 9,
      color: marks.map(({ index }) => named[index].color),
      symbol: marks.map(({ index }) => markOf(index).symbol),
    },
    cliponaxis: false,
    hoverinfo: "text",
    hovertext: marks.map(({ index, share }) => `${plain(named[index].name)}: ${percent(share)}`),
  };
  const yaxis = {
    tickvals: [...groups.keys()],
    ticktext: groups.map(({ name }) => plain(name, Math.floor(width / 18))),
    range: [groups.length - 0.5, -0.5],
    showgrid: false,
  };
  const range = [0, Math.min(1.1 * Math.max(...groups.map(({ high }) => high)), 1)];
  return { traces: [bands, dots], layout: { xaxis: { tickformat: ".1~%", range }, yaxis } };
}
