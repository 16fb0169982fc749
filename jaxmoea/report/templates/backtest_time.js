// The charts of one cell along time.

const { time } = data;
const AMBER = "#e69f00";
const INK = data.strategies.problem.colour;

// Plotly would read a number as a time in the reader's own zone.
const placed = (at) => (time.kind === "dated" ? new Date(at).toISOString().slice(0, -1) : at);
const middles = ({ edges }) => edges.slice(1).map((end, n) => placed((edges[n] + end) / 2));
const formatOf = ({ form }) => ({ hoverformat: form, ...(form.endsWith("%") && { tickformat: ".6~%" }) });

function timeAxis({ edges }, more) {
  const start = time.times.indexOf(edges[0]);
  const some = [...new Set([0, 1, 2, 3, 4].map((n) => start + Math.round((n * (time.times.length - 1 - start)) / 4)))];
  const named = { tickvals: some.map((n) => time.times[n]), ticktext: some.map((n) => shortened(time.labels[n] ?? "", 16)), unifiedhovertitle: { text: " " } };
  return axis(time.kind === "dated" ? "" : "Period", {
    type: time.kind === "dated" ? "date" : "linear",
    range: [edges[0], edges.at(-1)].map(placed),
    ticks: "outside",
    ...(time.kind === "named" && named),
    ...more,
  });
}

// The periods that follow flagged rebalances, shaded over the whole height of a chart.
const SHADING = { yaxis3: { range: [0, 1], visible: false, fixedrange: true, overlaying: "y" } };
const shading = ({ flagged }) => (flagged.length ? [{
  name: "Flagged",
  x: flagged.flatMap(([from, to]) => [from, from, to, to].map(placed)),
  y: flagged.flatMap(() => [0, 1, 1, 0]),
  yaxis: "y3",
  mode: "none",
  fill: "toself",
  fillcolor: `${AMBER}30`,
  hoverinfo: "skip",
}] : []);

function drawGrowth({ walks, detail }, isLog) {
  const lines = Object.entries(walks).flatMap(([strategy, place]) => {
    const [{ growth, isFeasible }, { name, colour }] = [data.walks[place], data.strategies[strategy]];
    const isOwn = strategy === "problem";
    if (!isFeasible && !isOwn) return [];
    const line = {
      name,
      x: time.times.slice(-growth.values.length).map(placed),
      text: time.labels.slice(-growth.values.length),
      mode: "lines",
      line: { color: colour, width: isOwn ? 2.2 : 1.3, ...(strategy === "benchmark" && { dash: "dot" }) },
      legendgroup: strategy,
      zorder: isOwn ? 1 : 0,
    };
    const label = isOwn && time.kind === "named" ? ["<b>%{text}</b>"] : [];
    const under = isOwn ? { fill: "tozeroy", fillcolor: `${colour}18` } : {};
    return [
      { ...line, y: growth.values, hovertemplate: tip(...label, `${name} %{y:,.3f}`) },
      { ...line, ...under, y: growth.falls, yaxis: "y2", showlegend: false, hovertemplate: tip(...label, `${name} %{y:.1%}`) },
    ];
  });
  const shared = placed(time.times[time.shared]);
  const isEarlier = detail.edges[0] < time.times[time.shared];
  byId("earlier").hidden = !isEarlier;
  const deepest = Math.max(0.01, ...lines.flatMap(({ yaxis, y }) => (yaxis ? y : [])));
  return draw(byId("growth"), [...lines, ...shading(detail)], {
    hovermode: "x unified",
    xaxis: timeAxis(detail, { anchor: "y2", spikethickness: 1 }),
    yaxis: axis("Value", { domain: [0.36, 1], type: isLog ? "log" : "linear", minorloglabels: "complete" }),
    yaxis2: percentAxis("Drawdown", { domain: [0, 0.3], range: [1.05 * deepest, 0] }),
    ...SHADING,
    shapes: isEarlier ? [{ type: "line", x0: shared, x1: shared, yref: "paper", y0: 0, y1: 1, line: { width: 1, dash: "dot" } }] : [],
  });
}

const EVENTS = {
  flag: ["Flagged", "x-thin-open", AMBER],
  entered: ["Assets enter", "cross-thin-open", "#009e73"],
  left: ["Assets leave", "line-ew-open", "#c8504d"],
};

// Marks of what happened stand in a strip above the bars.
function drawHoldings({ detail }, grouping, kept) {
  const { edges, rebalances } = detail;
  const middle = middles(detail);
  const bars = detail.stacks[grouping].map(({ x, ...rest }) => ({
    ...rest,
    x: x.map((n) => middle[n]),
    width: x.map((n) => (edges[n + 1] - edges[n]) * (rebalances.length < 40 ? 0.96 : 1)),
    marker: { ...rest.marker, line: { width: 0 } },
    customdata: x,
    hovertemplate: tip(NAME, "%{y:.2%}"),
  }));
  const marks = Object.entries(EVENTS).map(([event, [name, symbol, color]]) => {
    const customdata = [...rebalances.keys()].filter((n) => rebalances[n][event]);
    return { name, customdata, x: customdata.map((n) => middle[n]), marker: { symbol, color, size: 8, line: { width: 2.5 } } };
  }).filter(({ x }) => x.length).map((mark, row) => (
    { ...mark, y: mark.x.map(() => row), yaxis: "y2", mode: "markers", cliponaxis: false, hovertemplate: tip(NAME) }
  ));
  const hasShorts = rebalances.some(({ weights }) => weights.at(-1) < 0);
  byId("shorts").hidden = !hasShorts;
  const isNarrow = byId("composition").clientWidth < 560;
  const top = 1 - 0.035 * marks.length;
  return draw(byId("composition"), [...bars, ...marks], {
    barmode: "relative",
    xaxis: timeAxis(detail, { showgrid: false }),
    yaxis: percentAxis("Weight", {
      domain: [0, top], fixedrange: true, zeroline: hasShorts, zerolinecolor: "#1d2630", zerolinelayer: "above traces",
    }),
    ...(marks.length && { yaxis2: { domain: [top, 1], range: [-0.5, marks.length - 0.5], visible: false, fixedrange: true } }),
    shapes: [pointerAt(middle[kept])],
    legend: isNarrow
      ? { ...LEGEND, xref: "container", entrywidth: 90, font: { size: 11 } }
      : { traceorder: "reversed", font: { size: 11 } },
  }, isNarrow ? 16 : 24);
}

function drawRisks({ walks, detail, verdicts }, which) {
  const [place, { predicted, realized }] = [data.risks[which], detail.risks[which]];
  const [measure, [overall]] = [data.measures[place], data.walks[walks.problem].figures[place]];
  const hovertemplate = tip(NAME, `%{y:${measure.form}}`);
  const level = (name, y, color) => ({
    name, x: middles(detail), y, hovertemplate, mode: "lines+markers", line: { color, width: 1.3 }, marker: { size: y.length > 60 ? 3 : 7 },
  });
  const traces = [level("Predicted", predicted, INK)];
  if (realized) traces.push(level("Realized", realized, KEPT));
  if (overall !== null) {
    const x = [time.times[time.shared], time.times.at(-1)].map(placed);
    traces.push({ name: "Realized overall", x, y: [overall, overall], hovertemplate, mode: "lines", line: { color: KEPT, width: 1, dash: "dash" } });
  }
  byId("outcome").textContent = verdicts[which];
  byId("noisy").hidden = !realized;
  return draw(byId("risks"), [...traces, ...shading(detail)], {
    xaxis: timeAxis(detail),
    yaxis: axis(measure.title, { rangemode: "tozero", ...formatOf(measure) }),
    ...SHADING,
  });
}
