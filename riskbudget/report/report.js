"use strict";
const page = document.documentElement;
const figures = JSON.parse(document.getElementById("figures").textContent);
const charts = [...document.querySelectorAll(".chart")];
const folds = [...document.querySelectorAll("details.fold")];
// On a touch screen a drag must scroll the page, not zoom the chart.
const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
const sizeOf = (chart) => ({ width: chart.clientWidth, height: chart.clientHeight });

function draw(chart, index) {
  if (chart.closest("details:not([open])")) return null; // it has no size until it is unfolded
  if (chart.layout) {
    const size = sizeOf(chart);
    const fits = size.width === chart.layout.width && size.height === chart.layout.height;
    return fits ? null : Plotly.relayout(chart, size);
  }
  const { data, layout } = figures[index];
  return Plotly.newPlot(chart, data, { ...layout, ...sizeOf(chart), dragmode }, { displayModeBar: false });
}

// One at a time, so that the summary can be read while the rest is drawn.
let turns = 0;
async function drawInTurn() {
  const turn = ++turns;
  delete page.dataset.drawn;
  for (const [index, chart] of charts.entries()) {
    const drawing = draw(chart, index);
    if (!drawing) continue;
    await drawing;
    await new Promise((resume) => setTimeout(resume));
    if (turn !== turns) return;
  }
  page.dataset.drawn = "all";
}

// A browser lays out the paper only after this event, so the page takes the paper's width by itself.
let unfolded = [];
function setPaper(printing) {
  if (page.classList.contains("paper") === printing) return;
  page.classList.toggle("paper", printing);
  if (printing) unfolded = folds.filter((fold) => !fold.open);
  for (const fold of unfolded) fold.open = printing;
  charts.forEach(draw);
}

function unfold(hash) {
  const fold = document.getElementById(hash.slice(1))?.querySelector("details.fold");
  if (fold) fold.open = true;
}

let pending;
addEventListener("resize", () => {
  clearTimeout(pending);
  pending = setTimeout(drawInTurn, 150);
});
addEventListener("beforeprint", () => setPaper(true));
addEventListener("afterprint", () => setPaper(false));
matchMedia("print").addEventListener("change", (media) => setPaper(media.matches));
addEventListener("hashchange", () => unfold(location.hash));
for (const link of document.querySelectorAll(".contents a")) link.addEventListener("click", () => unfold(link.hash));
for (const fold of folds) fold.addEventListener("toggle", drawInTurn);
unfold(location.hash);
drawInTurn();
