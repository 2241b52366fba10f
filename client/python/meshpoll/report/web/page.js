// Draws the plots, sorts the tables and shows a picked point. Text is only ever set as text.
"use strict";

const PICKED = "#c51b7d";
const PLOT_OPTIONS = {
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const sortings = new Map(); // by a table's id: the heading's text and the direction
const picks = new Map(); // by a section's id: the point's key
const drawn = new WeakMap(); // by a plot: what it was last drawn from

async function draw(plot) {
  const key = picks.get(plot.closest("section").id);
  const source = () => [plot.dataset.figure, plot.clientWidth, key].join();
  if (drawn.get(plot) === source()) return false;
  const isNew = !drawn.has(plot);
  const { data, layout } = JSON.parse(plot.dataset.figure);
  plot.style.minWidth = `${layout.meta?.least_width ?? 0}px`;
  layout.width = plot.clientWidth;
  drawn.set(plot, source());
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger scrolls the page
  await Plotly.react(plot, [...data, ...highlights(data, key)], layout, PLOT_OPTIONS);
  if (isNew) {
    plot.on("plotly_click", ({ points: [mark] }) => {
      if (mark.customdata) pick(plot, mark.customdata);
      plot.dispatchEvent(new CustomEvent("markclick", { bubbles: true, detail: mark }));
    });
  }
  return true;
}

function highlights(data, key) {
  return data
    .filter((trace) => key && trace.customdata?.includes(key))
    .map((trace) => {
      const own = (values) => values.filter((_, place) => trace.customdata[place] === key);
      const ring = { size: 17, symbol: "circle-open", line: { width: 3 } };
      return {
        x: own(trace.x),
        y: own(trace.y),
        yaxis: trace.yaxis,
        mode: trace.mode,
        line: { color: PICKED, width: 3 },
        marker: { color: PICKED, ...(trace.mode === "markers" ? ring : { size: 7 }) },
        name: "picked",
        hoverinfo: "skip",
        showlegend: false,
      };
    });
}

function pick(origin, key) {
  picks.set(origin.closest("section").id, key);
  showPicks(document);
  const row = origin.closest("section").querySelector("tr[aria-current]");
  if (row && row !== origin) row.closest(".rows").scrollTop = row.offsetTop - 3 * row.offsetHeight;
  drawAll();
}

function showPicks(page) {
  for (const [id, key] of picks) {
    const section = page.getElementById(id);
    const row = section?.querySelector(`tr[data-key="${key}"]`);
    if (!row) continue; // it has left the front
    section.querySelector("tr[aria-current]")?.removeAttribute("aria-current");
    row.setAttribute("aria-current", "true");
    const [settings, others] = [page.createElement("dl"), page.createElement("dl")];
    for (const heading of row.closest("table").tHead.querySelectorAll("th")) {
      const cell = row.cells[heading.cellIndex];
      const isSetting = heading.classList.contains("setting");
      const [name, value] = [page.createElement("dt"), page.createElement("dd")];
      name.textContent = heading.textContent;
      value.textContent = (isSetting && cell.title) || cell.textContent;
      (isSetting ? settings : others).append(name, value);
    }
    const buttons = [...row.querySelectorAll("button")].map((button) => button.cloneNode(true));
    section.querySelector(".picked").replaceChildren(settings, others, ...buttons);
  }
}

function sortTables(page) {
  for (const [id, { name, direction }] of sortings) {
    const table = page.getElementById(id);
    const headings = [...(table?.tHead.rows[0].cells ?? [])];
    const heading = headings.find((cell) => cell.textContent === name);
    if (!heading) continue;
    headings.forEach((cell) => cell.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const cell = (row) => row.cells[heading.cellIndex];
    const order = heading.classList.contains("number") ? byNumber : byText;
    const rows = [...table.tBodies[0].rows];
    table.tBodies[0].append(...rows.sort((a, b) => order(cell(a), cell(b), direction)));
  }
}

function byNumber(one, other, direction) {
  const [a, b] = [one, other].map((cell) =>
    parseFloat(cell.dataset.value ?? (cell.title || cell.textContent.replaceAll(",", ""))),
  );
  return isNaN(a) - isNaN(b) || direction * (a - b) || 0; // empty cells come last either way
}

function byText(one, other, direction) {
  return direction * one.textContent.localeCompare(other.textContent, "en", { numeric: true });
}

// From the top, and one at a time, so that the page shows and answers meanwhile.
async function drawAll() {
  for (const plot of document.querySelectorAll(".plot")) {
    if (plot.isConnected && (await draw(plot))) await new Promise((go) => setTimeout(go));
  }
}

document.addEventListener("click", ({ target }) => {
  const [heading, row] = [target.closest("th:has(button)"), target.closest("tr[data-key]")];
  if (row) pick(row, row.dataset.key);
  if (!heading) return;
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  sortings.set(heading.closest("table").id, { name: heading.textContent, direction });
  sortTables(document);
});

document.addEventListener("keydown", ({ target, key }) => {
  if (key === "Enter" && target.dataset.key) pick(target, target.dataset.key);
});

addEventListener("resize", drawAll);
drawAll().then(() => document.body.classList.add("drawn"));
