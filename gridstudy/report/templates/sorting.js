const collator = new Intl.Collator("en", { numeric: true });
const isMissing = (cell) => cell.textContent === "\u2013";
const keyOf = (cell) => Number(cell.dataset.key.replace("inf", "Infinity"));

// Numbers and times come before text, and missing values last in either direction.
function compare(a, b, sign) {
  if (isMissing(a) || isMissing(b)) return isMissing(a) - isMissing(b);
  const keyedA = "key" in a.dataset, keyedB = "key" in b.dataset;
  if (keyedA !== keyedB) return keyedB - keyedA;
  return sign * (keyedA ? keyOf(a) - keyOf(b) || 0 : collator.compare(a.textContent, b.textContent));
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0], at = heading.cellIndex;
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[at], b.cells[at], sign)));
  });
}

// Paper cannot scroll, so a table that is too wide for A4 is printed smaller.
const PAPER_PX = 670, PRINT_TO_SCREEN = 10 / 12;
for (const table of document.querySelectorAll("table")) {
  table.style.width = "min-content";
  table.style.setProperty("--fit", Math.min(1, PAPER_PX / (table.offsetWidth * PRINT_TO_SCREEN)));
  table.style.width = "";
}
