// Keeps a page current. It changes only what differs, so scrolling, zoom and selections stay.
// It runs after page.js, and uses its functions.
"use strict";

const PAUSE = 2000;
const LONGEST_SILENCE = 3000;
let [lastAnswer, refreshes] = [new Date(), 0];

function patch(node, model) {
  if (node.nodeName !== model.nodeName || node.id !== model.id || isPlot(node) !== isPlot(model)) {
    return replace(node, model);
  }
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== model.nodeValue) node.nodeValue = model.nodeValue;
  } else if (isPlot(node)) {
    if (node.dataset.name !== model.dataset.name) return replace(node, model);
    node.dataset.figure = model.dataset.figure;
  } else if (!node.isEqualNode(model) && !node.matches("dialog[open]")) {
    for (const name of new Set([...node.getAttributeNames(), ...model.getAttributeNames()])) {
      if (model.hasAttribute(name)) node.setAttribute(name, model.getAttribute(name));
      else if (name !== "open") node.removeAttribute(name);
    }
    const [children, models] = [[...node.childNodes], [...model.childNodes]];
    children.forEach((child, at) => (models[at] ? patch(child, models[at]) : replace(child)));
    node.append(...models.slice(children.length));
  }
}

function isPlot(node) {
  return Boolean(node.classList?.contains("plot"));
}

function replace(node, ...models) {
  for (const plot of isPlot(node) ? [node] : (node.querySelectorAll?.(".plot") ?? [])) {
    Plotly.purge(plot);
  }
  node.replaceWith(...models);
}

async function isAlive() {
  try {
    return (await fetch("alive", { signal: AbortSignal.timeout(LONGEST_SILENCE) })).status < 500;
  } catch {
    return false;
  }
}

// A page may take long to draw, so it is given up only once the server falls silent altogether.
async function fetched() {
  const [address, request] = [new URL(location), new AbortController()];
  address.searchParams.set("refresh", "");
  const watch = setInterval(async () => (await isAlive()) || request.abort(), PAUSE);
  try {
    const reply = await fetch(address, { signal: request.signal });
    if (reply.status === 401) location.reload();
    return reply.status < 500 && reply.status !== 401 ? await reply.text() : null;
  } catch {
    return null;
  } finally {
    clearInterval(watch);
  }
}

async function refresh() {
  const turn = ++refreshes;
  const [html, banner] = [await fetched(), document.getElementById("connection")];
  if (turn !== refreshes) return; // a later one has the newer page
  if (html === null && banner.hidden) {
    const since = `The server has not answered since ${lastAnswer.toLocaleTimeString()}.`;
    banner.textContent =
      document.getElementById("state")?.textContent === "finished"
        ? `${since} The study had finished, so perhaps meshpoll has ended. To keep this page, use meshpoll report.`
        : `${since} This is what it last showed.`;
  }
  banner.hidden = html !== null;
  if (html === null) return;
  lastAnswer = new Date();
  const page = new DOMParser().parseFromString(html, "text/html");
  if (page.querySelector(".plot") && !window.Plotly) return location.reload();
  sortTables(page);
  showPicks(page);
  document.title = page.title;
  patch(document.querySelector("main"), page.querySelector("main"));
  await drawAll();
}

async function keepCurrent() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(keepCurrent, PAUSE);
  }
}

setTimeout(keepCurrent, PAUSE);
