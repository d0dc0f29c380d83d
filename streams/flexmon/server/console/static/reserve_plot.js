// The plot of a reserve: what the signal asked, the band that was permitted, and the response.
"use strict";

function drawReserve(id, periodStart, { asked, floor, ceiling, response }) {
  const start = Date.parse(periodStart) / 1000;
  const clock = (seconds) => localTime(start + seconds).slice(11);
  const x = asked.map((_, slot) => slot * SLOT_SECONDS);
  const line = (name, y, more) => ({
    name,
    x,
    y,
    mode: "lines",
    text: x.map(clock),
    hovertemplate: "%{text}  %{y:,.3~f} kW",
    ...more,
  });
  // Bars, since a filled area would bridge the gaps in the signal.
  const band = {
    name: "band",
    type: "bar",
    x,
    base: floor,
    y: ceiling.map((top, slot) => (top === null ? null : top - floor[slot])),
    width: SLOT_SECONDS,
    marker: { color: themed("good"), opacity: 0.22, line: { width: 0 } },
    hoverinfo: "skip",
  };
  const traces = [
    band,
    line("signal", asked, { line: { color: themed("quiet"), dash: "dot", width: 1.6 } }),
    line("response", response, { line: { color: themed("power"), width: 2 } }),
  ];
  const ticks = [0, 300, 600, 900];
  return draw(id, traces, {
    uirevision: periodStart,
    xaxis: { range: [-5, PERIOD_SECONDS], tickvals: ticks, ticktext: ticks.map((s) => clock(s).slice(0, 5)) },
    yaxis: { title: { text: "kW, up is positive" } },
  });
}
