"""Reading a page that is open in the browser."""

# Where a point of a chart's data is in the window.
POSITION = """(chart, [x, y]) => {
  const box = chart.querySelector(".nsewdrag").getBoundingClientRect();
  const share = (value, { range: [low, high] }) => (value - low) / (high - low);
  const { xaxis, yaxis } = chart.layout;
  return [box.left + box.width * share(x, xaxis), box.bottom - box.height * share(y, yaxis)];
}"""
ROWS = "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"


def rows(page, selector):
    return page.locator(f"{selector} tr").evaluate_all(ROWS)


def figures(page, selector):
    texts = (page.locator(f"{selector} {part}").all_text_contents() for part in ("dt", "dd"))
    return dict(zip(*texts, strict=True))


def traces(chart):
    return chart.evaluate("chart => chart.data")


def legend(chart):
    return chart.locator(".legendtext").all_text_contents()


def point_at(chart, x, y):
    chart.scroll_into_view_if_needed()
    position = chart.evaluate(POSITION, [x, y])
    chart.page.mouse.move(*position)
    return position
