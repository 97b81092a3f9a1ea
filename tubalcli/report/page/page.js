// A click sorts each group of lines by a column: downward, then upward, then as it was. Empty cells stay last.
function sortable(table) {
  const heads = [...table.tHead.lastElementChild.cells];
  const groups = [...table.tBodies].map(body => [body, [...body.rows]]);
  heads.forEach((head, column) => head.querySelector("button")?.addEventListener("click", () => {
    const order = { null: "descending", descending: "ascending" }[head.getAttribute("aria-sort")];
    heads.forEach(each => each.removeAttribute("aria-sort"));
    if (order) head.setAttribute("aria-sort", order);
    const sign = order === "ascending" ? 1 : -1;
    const compare = (...rows) => {
      const cells = rows.map(row => row.cells[column]);
      const [a, b] = cells.map(cell => cell.dataset.value ? Number(cell.dataset.value) : NaN);
      if (isNaN(a) !== isNaN(b)) return isNaN(a) - isNaN(b);
      if (!isNaN(a)) return sign * ((a > b) - (a < b));
      return sign * cells[0].textContent.localeCompare(cells[1].textContent, "en", { numeric: true });
    };
    for (const [body, rows] of groups) body.append(...(order ? [...rows].sort(compare) : rows));
  }));
}

// Where the browser refuses the clipboard, the LaTeX is shown and selected.
async function copyLatex(button) {
  const source = button.nextElementSibling;
  try {
    await navigator.clipboard.writeText(source.value);
  } catch {
    source.hidden = false;
    source.select();
    source.hidden = document.execCommand("copy");
  }
  button.textContent = source.hidden ? "Copied" : "Copy it from below";
  setTimeout(() => { button.textContent = "Copy LaTeX"; }, 2000);
}

function slider(box) {
  const pictures = [...box.firstElementChild.children], stage = box.querySelector(".stage");
  box.querySelectorAll("select").forEach((choice, side) => {
    pictures.forEach(picture => choice.add(new Option(picture.alt)));
    choice.selectedIndex = side ? pictures.length - 1 : pictures.findIndex(picture => picture.alt === "observed");
    choice.onchange = () => { stage.children[side].src = pictures[choice.selectedIndex].src; };
    choice.onchange();
  });
  box.querySelector("input").oninput = event => stage.style.setProperty("--split", event.target.value + "%");
}

document.querySelectorAll(".sortable").forEach(sortable);
document.querySelectorAll(".copy").forEach(button => { button.onclick = () => copyLatex(button); });
const cases = [...document.querySelectorAll(".case")];
cases.forEach(slider);
document.getElementById("which")?.addEventListener("change", event => {
  cases.forEach((box, number) => { box.hidden = number !== event.target.selectedIndex; });
});
