// Each section draws the charts that its list has chosen.

// Bars stand at numbered places, since two labels may be alike once they are shortened.
function bars({ axes, labels, traces }, width, isStacked) {
  const places = labels.map((_, place) => place);
  const each = isStacked ? 34 : 10 + 14 * traces.length;
  const shared = {
    type: "bar",
    orientation: "h",
    y: places,
    customdata: labels,
    hovertemplate: `${NAME}<br>%{customdata}<br>%{text}<extra></extra>`,
    textposition: isStacked ? "none" : "outside",
    constraintext: "none",
    cliponaxis: false,
  };
  const legend = traces.length > 1 ? (width < 500 ? 20 * traces.length + 20 : 40) : 0;
  const ticktext = labels.map((label) => shortened(label, width < 500 ? 30 : 44));
  return [shared, {
    height: 90 + legend + each * labels.length,
    barmode: isStacked ? "stack" : "group",
    showlegend: traces.length > 1,
    xaxis: axis(axes[0], { rangemode: "tozero" }),
    yaxis: axis("", { tickvals: places, ticktext, range: [labels.length - 0.5, -0.5], showgrid: false, ticklabelstandoff: 6 }),
  }];
}

function lines({ axes, traces, isLog, title }) {
  const tickvals = [...new Set(traces.flatMap((trace) => trace.x))];
  const values = traces.flatMap((trace) => trace.y);
  // A log scale over less than a decade would hide how small the differences are.
  const isWide = isLog && Math.max(...values) > 10 * Math.min(...values);
  return [{ mode: "lines+markers", hovertemplate: `${NAME}<br>%{y:,.3~r} at %{x:,}<extra></extra>` }, {
    height: title ? 320 : 500,
    xaxis: axis(axes[0], { type: "log", tickvals, tickformat: ",d" }),
    yaxis: axis(axes[1], isWide ? { type: "log", dtick: 1, tickformat: ",~r" } : { type: "linear", rangemode: "tozero" }),
  }];
}

for (const [id, views] of Object.entries(data)) {
  const section = document.getElementById(id);
  const list = section.querySelector("select");
  const show = () => section.querySelectorAll(".chart").forEach((element, place) => {
    const chart = views[list?.selectedIndex ?? 0][1][place];
    const [shared, { height, ...layout }] =
      chart.kind === "lines" ? lines(chart) : bars(chart, element.clientWidth, chart.kind === "stack");
    element.style.height = `${height}px`;
    const title = { text: chart.title, x: 0, font: { size: 13, weight: 600 } };
    draw(element, chart.traces.map((trace) => ({ ...trace, ...shared })), { ...layout, title, autosize: true });
  });
  list?.addEventListener("change", show);
  show();
}

addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => { each.open = true; }));
