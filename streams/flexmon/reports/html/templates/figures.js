"use strict";

document.querySelectorAll(".figure").forEach((place, number) => {
  const { title, x_title, y_title, traces } = FIGURES[number];
  Plotly.newPlot(
    place,
    traces,
    {
      title: { text: title, x: 0, font: { size: 14 } },
      margin: { l: 60, r: 10, t: 30, b: 45 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
      showlegend: true,
      xaxis: { title: { text: x_title }, automargin: true, nticks: 13, zeroline: false },
      yaxis: { title: { text: y_title }, rangemode: "tozero" },
    },
    { responsive: true, displayModeBar: false },
  );
});
