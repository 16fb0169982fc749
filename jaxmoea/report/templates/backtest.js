// The cell and the rebalance that the reader has picked, and all that follows them.

const all = (selector) => [...document.querySelectorAll(selector)];
const [lists, summaryRows] = ["#picker select", "#cells tbody tr"].map(all);
const [composition, slider] = ["composition", "slider"].map(byId);
const chosen = { scale: 0, grouping: 0, risk: 0, axis: data.axes.findIndex(({ isMain }) => isMain) };
let [cell, kept, line] = [data.cells[data.first], 0, []];

const DRAWINGS = {
  scale: () => cell.detail && drawGrowth(cell, chosen.scale === 1),
  grouping: () => cell.detail && drawHoldings(cell, chosen.grouping, kept),
  risk: () => cell.detail && drawRisks(cell, chosen.risk),
  axis: (before) => { line = drawMeasures(cell, chosen.axis, before); },
};

const eventsOf = ({ flag, entered, left }, more) => [flag && `Flagged: ${flag}`, entered, left, more].filter(Boolean).join(" ");

function fillRebalance(place) {
  const rebalance = cell.detail.rebalances[place];
  const { date, turnover, cost, universe } = rebalance;
  byId("title").textContent = `Held from ${date}`;
  byId("trading").replaceChildren(...terms([["Turnover", turnover], ["Cost", cost], ["Universe", universe.toLocaleString("en-US")]]));
  byId("events").textContent = eventsOf(rebalance);
  byId("raised").textContent = rebalance.notices ?? "";
  fillHoldings(rebalance);
}

function keep(place) {
  slider.value = kept = place;
  fillRebalance(place);
  Plotly.relayout(composition, { shapes: [pointerAt(middles(cell.detail)[place])] });
}

function fillRebalances({ rebalances, count }) {
  const some = `The page has ${rebalances.length} of the ${count.toLocaleString("en-US")} rebalances.`;
  for (const note of all(".thinned")) note.textContent = rebalances.length < count ? some : "";
  const noticesOf = ({ notices }, before) => (notices && notices === before?.notices ? "The same notices." : notices);
  document.querySelector("#rebalances tbody").replaceChildren(...rebalances.map((each, n) => tableRow(
    [each.date, each.universe, each.assets.length, each.turnover, each.cost, eventsOf(each, noticesOf(each, rebalances[n - 1]))],
    each.flag ? "flagged" : "",
  )));
  slider.max = rebalances.length - 1;
  slider.value = kept = Math.min(kept, rebalances.length - 1);
  fillRebalance(kept);
}

function pick(picked) {
  cell = picked;
  lists.forEach((list, n) => { list.selectedIndex = cell.at[n]; });
  summaryRows.forEach((row, n) => row.classList.toggle("kept", n === cell.walks.problem));
  for (const name of all(".whose")) name.textContent = cell.name;
  for (const part of ["words", "warning"]) byId(part).textContent = cell[part];
  byId("figures").replaceChildren(...terms(cell.figures.map(
    ([title, figure, ends]) => [title, element("span", [figure, element("small", [ends])])],
  )));
  byId("missing").hidden = Boolean(cell.detail);
  for (const part of all(".timed")) part.hidden = !cell.detail;
  if (cell.detail) fillRebalances(cell.detail);
  Object.values(DRAWINGS).forEach((drawing) => drawing(line));
}

// A store or a page may lack some cells, so the other lists change as little as they can.
lists.forEach((list, along) => {
  [...list.options].forEach((option, value) => { option.disabled = !data.cells.some(({ at }) => at[along] === value); });
  list.addEventListener("change", () => {
    const distance = ({ at }) => at.reduce((sum, value, n) => sum + Math.abs(value - cell.at[n]), 0);
    pick(data.cells.filter(({ at }) => at[along] === list.selectedIndex).reduce((a, b) => (distance(b) < distance(a) ? b : a)));
  });
});

pick(cell);
for (const [id, drawing] of Object.entries(DRAWINGS)) {
  listen(id, chosen[id], (place) => {
    chosen[id] = place;
    drawing();
  });
}
composition.on("plotly_hover", ({ points: [{ customdata }] }) => fillRebalance(customdata));
composition.on("plotly_unhover", () => cell.detail && fillRebalance(kept));
composition.on("plotly_click", ({ points: [{ customdata }] }) => keep(customdata));
slider.addEventListener("input", () => keep(slider.valueAsNumber));
if (data.axes.length) {
  for (const chart of multiples) chart.on("plotly_click", ({ points: [{ x }] }) => pick(line[x]));
  for (const each of data.cells) {
    summaryRows[each.walks.problem].classList.add("cell");
    summaryRows[each.walks.problem].addEventListener("click", () => pick(each));
  }
}
