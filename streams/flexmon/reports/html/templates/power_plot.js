// The plot of a period's 10-second power, for the console and the offline report.
// Plotly reads markup in its labels, so no id is ever passed to it.
"use strict";

const SLOT_SECONDS = 10;
const PERIOD_SECONDS = 900;
const LOCAL = new Intl.DateTimeFormat("sv-SE", { timeZone: "Europe/Tallinn", dateStyle: "short", timeStyle: "medium" });

const localTime = (seconds) => LOCAL.format(seconds * 1000);
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function draw(id, traces, { xaxis, yaxis, ...layout }) {
  const axis = { gridcolor: themed("line"), zerolinecolor: themed("line"), automargin: true };
  const common = {
    margin: { l: 10, r: 10, t: 28, b: 30 },
    font: { family: "system-ui, sans-serif", size: 12, color: themed("text") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
  };
  return Plotly.react(id, traces, { ...common, ...layout }, { responsive: true, displayModeBar: false });
}

// `kw` has the slots of the period before, the period and the one after, and `meter_kwh` the
// readings of the first two. The axis counts seconds, which a change of the clocks cannot fold.
function drawPower(id, { period_start, kw, baseline_kwh, declared_kwh, meter_kwh, findings }) {
  const start = Date.parse(period_start) / 1000;
  const clock = (seconds) => localTime(start + seconds).slice(11);
  const x = kw.map((_, slot) => slot * SLOT_SECONDS - PERIOD_SECONDS);
  const largest = Math.max(...kw.map(Math.abs), ...[baseline_kwh, ...meter_kwh].map((kwh) => Math.abs(kwh * 4)));
  const [unit, perKw] = largest >= 2000 ? ["MW", 0.001] : largest < 1 ? ["W", 1000] : ["kW", 1];
  const scaled = (value) => (value === null ? null : value * perKw);

  // Energy is drawn as the mean power that gives it.
  const level = (name, line, ...byPeriod) => ({
    name,
    line,
    mode: "lines",
    x: byPeriod.flatMap((_, n) => [n + 1 - byPeriod.length, n + 2 - byPeriod.length, null].map((p) => p && p * PERIOD_SECONDS)),
    y: byPeriod.flatMap((kwh) => [kwh, kwh, null].map((value) => scaled(value === null ? null : value * 4))),
    hovertemplate: `%{y:,.3~f} ${unit}`,
  });
  const declared = baseline_kwh === null || !declared_kwh ? null : baseline_kwh + declared_kwh;
  const traces = [
    {
      name: "10-second power",
      mode: "lines",
      line: { color: themed("power"), width: 1.6, shape: "hv" },
      x,
      y: kw.map(scaled),
      text: x.map(clock),
      hovertemplate: `%{text}  %{y:,.3~f} ${unit}<extra></extra>`,
    },
    level("baseline", { color: themed("quiet"), dash: "dash", width: 2 }, baseline_kwh),
    level("declared level", { color: themed("bad"), dash: "dot", width: 2.5 }, declared),
    level("meter", { color: themed("meter"), width: 2 }, ...meter_kwh),
  ].filter((trace) => trace.y.some((value) => value !== null));

  const tall = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const shapes = [{ ...tall, type: "rect", x0: 0, x1: PERIOD_SECONDS, fillcolor: themed("shade"), line: { width: 0 } }];
  const annotations = [];
  const order = findings.find((finding) => finding.ordered_at);
  if (order) {
    const at = Date.parse(order.ordered_at) / 1000 - start;
    for (const [text, when] of [["ordered", at], ["due", at + order.limit_seconds]]) {
      shapes.push({ ...tall, type: "line", x0: when, x1: when, line: { color: themed("none"), width: 1 } });
      annotations.push({ text, x: when, yref: "paper", y: 0.5, textangle: -90, xanchor: "right", showarrow: false });
    }
  }
  const step = document.getElementById(id).clientWidth < 560 ? 3 : 1;
  const ticks = [-3, -2, -1, 0, 1, 2, 3, 4, 5, 6].filter((n) => n % step === 0).map((n) => n * 300);
  return draw(id, traces, {
    shapes,
    annotations,
    uirevision: period_start,
    xaxis: {
      range: [-PERIOD_SECONDS, 2 * PERIOD_SECONDS],
      tickvals: ticks,
      ticktext: ticks.map((seconds) => clock(seconds).slice(0, 5)),
      zeroline: false,
    },
    yaxis: { title: { text: `${unit} from the grid` }, zeroline: false },
  });
}
