// The frontier, the panel of one portfolio, and the composition, kept in step.

const [frontier, composition, slider] = ["frontier", "composition", "slider"].map(byId);
const { portfolios, onFrontier } = data;

function ring(place) {
  const [xanchor, yanchor] = portfolios[place].position;
  const size = { xsizemode: "pixel", ysizemode: "pixel", x0: -11, x1: 11, y0: -11, y1: 11 };
  return { type: "circle", xanchor, yanchor, ...size, line: { color: KEPT, width: 2 } };
}

// The columns of the composition, and the portfolio that each is.
const columns = new Map(data.compositions[0].flatMap(
  (bar) => bar.x.map((x, n) => [x, bar.customdata[n]]),
));

// A single portfolio takes the place of the nearest on the frontier.
function nearest(place, candidates) {
  const distance = (other) => Math.abs(portfolios[other].position[1] - portfolios[place].position[1]);
  return candidates.indexOf(candidates.reduce((a, b) => (distance(b) < distance(a) ? b : a)));
}

function pointer(place) {
  const x = nearest(place, Array.from({ length: columns.size }, (_, n) => columns.get(n)));
  return pointerAt(x);
}

function offer(id, first, choose) {
  listen(id, first, choose);
  return choose(first);
}

let kept = data.first;

function keep(place) {
  kept = place;
  fillPanel(portfolios[place]);
  press(buttonsOf("answers"), place - onFrontier);
  slider.value = place < onFrontier ? place : nearest(place, [...Array(onFrontier).keys()]);
  Plotly.relayout(frontier, { shapes: [ring(place)] });
  Plotly.relayout(composition, { shapes: [pointer(place)] });
}

function span(traces, side) {
  const values = traces.flatMap((trace) => trace[side]).filter((value) => value !== null);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = 0.06 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

const views = [data.traces.slice(1), data.traces].map((own) => [span(own, "x"), span(own, "y")]);

function drawFrontier(view) {
  const format = `:.${data.decimals}%`;
  const hovertemplate = `<b>%{text}</b><br>Return %{y${format}}<br>${data.risk.title} %{x${data.risk.isPercent ? format : ":.5g"}}<extra></extra>`;
  const traces = data.traces.map((trace, place) => ({
    ...trace,
    ...(trace.text && { hovertemplate }),
    legendrank: place ? 1 : 2,
  }));
  const [xaxis, yaxis] = data.axisTitles.map(
    (title, side) => (side || data.risk.isPercent ? percentAxis : axis)(title, { range: [...views[view][side]] }),
  );
  return draw(frontier, traces, { xaxis, yaxis, shapes: [ring(kept)] });
}

function drawComposition(grouping) {
  const bars = data.compositions[grouping];
  const tickvals = [...new Set([0, 1, 2, 3, 4].map((n) => Math.round((n * (columns.size - 1)) / 4)))];
  const ticktext = tickvals.map((x) => portfolios[columns.get(x)].figures[0][1]);
  const hovertemplate = "<b>%{meta[0]}</b><br>%{y:.2%}<extra></extra>";
  const reach = (side) => {
    const totals = Array(columns.size).fill(0);
    bars.forEach(({ x, y }) => x.forEach((at, n) => { totals[at] += Math.max(side * y[n], 0); }));
    return side * Math.max(...totals);
  };
  const range = reach(-1) ? [reach(-1), reach(1)] : [0, 1];
  const zero = reach(-1) ? { zeroline: true, zerolinecolor: "#1d2630", zerolinelayer: "above traces" } : {};
  return draw(composition, bars.map((bar) => ({ ...bar, hovertemplate })), {
    shapes: [pointer(kept)],
    barmode: reach(-1) ? "relative" : "stack",
    bargap: columns.size < 30 ? 0.08 : 0,
    xaxis: axis(data.axisTitles[1], {
      range: [-0.5, columns.size - 0.5], tickvals, ticktext, ticks: "outside", ticklabeloverflow: "allow",
    }),
    yaxis: percentAxis("Weight", { range, fixedrange: true, ...zero }),
  });
}

// Start close up if some assets show there, and all of them would leave the frontier little room.
// A mandate's frontier is often far from every asset.
const [close, wide] = views.map((view) => view.map(([low, high]) => high - low));
const isClose = (value, side) => views[0][side][0] < value && value < views[0][side][1];
const showsAssets = data.traces[0].x.some((x, n) => [x, data.traces[0].y[n]].every(isClose));
const isCramped = close.some((size, side) => size < 0.45 * wide[side]);
await offer("zoom", (showsAssets || data.isMandate) && isCramped ? 0 : 1, drawFrontier);
await offer("grouping", 0, drawComposition);

for (const chart of [frontier, composition]) {
  const ifPortfolio = (act) => ({ points: [{ customdata }] }) => {
    if (customdata !== undefined) act(customdata);
  };
  chart.on("plotly_hover", ifPortfolio((place) => fillPanel(portfolios[place])));
  chart.on("plotly_unhover", () => fillPanel(portfolios[kept]));
  chart.on("plotly_click", ifPortfolio(keep));
}
slider.addEventListener("input", () => keep(slider.valueAsNumber));
buttonsOf("answers").forEach(
  (button, place) => button.addEventListener("click", () => keep(onFrontier + place)),
);
keep(kept);
