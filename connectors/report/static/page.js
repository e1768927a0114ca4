// Draws figures as they scroll into view and all for print, works their legends, and sorts tables.
"use strict";
(() => {
  const axis = {
    gridcolor: "#e9edf1", linecolor: "#b9c2cb", zeroline: false, automargin: true, exponentformat: "e",
    minorloglabels: "complete", title: { font: { size: 11 }, standoff: 6 },
  };
  const template = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#46535f" },
      margin: { l: 52, r: 12, t: 18, b: 38 },
      paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)", hovermode: "closest", showlegend: false,
      xaxis: axis, yaxis: axis,
      polar: { angularaxis: { gridcolor: "#e9edf1", linecolor: "#b9c2cb" }, radialaxis: { gridcolor: "#dde3e8", showline: false } },
    },
  };
  const PRINT_WIDTH = 690; // px between the margins of A4 or Letter
  const PRINT_ZOOM = 0.72; // as in the style sheet
  const plots = [...document.querySelectorAll(".plot")];
  const touch = matchMedia("(pointer: coarse)").matches;
  let printing = false;

  function draw(plot) {
    const wide = plot.parentElement.classList.contains("wide");
    const width = Math.floor(printing ? (wide ? PRINT_WIDTH : PRINT_WIDTH / 2 - 8) / PRINT_ZOOM : plot.clientWidth);
    if (plot.drawnWidth === width) return;
    const first = !plot.drawnWidth;
    plot.drawnWidth = width;
    if (!first) return void Plotly.relayout(plot, { width });
    const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
    Object.assign(layout, { template, width, height: parseInt(plot.style.height) });
    if (touch) layout.dragmode = false; // a finger must be able to scroll past a figure
    Plotly.newPlot(plot, data, layout, { displayModeBar: false, showTips: false });
    plot.dispatchEvent(new Event("drawn", { bubbles: true }));
  }

  const near = new Set();
  const drawNear = () => printing || near.forEach(draw);
  const watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) isIntersecting ? near.add(target) : near.delete(target);
    drawNear();
  }, { rootMargin: "300px" });
  plots.forEach((plot) => watcher.observe(plot));
  addEventListener("resize", drawNear);

  let folded = [];
  function beforePrint() {
    if (printing) return;
    printing = true;
    folded = [...document.querySelectorAll("details:not([open])")];
    folded.forEach((details) => (details.open = true));
    plots.forEach(draw);
  }
  addEventListener("beforeprint", beforePrint);
  addEventListener("afterprint", () => {
    printing = false;
    folded.forEach((details) => (details.open = false));
    drawNear();
  });
  document.querySelector("[data-print]")?.addEventListener("click", () => {
    beforePrint();
    setTimeout(print); // lets Plotly finish what it has put off
  });

  for (const entry of document.querySelectorAll(".legend button")) {
    entry.addEventListener("click", () => {
      const plot = entry.closest("figure").querySelector(".plot");
      const visible = entry.getAttribute("aria-pressed") !== "true";
      entry.setAttribute("aria-pressed", visible);
      draw(plot);
      Plotly.restyle(plot, { visible }, entry.dataset.traces.split(",").map(Number));
    });
  }

  const collator = new Intl.Collator("en", { numeric: true });
  function sortBy(header) {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = header.closest("table").tBodies[0];
    const keyed = [...body.rows].map((row) => {
      const cell = row.cells[header.cellIndex];
      return { row, text: cell.textContent.trim(), key: cell.dataset.key };
    });
    keyed.sort((a, b) => {
      if (a.key === undefined) return sign * collator.compare(a.text, b.text);
      if (!a.key || !b.key) return !a.key - !b.key; // rows with no figure go last, either way
      return sign * (a.key - b.key);
    });
    body.append(...keyed.map(({ row }) => row));
  }
  for (const header of document.querySelectorAll(".sortable thead th:not([data-unsorted])")) {
    const button = Object.assign(document.createElement("button"), { type: "button", onclick: () => sortBy(header) });
    button.append(...header.childNodes);
    header.append(button);
  }
})();
