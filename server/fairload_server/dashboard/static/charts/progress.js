// The best load and the lower bound over time.

import { markOf } from "../theme.js";

export function progressFigure(events) {
  const steps = (key, name, line) => {
    const known = events.filter((event) => event[key] !== null);
    return {
      name,
      x: known.map((event) => event.seconds),
      y: known.map((event) => event[key]),
      mode: "lines+markers",
      marker: {
        size: known.map((_, index) => (index === known.length - 1 ? 7 : 0)),
        opacity: 1,
        line: { width: 0 },
      },
      line: { shape: "hv", width: 2, ...line },
      cliponaxis: false,
      hovertemplate: "%{y:,.6~r} after %{x:.1f} s<extra></extra>",
    };
  };
  const traces = [
    steps("load", "Best load", { color: markOf(0).color }),
    steps("bound", "Lower bound", { color: markOf(1).color, dash: "dot" }),
  ];
  // The first answer can be many times worse than the next, and would flatten all that follows.
  const { load, bound } = events.findLast((event) => event.load !== null);
  const isSteep = traces[0].y[0] > 2 * load && load > 0;
  const lowest = Math.min(bound ?? load, Math.max(traces[1].y[0] ?? load, load / 2));
  const yaxis = isSteep ? { range: [0.9 * lowest, 1.5 * load] } : { autorange: true };
  return {
    traces,
    layout: {
      showlegend: true,
      xaxis: { ticksuffix: " s", rangemode: "tozero", showgrid: false },
      yaxis,
    },
  };
}
