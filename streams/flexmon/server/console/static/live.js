// Keeps a view up to date: it fetches its own address again, and swaps the parts that changed.
"use strict";

const REFRESH_MS = 700;
const PATIENCE_MS = 8000;
const served = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));
let answeredAt = Date.now();
let isPressed = false;

function swap(part, fresh) {
  const selection = getSelection();
  const isBeingCopied = !selection.isCollapsed && part.contains(selection.anchorNode) && document.hasFocus();
  // A link that is replaced between the press and the release of a button is never clicked.
  if (served.get(part.id) === fresh.innerHTML || isPressed) return;
  if (isBeingCopied && Date.now() - selectedAt < PATIENCE_MS) return;
  served.set(part.id, fresh.innerHTML);
  const links = () => [...part.querySelectorAll("a")];
  const focused = part.contains(document.activeElement) && document.activeElement;
  const place = links().indexOf(focused);
  const scrolled = part.querySelector(".scroll")?.scrollLeft;
  part.replaceChildren(...fresh.childNodes);
  if (scrolled) part.querySelector(".scroll")?.scrollTo(scrolled, 0);
  if (focused) {
    const same = links().filter((link) => link.href === focused.href);
    (same.includes(links()[place]) ? links()[place] : (same[0] ?? links()[place]))?.focus({ preventScroll: true });
  }
}

function sayStale() {
  const time = new Date(answeredAt).toLocaleTimeString("sv-SE", { timeZone: "Europe/Tallinn" });
  const line = document.createElement("p");
  line.append(Object.assign(document.createElement("b"), { textContent: "These figures are stale." }));
  line.append(` The server has not answered since ${time}.`);
  if (served.get("stale") !== null) document.getElementById("stale").replaceChildren(line);
  served.set("stale", null);
  document.querySelector("#clock .state").className = "state bad";
}

async function refresh() {
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (answer.status === 401) return location.reload(); // It then asks for a token.
    if (!answer.ok) throw new Error(answer.statusText);
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    for (const part of document.querySelectorAll("[data-live]")) swap(part, fresh.getElementById(part.id));
    document.title = fresh.title;
    answeredAt = Date.now();
    document.dispatchEvent(new Event("refreshed"));
  } catch {
    if (Date.now() - answeredAt > 3 * REFRESH_MS) sayStale();
  }
  // A tab that nobody sees asks again as soon as somebody does.
  if (document.hidden) document.addEventListener("visibilitychange", refresh, { once: true });
  else setTimeout(refresh, REFRESH_MS);
}

let selectedAt = 0;
document.addEventListener("selectionchange", () => (selectedAt = Date.now()));
document.addEventListener("pointerdown", () => {
  isPressed = true;
  setTimeout(() => (isPressed = false), 500);
});
setTimeout(refresh, REFRESH_MS);
