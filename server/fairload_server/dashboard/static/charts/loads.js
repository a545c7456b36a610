// The load of each cluster.

import { counted } from "../format.js";
import { markOf } from "../theme.js";
import { plain } from "./chart.js";

export function loadsFigure({ clusters, sizeName }) {
  const held = ({ size, cells }) =>
    sizeName ? `${cells[0]} ${plain(sizeName)}` : counted(size, "point");
  const bars = {
    type: "bar",
    y: clusters.map(({ load }) => load),
    marker: { color: clusters.map((_, index) => markOf(index).color), cornerradius: 3, line: { width: 0 } },
    hoverinfo: "text",
    hovertext: clusters.map((one, index) => `Cluster ${index}: ${one.loadText}<br>${held(one)}`),
  };
  const xaxis = { title: "Cluster", showgrid: false, dtick: Math.ceil(clusters.length / 16) };
  return { traces: [bars], layout: { bargap: 0.35, xaxis, yaxis: { rangemode: "tozero" } } };
}
