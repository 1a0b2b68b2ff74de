"use strict";
const PAPER_PX = 690; // The width of A4 less its margins.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const shownCharts = () => all(".chart").filter((chart) => !chart.closest("[hidden]"));

// Only the charts in sight are drawn, so that a large fleet opens quickly.
function draw(chart, paperWidth) {
  chart.figure ??= JSON.parse(chart.firstElementChild.textContent);
  const width = paperWidth ?? chart.clientWidth;
  const isMap = chart.classList.contains("map");
  const isBeside = isMap && width > 640;
  // Margins are fixed: Plotly's own search for them does not settle on narrow screens.
  const textPx = 6.2 * Math.max(...chart.figure.data.map((trace) => trace.name.length));
  const legendRows = Math.ceil(chart.figure.data.length / Math.max(Math.floor((width - 70) / (textPx + 48)), 1));
  const layout = {
    ...structuredClone(chart.figure.layout),
    width,
    height: chart.clientHeight,
    separators: document.documentElement.dataset.separators,
    font: { family: getComputedStyle(chart).fontFamily, size: paperWidth ? 10 : 11, color: "#1c2530" },
    margin: { autoexpand: false, l: 56, b: 44, r: isBeside ? textPx + 70 : 8, t: isBeside ? 8 : 19 * legendRows + 14 },
    showlegend: true,
    legend: isBeside ? {} : { orientation: "h", x: 0, y: 1, yanchor: "bottom", entrywidth: textPx, maxheight: 400 },
  };
  const buttons = [["zoom2d", "pan2d", "resetScale2d"]];
  const config = { displaylogo: false, displayModeBar: isMap && "hover", modeBarButtons: buttons };
  Plotly.react(chart, chart.figure.data, layout, config);
}

function drawShown() {
  shownCharts().forEach((chart) => draw(chart));
}

function openView() {
  const view = document.getElementById(location.hash.slice(1));
  if (view?.classList.contains("view")) {
    all(".view", view.parentElement).forEach((other) => (other.hidden = other !== view));
    view.scrollIntoView();
  }
  drawShown();
}

function sortBy(heading) {
  const isNumber = heading.classList.contains("n");
  const was = heading.getAttribute("aria-sort");
  const isDescending = was ? was === "ascending" : isNumber;
  all("th", heading.parentElement).forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", isDescending ? "descending" : "ascending");
  const body = heading.closest("table").tBodies[0];
  const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return [isNumber ? cell.dataset.value : cell.textContent, row];
  });
  keyed.sort(([a], [b]) => {
    if (a === "" || b === "") return (a === "") - (b === ""); // Empty cells stay last.
    return (isNumber ? a - b : collator.compare(a, b)) * (isDescending ? -1 : 1);
  });
  body.append(...keyed.map(([, row]) => row));
}

function filterBy(input) {
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const wanted = fold(input.value).trim();
  for (const row of document.getElementById(input.dataset.filters).tBodies[0].rows) {
    row.hidden = !all("td:not(.n)", row).some((cell) => fold(cell.textContent).includes(wanted));
  }
}

all("th").forEach((heading) => heading.addEventListener("click", () => sortBy(heading)));
all("[data-filters]").forEach((input) => input.addEventListener("input", () => filterBy(input)));
addEventListener("hashchange", openView);
addEventListener("resize", () => matchMedia("print").matches || drawShown());
addEventListener("afterprint", drawShown);
addEventListener("beforeprint", () => {
  shownCharts().forEach((chart) => draw(chart, chart.closest(".pair") ? PAPER_PX / 2 - 10 : PAPER_PX));
});
openView();
