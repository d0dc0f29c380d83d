// The report's filters. The choice of a provider applies to the whole page.
"use strict";

async function main() {
  const index = await unpack("index");
  const { views, kinds, activations: all } = index;
  const filterList = activationList(index);
  const filter = (exactPoint) => filterList(views[byId("provider").value].provider, exactPoint);

  async function showView(number) {
    byId("provider").value = number;
    for (const id of ["tiles", "worst"]) byId(id).replaceChildren(byId(`${id}-${number}`).content.cloneNode(true));
    for (const button of byId("providers").querySelectorAll("button")) button.ariaCurrent = button.value === number;
    await drawOverview(views[number].over_time);
    await filter();
  }

  const present = all.kinds.reduce((bits, more) => bits | more, 0);
  byId("verdict").append(...Object.keys(TONES).filter((name) => all.verdict.includes(name)).map((name) => new Option(name, name)));
  byId("kind").append(...kinds.map((kind, n) => new Option(words(kind), 1 << n)).filter((option) => option.value & present));
  for (const id of ["search", "verdict", "kind", "order"]) byId(id).oninput = () => filter();

  const chooseProvider = (number) => {
    byId("search").value = "";
    showView(number);
  };
  byId("provider").oninput = ({ target }) => chooseProvider(target.value);
  byId("providers").onclick = ({ target }) => target.matches("button") && chooseProvider(target.value);
  byId("worst").onclick = ({ target }) => {
    if (!target.matches("button")) return;
    byId("search").value = target.textContent;
    byId("verdict").value = byId("kind").value = "";
    filter(target.textContent);
    byId("rows").querySelector("button")?.focus();
    byId("activations").scrollIntoView();
  };
  // The plots hold the colours that they were drawn with.
  matchMedia("(prefers-color-scheme: dark)").onchange = () => showView(byId("provider").value);
  await showView("0");
}

main();
