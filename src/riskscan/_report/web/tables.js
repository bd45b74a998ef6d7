// A click on a heading sorts its table, and a button copies a long one. Before printing, all warnings unfold.
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(head) {
  const body = head.closest("table").tBodies[0];
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  const entries = [...body.rows].map((row) => {
    const text = row.cells[head.cellIndex].textContent;
    const [, bound, figure] = text.replaceAll(",", "").match(/^(?:(<|≤|>|over|under|about) )?(.*)/s);
    const nudge = { "<": -1e-9, under: -1e-9, ">": 1e-9, over: 1e-9 }[bound] ?? 0;
    const value = head.classList.contains("number") ? parseFloat(figure.replace("infinite", "Infinity")) + nudge : 0;
    return { row, text, value, lacking: !text || Number.isNaN(value) };
  });
  entries.sort((a, b) => a.lacking - b.lacking || sign * (a.value - b.value || collator.compare(a.text, b.text)));
  body.replaceChildren(); // moving rows one by one is slow in a long table
  for (const { row } of entries) body.append(row);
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

// Returns a table for a spreadsheet, with an interval in two columns of its own, and no text that would run as a formula.
function asText(table) {
  const [heads, ...rows] = [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent.replace(/\s+/g, " ").trim()));
  const columns = heads.flatMap((head, at) => {
    const numeric = table.rows[0].cells[at].classList.contains("number");
    const texts = rows.map((row) => (numeric ? row[at].replaceAll(",", "") : row[at]));
    const parts = texts.map((text) => numeric && text.match(/^(.*) \((.*) to (.*)\)$/)?.slice(1));
    if (!parts.some(Boolean)) return [[head, ...texts]];
    return ["", ", lower", ", upper"].map((end, n) => [head + end, ...parts.map((part, row) => part?.[n] ?? (n ? "" : texts[row]))]);
  });
  const safe = (text) => (/^[=+\-@"]/.test(text) && !/^[-+][\d.]+%?$/.test(text) ? `'${text}` : text);
  return columns[0].map((_, row) => columns.map((column) => safe(column[row])).join("\t")).join("\n");
}
for (const button of document.querySelectorAll(".copy")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const fill = (event) => {
      event.clipboardData.setData("text/plain", asText(button.nextElementSibling.querySelector("table")));
      event.preventDefault();
    };
    addEventListener("copy", fill);
    // Unlike `navigator.clipboard`, this also works on an intranet without HTTPS.
    button.textContent = document.execCommand("copy") ? "Copied" : "This browser refuses to copy";
    removeEventListener("copy", fill);
  });
  button.addEventListener("blur", () => (button.textContent = "Copy the table"));
}
addEventListener("beforeprint", () => document.querySelector(".further")?.setAttribute("open", ""));
