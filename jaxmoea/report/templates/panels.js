// What the page tells of one portfolio: its figures, holdings, trades and limits.

function fillTotals({ totals }) {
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
  if (portfolio.totals) fillTotals(portfolio);
  if (portfolio.traded) fillTrades(portfolio);
  if (portfolio.uses) fillUses(portfolio);
}

byId("trade-list")?.style.setProperty("--rows", Math.max(...data.portfolios.map((each) => each.traded.length)));
