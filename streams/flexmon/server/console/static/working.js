// The plot and the steps of one period. They come from the input topics, so they are fetched apart.
"use strict";

const RETRY_MS = 5000;
let drawnVersion = null;
let isBusy = false;

const element = (tag, className, textContent) => Object.assign(document.createElement(tag), { className, textContent });

function showSteps(steps) {
  const items = steps.map(({ title, lines, rule }) => {
    const item = document.createElement("li");
    item.append(element("h3", "", title), element("pre", "", lines.join("\n")), element("p", "note", rule));
    return item;
  });
  document.getElementById("steps").replaceChildren(...items);
  document.getElementById("working").hidden = !steps.length;
}

async function showWorking() {
  const source = document.querySelector("#source a");
  const state = document.getElementById("working-state");
  if (isBusy || source.dataset.version === drawnVersion) return;
  isBusy = true;
  try {
    const answer = await fetch(source.href);
    if (!answer.ok) throw new Error(answer.statusText);
    const working = await answer.json();
    document.getElementById("plot").hidden = !working;
    if (working) await drawPower("plot", working.plot);
    document.getElementById("reserve").hidden = !working?.reserve;
    if (working?.reserve) await drawReserve("reserve-plot", working.plot.period_start, working.reserve);
    showSteps(working?.steps ?? []);
    state.className = "quiet";
    state.textContent = working ? "" : "The input topics hold no record of this point for this period.";
    drawnVersion = source.dataset.version;
  } catch {
    state.className = "warning";
    state.textContent = "The samples cannot be read from Kafka now, so the plot and the steps are missing or stale.";
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  isBusy = false;
}

document.addEventListener("refreshed", showWorking);
showWorking();
