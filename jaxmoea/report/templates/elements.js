// The parts of a page that scripts fill in or listen to.

const byId = (id) => document.getElementById(id);
const percent = (share) => `${(100 * share).toFixed(2)}%`.replace(/^-(?=0\.00%)/, "");

// Text goes in as text, never as markup.
function element(tag, children = [], className = "", style = {}) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  Object.assign(made.style, style);
  return made;
}

const tableRow = (cells, className) => element("tr", cells.map((cell) => element("td", [cell])), className);

const terms = (figures) => figures.map(
  ([name, figure]) => element("div", [element("dt", [name]), element("dd", [figure])]),
);

// A bar runs from 0 to its value, on a track that has room for all of `scale`.
function bar(value, scale, limits = []) {
  const [low, high] = [Math.min(0, ...scale), Math.max(0, ...scale)];
  const at = (place) => (place - low) / (high - low || 1);
  const extent = { left: percent(at(Math.min(value, 0))), width: percent(Math.abs(at(value) - at(0))) };
  const marks = limits.map((limit) => element("i", [], "", { left: percent(at(limit)) }));
  return element("div", [element("b", [], value < 0 ? "negative" : "", extent), ...marks], "bar");
}

function weightRow(name, weight, scale, limits) {
  return Object.assign(tableRow([name, bar(weight, scale, limits), percent(weight)]), { title: name });
}

function fillHoldings({ assets, weights, cash }) {
  const shorts = weights.filter((weight) => weight < 0).length;
  const count = assets.length === 1 ? "1 holding" : `${assets.length} holdings`;
  byId("count").textContent = shorts ? `${count}, ${shorts} short` : count;
  byId("cash").textContent = cash === undefined ? "" : `${percent(cash)} in cash`;
  byId("holdings").replaceChildren(...assets.map(
    (asset, place) => weightRow(data.assets[asset], weights[place], weights),
  ));
}

function press(buttons, chosen) {
  buttons.forEach((button, place) => button.setAttribute("aria-pressed", place === chosen));
}

const buttonsOf = (id) => document.querySelectorAll(`#${id} button`);

function listen(id, first, choose) {
  press(buttonsOf(id), first);
  buttonsOf(id).forEach((button, place) => button.addEventListener("click", () => {
    press(buttonsOf(id), place);
    choose(place);
  }));
}
