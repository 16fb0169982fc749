// What the page tells of one portfolio: its figures, holdings, trades and limits.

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

function fillHoldings({ assets, weights, cash, totals }) {
  const shorts = weights.filter((weight) => weight < 0).length;
  const count = assets.length === 1 ? "1 holding" : `${assets.length} holdings`;
  byId("count").textContent = shorts ? `${count}, ${shorts} short` : count;
  byId("cash").textContent = cash === undefined ? "" : `${percent(cash)} in cash`;
  byId("holdings").replaceChildren(...assets.map(
    (asset, place) => weightRow(data.assets[asset], weights[place], weights),
  ));
  if (!totals) return;
  const groupScale = [...totals, ...data.groups.flatMap((each) => each.limits)];
  byId("totals").replaceChildren(...data.groups.map(
    (each, place) => weightRow(each.name, totals[place], groupScale, each.limits),
  ));
}

function fillTrades({ assets, weights, traded, trading }) {
  byId("trading").replaceChildren(...terms(trading));
  byId("trades").replaceChildren(...traded.map((asset) => {
    const [from, to] = [data.current[asset], weights[assets.indexOf(asset)] ?? 0];
    const kind = (!from && "opened") || (!to && "closed") || (from * to < 0 && "reversed") || "";
    const change = `${to > from ? "+" : ""}${percent(to - from)}`;
    return tableRow([data.assets[asset], kind, percent(from), percent(to), change]);
  }));
}

function fillUses({ uses, states }) {
  const number = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 4 });
  byId("uses").replaceChildren(...data.limits.map(({ name, words, ends, isShare }, place) => {
    const [use, state] = [uses[place], { b: "binds", x: "broken" }[states[place]] ?? ""];
    const text = use === null ? "n/a" : (isShare ? percent : number)(use);
    return tableRow([name, bar(use ?? 0, [use ?? 0, ...ends], ends), text, words, state], state);
  }));
}

function fillPanel(portfolio) {
  for (const title of document.querySelectorAll("#title, .whose")) title.textContent = portfolio.title;
  byId("figures").replaceChildren(...terms(portfolio.figures));
  byId("verdict").textContent = portfolio.verdict;
  fillHoldings(portfolio);
  if (portfolio.traded) fillTrades(portfolio);
  if (portfolio.uses) fillUses(portfolio);
}

byId("trade-list")?.style.setProperty("--rows", Math.max(...data.portfolios.map((each) => each.traded.length)));
