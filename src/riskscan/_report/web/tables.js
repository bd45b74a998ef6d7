// A click on a heading sorts its table. Before printing, all warnings unfold.
function sortBy(head) {
  const body = head.closest("table").tBodies[0];
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  const text = (row) => row.cells[head.cellIndex].textContent;
  const value = (row) => parseFloat(text(row).replaceAll(",", "").replace(/^(<|over|under) /, ""));
  const order = (a, b) => value(a) - value(b) || text(a).localeCompare(text(b), "en", { numeric: true });
  body.append(...[...body.rows].sort((a, b) => sign * order(a, b)));
  for (const other of head.parentNode.cells) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
}
for (const head of document.querySelectorAll("th")) {
  // A drag selects text, and the second of two quick clicks must sort again.
  head.addEventListener("mousedown", (event) => event.detail > 1 && event.preventDefault());
  head.addEventListener("click", () => getSelection().isCollapsed && sortBy(head));
  head.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    sortBy(head);
  });
}
addEventListener("beforeprint", () => document.querySelector(".further")?.setAttribute("open", ""));
