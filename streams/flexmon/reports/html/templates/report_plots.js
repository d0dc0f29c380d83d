// The report's bars. Plotly reads markup in its labels, so no id is ever passed to it.
"use strict";

const TONES = { reliable: "good", partial: "fair", unreliable: "bad", unverifiable: "odd", pending: "open", withdrawn: "none" };

function drawOverview({ span, minutes, times, energy, ticks, verdicts }) {
  const label = (time) => (minutes ? time : time.replace(" ", "<br>"));
  const bars = (name, marker, { x, ...more }) => ({
    type: "bar",
    name,
    marker,
    width: minutes ? minutes * 60_000 * 0.85 : 0.6,
    x: x.map(label),
    textposition: "none",
    ...more,
  });
  const markers = {
    declared: { color: `${themed("none")}60` },
    pending: { color: themed("open"), pattern: { shape: "/", size: 6, bgcolor: themed("card"), fgcolor: themed("open") } },
    delivered: { color: themed("power") },
  };
  const byEnergy = Object.entries(markers).map(([name, marker]) =>
    bars(name, marker, { ...energy[name], hovertemplate: "%{x}: %{text}" }),
  );
  const byVerdict = Object.entries(TONES).map(([name, tone]) => {
    const own = verdicts.filter((row) => row.verdict === name);
    return bars(name, { color: themed(tone) }, { x: own.map((row) => row.time), y: own.map((row) => row.periods) });
  });
  const drawn = (traces) => traces.filter((trace) => trace.x.length);

  // Every so many periods get a label, so that none has to be turned on its side.
  const every = Math.ceil((times.length * 90) / document.getElementById("energy").clientWidth);
  const xaxis = () =>
    minutes
      ? { type: "date", hoverformat: "%Y-%m-%d %H:%M" }
      : { type: "category", categoryarray: times.map(label), dtick: every, tickangle: 0 };
  const room = (ticks.y.at(-1) - ticks.y[0]) / 30;
  const ends = [ticks.y[0] - room, ticks.y.at(-1) + room];
  const areFew = verdicts.every((row) => row.periods < 3);
  return Promise.all([
    draw("energy", drawn(byEnergy), {
      barmode: "overlay",
      xaxis: xaxis(),
      yaxis: { title: { text: `each ${span}`, standoff: 8 }, tickvals: ticks.y, ticktext: ticks.text, range: ends },
    }),
    draw("verdicts", drawn(byVerdict), {
      barmode: "stack",
      xaxis: xaxis(),
      yaxis: { title: { text: `verdicts each ${span}` }, rangemode: "tozero", tickformat: ",d", ...(areFew && { dtick: 1 }) },
    }),
  ]);
}
