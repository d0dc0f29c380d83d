// The list of activations, and the one that is chosen. Ids reach the page only as text nodes.
"use strict";

const PAGE_ROWS = 10;
const byId = (id) => document.getElementById(id);
const words = (name) => name.replaceAll("_", " ");
const verdictLabel = (verdict) => element("span", `state ${verdict}`, verdict);

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function unpack(id) {
  const bytes = Uint8Array.from(atob(byId(id).textContent), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function slotsKw({ watt_steps, gaps }) {
  let watts = 0;
  const kw = watt_steps.map((step) => (watts += step) / 1000);
  for (const slot of gaps) kw[slot] = null;
  return kw;
}

function describe(subject, verdict, { remarks, providers, energies, findings, findings_before, period_start }) {
  const named = providers.flatMap((name) => [" · ", element("span", "id", name)]);
  const amount = ([name, text]) => element("div", "", element("dt", "note", name), element("dd", "", text));
  const item = (finding, when) => element("li", "", element("b", "", words(finding.kind) + when), `: ${finding.text}`);
  byId("subject").textContent = subject;
  byId("outcome").replaceChildren(verdictLabel(verdict), ` (${remarks.join(", ")})`, ...named);
  byId("energies").replaceChildren(...Object.entries(energies).map(amount));
  byId("period").textContent = period_start;
  byId("noticed").replaceChildren(
    ...findings.map((finding) => item(finding, "")),
    ...findings_before.map((finding) => item(finding, ", the period before")),
  );
}

// Gives the function that filters the list: by its own controls, a provider, and perhaps one point.
function activationList({ activations: all, per_block }) {
  const hasSeveralProviders = new Set(all.provider).size > 1;
  let matches = [];
  let first = 0;
  let chosen;

  // The rows stay in place, so that the keyboard's focus does too.
  function markChosen() {
    for (const button of byId("rows").querySelectorAll("button")) button.ariaCurrent = Number(button.value) === chosen;
  }

  async function choose(n) {
    chosen = n;
    markChosen();
    const detail = (await unpack(`block-${Math.floor(n / per_block)}`))[n % per_block];
    if (chosen !== n) return;
    await drawPower("power", { ...detail, kw: slotsKw(detail) });
    describe(`${all.point[n]}, ${all.time[n]}`, all.verdict[n], detail);
  }

  function row(n) {
    const button = Object.assign(element("button", "id", all.point[n]), { value: n });
    const about = element("div", "note", element("time", "", all.time[n]), " ");
    if (hasSeveralProviders) about.append(element("span", "id", all.provider[n]));
    const made = element(
      "tr",
      "",
      element("td", "", button, about, element("div", "narrow", verdictLabel(all.verdict[n]))),
      element("td", "wide", verdictLabel(all.verdict[n])),
      element("td", "number", all.declared[n]),
      element("td", "number", all.delivered[n]),
    );
    made.onclick = async (event) => {
      await choose(n);
      // On a narrow screen the plot is below the list. A key press has no `detail`, and stays put.
      if (event.detail) byId("power").scrollIntoView({ block: "nearest" });
    };
    return made;
  }

  function showRows() {
    const shown = matches.slice(first, first + PAGE_ROWS);
    byId("rows").replaceChildren(...shown.map(row));
    markChosen();
    const total = matches.length.toLocaleString("en");
    byId("count").textContent = shown.length ? `${first + 1} to ${first + shown.length} of ${total}` : "No activation matches.";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE_ROWS >= matches.length;
  }

  for (const [id, other, step] of [["previous", "next", -PAGE_ROWS], ["next", "previous", PAGE_ROWS]]) {
    byId(id).onclick = () => {
      first += step;
      showRows();
      if (byId(id).disabled) byId(other).focus();
    };
  }

  return (provider, exactPoint) => {
    const text = byId("search").value.toLowerCase();
    const [verdict, bit] = [byId("verdict").value, Number(byId("kind").value)];
    const isNamed = (point) => (exactPoint === undefined ? point.toLowerCase().includes(text) : point === exactPoint);
    matches = [...all.point.keys()].filter(
      (n) =>
        isNamed(all.point[n]) &&
        (provider === null || all.provider[n] === provider) &&
        (!verdict || all.verdict[n] === verdict) &&
        (!bit || all.kinds[n] & bit),
    );
    if (byId("order").value === "missing") matches.sort((a, b) => all.missing[b] - all.missing[a]);
    first = 0;
    showRows();
    byId("detail").style.visibility = matches.length ? "" : "hidden";
    return matches.length && choose(matches[0]);
  };
}
