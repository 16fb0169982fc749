// A small chart for each measure: along an axis of the grid, or with none across the strategies.

const BROAD = ["equal weights", "benchmark"];

const multiples = data.measures.map(({ title, column }) => {
  const chart = Object.assign(element("div", [], "chart"), { id: `measure-${column}` });
  document.querySelector(".multiples").append(element("div", [element("h3", [title]), chart]));
  return chart;
});

// The cells that differ from this one on one axis alone, in its order.
const lineOf = (cell, along) => data.cells
  .filter(({ at }) => at.every((value, n) => n === along || value === cell.at[n]))
  .sort((a, b) => a.at[along] - b.at[along]);

// Points stand at numbered places, since two labels may be alike once they are shortened.
function measureTraces(place, strategy, points) {
  const [{ form }, { name, colour }] = [data.measures[place], data.strategies[strategy]];
  const part = (n) => points.map(({ walk }) => (walk.isFeasible ? walk.figures[place][n] : null));
  const [y, low, high, predicted] = [0, 1, 2, 3].map(part);
  const shared = { x: points.map(({ x }) => x), text: points.map(({ label }) => label) };
  const hasEnds = low.some((end) => end !== null);
  const ends = hasEnds ? [`%{customdata[0]:${form}} to %{customdata[1]:${form}}`] : [];
  const own = {
    ...shared,
    name,
    y,
    customdata: low.map((end, n) => [end, high[n]]),
    hovertemplate: tip(NAME, "%{text}", `<b>%{y:${form}}</b>`, ...ends),
  };
  if (data.axes.length && strategy !== "problem") {
    const line = { color: colour, width: 1.5, ...(strategy === "benchmark" && { dash: "dot" }) };
    return [{ ...own, mode: "lines+markers", line, marker: { size: points.length > 1 ? 3 : 7 } }];
  }
  // A figure may lie outside its interval, so the whiskers are lines of their own.
  const whiskers = {
    name: "Interval",
    x: shared.x.flatMap((x) => [x, x, null]),
    y: low.flatMap((end, n) => [end, high[n], null]),
    mode: "lines+markers",
    line: { color: colour, width: 1.2 },
    marker: { symbol: "line-ew-open", size: 7 },
    opacity: 0.6,
    hoverinfo: "skip",
  };
  const size = points.length > 25 ? 5 : 9;
  const foreseen = {
    ...shared,
    name: "Predicted",
    y: predicted,
    mode: "lines+markers",
    line: { color: colour, width: 1, dash: "dash" },
    marker: { symbol: "diamond-open", size },
    hovertemplate: tip(NAME, "%{text}", `<b>%{y:${form}}</b>`),
  };
  const marker = { size, color: points.map(({ walk }) => (walk.flagged ? AMBER : colour)), opacity: 1 };
  return [
    ...(hasEnds ? [whiskers] : []),
    ...(predicted.some((figure) => figure !== null) ? [foreseen] : []),
    { ...own, mode: "lines+markers", line: { color: colour, width: 1.5 }, marker },
  ];
}

// It gives the cells that it drew, by their places. If it drew them `before`, only the band moves.
function drawMeasures(cell, along, before = []) {
  const [grid, strategies] = [data.axes[along], Object.keys(data.strategies)];
  const line = grid ? lineOf(cell, along) : [];
  const walkOf = (each, strategy) => data.walks[each.walks[strategy]];
  const labels = grid ? line.map(({ at }) => grid.ticks[at[along]]) : strategies.map((each) => data.strategies[each].name);
  const pointsOf = (strategy, x) => (grid
    ? line.map((each, n) => ({ x: n, label: `${grid.title} = ${labels[n]}`, walk: walkOf(each, strategy) }))
    : [{ x, label: "Over all periods", walk: walkOf(cell, strategy) }]);
  const step = Math.ceil(labels.length / 8);
  const tickvals = [...labels.keys()].filter((n) => n % step === 0);
  const ticktext = tickvals.map((n) => (grid
    ? shortened(labels[n], 20) + (walkOf(line[n], "problem").isFeasible ? "" : "<br>infeasible")
    : labels[n].replace(" ", "<br>")));
  const picked = line.indexOf(cell);
  const band = { type: "rect", x0: picked - 0.3, x1: picked + 0.3, yref: "paper", y0: 0, y1: 1, fillcolor: `${INK}14`, line: { width: 0 }, layer: "below" };

  const others = data.axes.map(({ name, labels: own }, n) => `${name} = ${own[cell.at[n]]}`).filter((_, n) => n !== along);
  byId("against").textContent = grid ? `Each measure against ${grid.name}` : "Each measure beside the baselines";
  byId("setting").textContent = others.length ? `At ${others.join(", ")}.` : "";
  data.measures.forEach((measure, place) => {
    if (before.includes(cell)) return Plotly.relayout(multiples[place], { shapes: [band] });
    // Along an axis, a baseline of hundreds of assets would flatten the counts.
    const drawn = strategies.filter((each) => !grid || measure.column !== "holdings" || !BROAD.includes(each));
    const traces = drawn.map((each, x) => measureTraces(place, each, pointsOf(each, x))).reverse().flat();
    const isFromZero = ["turnover", "costs", "holdings", "best_share"].includes(measure.column);
    return draw(multiples[place], traces.filter(({ y }) => y.some((figure) => figure !== null)), {
      showlegend: false,
      margin: { l: 10, r: 10, t: 22, b: 10 },
      xaxis: axis(grid ? shortened(grid.title, 40) : "", { tickvals, ticktext, range: [-0.5, labels.length - 0.5], showgrid: false, fixedrange: true, ticklabeloverflow: "allow" }),
      yaxis: axis("", { ...formatOf(measure), rangemode: isFromZero ? "tozero" : "normal", fixedrange: true }),
      shapes: grid ? [band] : [],
    });
  });
  return line;
}
