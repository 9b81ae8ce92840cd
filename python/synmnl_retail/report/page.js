"use strict";
(() => {
  // Rows are only ever moved, never rebuilt from text, so a name cannot become markup.
  const PAGE = 50;
  const PRINTED = 500;
  const element = (id) => document.getElementById(id);
  const body = element("products").tBodies[0];
  const headings = [...element("products").tHead.rows[0].cells];
  const rows = [...body.rows];
  const names = new Map(rows.map((row) => [row, row.cells[0].textContent.toLowerCase()]));
  const collator = new Intl.Collator(undefined, { numeric: true });
  let shown = PAGE;

  function show(count) {
    const words = element("search").value.toLowerCase().split(/\s+/);
    const decision = element("decision").value;
    const matches = rows.filter(
      (row) =>
        (!decision || row.classList.contains(decision)) &&
        words.every((word) => names.get(row).includes(word)),
    );
    shown = Math.min(count, matches.length);
    body.replaceChildren(...matches.slice(0, shown));
    element("more").hidden = shown === matches.length;
    element("count").textContent = matches.length
      ? `Showing ${shown.toLocaleString("en")} of ${matches.length.toLocaleString("en")}`
      : "No product in this table matches";
  }

  function sort(heading) {
    const numeric = heading.classList.contains("number");
    const before = heading.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : numeric;
    const key = (cell) => (numeric ? Number(cell.dataset.value) : cell.textContent);
    const keys = new Map(rows.map((row) => [row, key(row.cells[heading.cellIndex])]));
    const compare = numeric ? (a, b) => a - b : collator.compare;
    rows.sort((a, b) => (descending ? -1 : 1) * compare(keys.get(a), keys.get(b)));
    for (const each of headings) each.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    show(PAGE);
  }

  for (const heading of headings) heading.addEventListener("click", () => sort(heading));
  element("search").addEventListener("input", () => show(PAGE));
  element("decision").addEventListener("change", () => show(PAGE));
  element("more").addEventListener("click", () => show(2 * shown));
  // Paper has no button for more.
  let onScreen = PAGE;
  addEventListener("beforeprint", () => {
    onScreen = shown;
    show(Math.max(shown, PRINTED));
  });
  addEventListener("afterprint", () => show(onScreen));
  element("controls").hidden = false;
  show(PAGE);
})();
