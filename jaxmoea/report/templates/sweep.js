// Each section draws the chart that its list has chosen.

// For each kind of section, what its traces share and its layout.
const KINDS = {
  risk: () => [
    { hovertemplate: tip(NAME, "Return %{y:.4%}", `${data.risk.title} %{x:${data.risk.isPercent ? ".4%" : ".5g"}}`) },
    {
      xaxis: (data.risk.isPercent ? percentAxis : axis)(data.axisTitles[0]),
      yaxis: percentAxis(data.axisTitles[1]),
    },
  ],
  turnover: () => [
    { hovertemplate: tip(NAME, "Return %{y:.4%}", "Turnover %{x:.2%}") },
    { xaxis: percentAxis("Turnover", { rangemode: "tozero" }), yaxis: percentAxis(data.axisTitles[1]) },
  ],
  cost: ({ titles: [x, y], traces }) => [
    { mode: "lines+markers", hovertemplate: tip(NAME, "At %{x}: %{y:.2%}") },
    {
      xaxis: axis(x, { type: "category", showgrid: false }),
      yaxis: percentAxis(y, { rangemode: "tozero" }),
      showlegend: traces[0].name !== "",
    },
  ],
  heat: ({ titles: [x, y], traces: [heat] }) => [
    {
      type: "heatmap",
      colorscale: "Viridis",
      xgap: heat.x.length < 50 ? 1 : 0,
      ygap: heat.y.length < 50 ? 1 : 0,
      colorbar: { thickness: 12, outlinewidth: 0, exponentformat: "power" },
      hoverongaps: false,
      hovertemplate: tip(y ? "%{x}, %{y}" : "%{x}", "<b>%{z:.5g}</b>"),
    },
    {
      xaxis: axis(x, { type: "category", showgrid: false, showline: false }),
      yaxis: axis(y, { type: "category", showgrid: false, showline: false }),
      plot_bgcolor: "#e6e6e6",
      showlegend: false,
    },
  ],
  progress: () => [
    { hovertemplate: tip(NAME, "%{y:.5g} after %{x:,} evaluations") },
    {
      xaxis: axis("Evaluations", { type: "log", minorloglabels: "complete" }),
      yaxis: axis("Hypervolume", { exponentformat: "power" }),
    },
  ],
};

document.querySelectorAll(".drawn").forEach((section, place) => {
  const { kind, charts } = data.sections[place];
  const [chart, list] = [".chart", "select"].map((part) => section.querySelector(part));
  if (!chart) return;
  if (kind === "heat") {
    const rows = Math.max(...charts.map((each) => each.traces[0].y.length));
    chart.style.height = `${Math.min(180 + 40 * rows, 520)}px`;
  }
  const show = () => {
    const chosen = charts[list?.selectedIndex ?? 0];
    const [shared, layout] = KINDS[kind](chosen);
    const traces = chosen.traces.map((trace) => (trace.hoverinfo ? trace : { ...trace, ...shared }));
    draw(chart, traces, layout, 64);
  };
  list?.addEventListener("change", show);
  show();
});
