"use strict";
const byId = (id) => document.getElementById(id);
const body = document.querySelector("tbody");
const rows = [...body.rows];
const headings = [...document.querySelectorAll("th")];

function filter() {
  const wanted = byId("filter").value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const names = `${row.cells[0].textContent} ${row.cells[1].textContent}`.toLowerCase();
    const excluded = byId("discoveries").checked && !row.classList.contains("found");
    row.hidden = excluded || !wanted.every((word) => names.includes(word));
  }
  byId("shown").value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} shown`;
}

// A cell with no figure comes last in either direction.
function compare(a, b, direction) {
  const [first, second] = [a.dataset.rank, b.dataset.rank];
  if (first === undefined) return direction * a.textContent.localeCompare(b.textContent);
  if (first === "" || second === "") return (first === "") - (second === "");
  return direction * (first - second);
}

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const at = heading.cellIndex;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  body.append(...[...rows].sort((a, b) => compare(a.cells[at], b.cells[at], direction)));
}

function enlarge(spread) {
  for (const id of ["relation", "start", "end"]) byId(id).textContent = spread.dataset[id];
  byId("large").replaceChildren(spread.querySelector("svg").cloneNode(true));
  document.querySelector("dialog").showModal();
}

for (const heading of headings) {
  if (heading.querySelector("button")) heading.addEventListener("click", () => sortBy(heading));
}
for (const spread of document.querySelectorAll(".spread")) {
  spread.addEventListener("click", () => enlarge(spread));
}
byId("filter").addEventListener("input", filter);
byId("discoveries").addEventListener("change", filter);
filter();
