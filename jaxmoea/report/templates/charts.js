// What every chart of a page shares.

const data = JSON.parse(document.getElementById("data").textContent);

const CONFIG = {
  displaylogo: false,
  showTips: false,
  // Named one by one, since Plotly has others that send a chart elsewhere.
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { filename: "chart", scale: 3 },
};

const LEGEND = { orientation: "h", x: 0, yref: "container", y: 0, yanchor: "bottom", traceorder: "normal" };

const axis = (text, more) => ({
  title: { text, standoff: 10 },
  automargin: true,
  gridcolor: "#edf0f3",
  linecolor: "#c6cdd5",
  showline: true,
  zeroline: false,
  ...more,
});

const percentAxis = (text, more) => axis(text, { tickformat: ".6~%", ...more });

const tip = (...lines) => `${lines.join("<br>")}<extra></extra>`;
const NAME = "<b>%{meta[0]}</b>";
const KEPT = "#d55e00";

// It points down at a chart from above, at what the reader has picked.
function pointerAt(xanchor) {
  const size = { xsizemode: "pixel", ysizemode: "pixel", path: "M0,1L-6,11L6,11Z" };
  return { type: "path", xanchor, yref: "paper", yanchor: 1, ...size, fillcolor: KEPT, line: { width: 0 } };
}

// A short name keeps a legend from crowding out its chart. Pointing at the chart gives the whole.
function shortened(name, most) {
  const letters = name.match(/&#?\w+;|./gu) ?? [];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}

function draw(chart, traces, layout, longest = 36) {
  const named = traces.map(({ name = "", ...rest }) => ({
    ...rest,
    name: shortened(name, longest),
    meta: [name],
  }));
  return Plotly.react(chart, named, {
    font: { family: getComputedStyle(chart).fontFamily, size: 12, color: "#3d4854" },
    margin: { l: 10, r: 28, t: 28, b: 10 },
    showlegend: true,
    legend: { ...LEGEND },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: "#c6cdd5", font: { color: "#1d2630" }, align: "left" },
    ...layout,
  }, CONFIG);
}

// Charts follow the width of the window, and of the paper.
const refit = () => document.querySelectorAll(".js-plotly-plot").forEach(
  (chart) => Plotly.relayout(chart, { autosize: true }),
);
addEventListener("resize", refit);
matchMedia("print").addEventListener("change", refit);
