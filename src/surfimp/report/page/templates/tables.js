// Copying the main tables; and sorting, filtering and choosing in the table of paths.
for (const button of document.querySelectorAll("button[data-table]")) {
  button.onclick = async () => {
    const dialog = document.getElementById("copied"), box = dialog.querySelector("textarea");
    box.value = DATA.exports[button.dataset.table][button.textContent];
    dialog.showModal();
    box.select();
    // A page that was opened from a file may be refused the clipboard.
    const copied = await navigator.clipboard?.writeText(box.value).then(() => true, () => false);
    document.getElementById("copied-note").textContent = copied ? "Copied to the clipboard." : "Press Ctrl+C to copy.";
  };
}

for (const node of document.querySelectorAll("#answer table")) {
  for (const cell of node.querySelectorAll("td")) cell.dataset.label = node.tHead.rows[0].cells[cell.cellIndex].textContent;
}

function pathsTable(node) {
  const body = node.tBodies[0], rows = [...body.rows], panel = document.getElementById("path-fit");
  const textOf = (row, column) => row.cells[column].firstChild?.textContent ?? "";
  const numberOf = (text) => parseFloat(text.replace("−", "-").replace(/^at (least|most) /, ""));
  const names = new Intl.Collator("en", { numeric: true });

  function choose(row, title) {
    body.querySelector(".chosen")?.classList.remove("chosen");
    row.classList.add("chosen");
    showPath(panel, textOf(row, 0), title);
  }

  function sortBy(heading) {
    const column = heading.cellIndex, sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of node.tHead.rows[0].cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const keyed = rows.map((row) => ({ row, text: textOf(row, column), number: column ? numberOf(textOf(row, column)) : NaN }));
    // What has no number goes last, whichever way the rest run.
    keyed.sort((a, b) => isNaN(a.number) - isNaN(b.number) || sign * (a.number - b.number || names.compare(a.text, b.text)));
    body.append(...keyed.map(({ row }) => row));
  }

  for (const heading of node.tHead.rows[0].cells) {
    heading.tabIndex = 0;
    heading.onclick = () => sortBy(heading);
    heading.onkeydown = (event) => event.key === "Enter" && sortBy(heading);
  }
  for (const row of rows) {
    row.cells[1].className = `status ${textOf(row, 1)}`;
    row.tabIndex = 0;
    row.onclick = () => choose(row);
    row.onkeydown = (event) => event.key === "Enter" && choose(row);
  }
  document.getElementById("filter").oninput = (event) => {
    const wanted = event.target.value.toLowerCase();
    for (const row of rows) row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  };
  const typical = rows.find((row) => textOf(row, 0) === DATA.typical);
  if (typical) choose(typical, rows.length > 1 ? `A typical fit: ${DATA.typical}` : DATA.typical);
}

document.querySelectorAll("#paths-table table").forEach(pathsTable);
