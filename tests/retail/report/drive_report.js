// Uses the report as a reader would, and leaves what it saw for test_report.py.
addEventListener("load", () => {
  const one = (selector) => document.querySelector(selector);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const listed = () => all("#products tbody th").map((cell) => cell.textContent);
  const click = (button) => (button.click(), listed());
  const sort = (name) => click(all("#products button").find((each) => each.textContent === name));
  const enter = (selector, value, event) => {
    one(selector).value = value;
    one(selector).dispatchEvent(new Event(event));
    return listed();
  };
  const search = (text) => enter("#search", text, "input");

  const seen = {
    first: listed(),
    count: one("#count").textContent,
    printed: (dispatchEvent(new Event("beforeprint")), listed()),
    afterPrint: (dispatchEvent(new Event("afterprint")), listed()),
    headings: all("h2").map((each) => each.textContent),
    added: all("#add .who").map((each) => each.textContent),
    dropped: all("#drop .who").map((each) => each.textContent),
    folded: [one("#newton").open, (one("#newton summary").click(), one("#newton").open)],
    download: one("#download").href,
    more: click(one("#more")),
    moreLeft: one("#more").checkVisibility(),
    lifters: all("#lifters tbody th").map((cell) => cell.textContent),
    partners: all("td.partner").map((cell) => cell.textContent),
    bold: all("table b").length,
    scripts: document.scripts.length,
    images: all("img").map((image) => image.naturalWidth > 0),
    fetched: performance.getEntriesByType("resource").length,
    highest: sort("Unit profit"),
    lowest: sort("Unit profit"),
    markup: search('<B>&"'),
    closing: search("</script>"),
    words: search("item 1"),
    byName: sort("Product"),
    nothing: [search("no such thing"), one("#count").textContent],
    lift: (search(""), enter("#decision", "lift", "change")),
    changed: enter("#decision", "changed", "change"),
  };
  document.body.textContent = `SEEN:${encodeURIComponent(JSON.stringify(seen))}:SEEN`;
});
