// A click on a heading sorts its table. Before printing, all warnings unfold.
for (const head of document.querySelectorAll("th")) head.addEventListener("click", () => {
  const body = head.closest("table").tBodies[0];
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  const text = (row) => row.cells[head.cellIndex].textContent;
  const value = (row) => parseFloat(text(row).replaceAll(",", "").replace(/^(<|over|under) /, ""));
  const order = (a, b) => value(a) - value(b) || text(a).localeCompare(text(b), "en", { numeric: true });
  body.append(...[...body.rows].sort((a, b) => sign * order(a, b)));
  for (const other of head.parentNode.cells) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
});
addEventListener("beforeprint", () => document.querySelector(".further")?.setAttribute("open", ""));
