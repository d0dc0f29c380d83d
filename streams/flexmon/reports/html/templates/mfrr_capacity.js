// Obligated and available power above, and what each hour cost below.
"use strict";

const HOUR_MS = 3_600_000;
const CAUSES = {
  withdrawn: "#c0392b",
  "withdrawn in rest time": "#e6a700",
  "not bid by the deadline": "#8793a3",
  "order failed": "#7d4fa3",
};
const WAYS = { up: "#1f5fa8", down: "#2e8b57" };

const power = Object.entries(PLOT.power).flatMap(([way, { hour_start: x, mw, available }]) => [
  { name: `available ${way}`, x, y: available, fill: "tozeroy", fillcolor: `${WAYS[way]}30`, line: { shape: "hv", width: 1.5, color: WAYS[way] } },
  { name: `obligated ${way}`, x, y: mw, line: { shape: "hv", width: 1.5, dash: "dot", color: WAYS[way] } },
]);
const costs = Object.entries(PLOT.costs).map(([name, { hour_start: x, cost: y }]) => ({
  type: "bar",
  name,
  x,
  y,
  yaxis: "y2",
  offset: 0,
  width: HOUR_MS,
  // The outline keeps an hour visible among a year's.
  marker: { color: CAUSES[name], line: { color: CAUSES[name], width: 1 } },
}));

Plotly.newPlot(
  "hours",
  [...power.map((trace) => ({ ...trace, mode: "lines" })), ...costs],
  {
    barmode: "stack",
    margin: { l: 60, r: 10, t: 30, b: 45 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { type: "date", anchor: "y2" },
    yaxis: { domain: [0.55, 1], title: { text: "MW" }, rangemode: "tozero" },
    yaxis2: { domain: [0, 0.47], title: { text: "sanction and lost, EUR" }, rangemode: "tozero" },
  },
  { responsive: true, displayModeBar: false },
);
