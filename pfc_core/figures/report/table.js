// A study's table of runs.

const ROWS_ON_A_PAGE = 25;

// Returns its nodes, and a function that shows only the runs with one label.
function tableOf(study) {
  const marksOf = (number) => study.runs[number].marks;
  const attention = (number) => `${sign(marksOf(number))} ${labels(marksOf(number)).join(", ")}`.trim();
  const columns = study.columns.map((column, i) => ({ ...column, value: (number) => study.rows[number][i] }));
  if (study.runs.some((run) => run.marks.length)) {
    const meaning = "Why the run has no usable result (✖), or a doubtful one (▲). Click its row for more";
    columns.unshift({ name: "attention", meaning, is_main: true, value: attention });
  }
  const words = study.rows.map((row, number) =>
    [...row.map((value) => text(value)), attention(number), attention(number) && "attention"].join(" ").toLowerCase());
  const table = make("table"), count = make("span", { className: "quiet", role: "status" }), legend = make("dl");
  let page = 0, sorted = null, direction = 1;

  function matching() {
    const numbers = [...words.keys()].filter(readFilter(study, words, filter.value));
    // Those with a mark come first, as they could otherwise hide on a later page.
    const rank = (number) => ({ grave: 0, doubtful: 1, "": 2 })[severity(marksOf(number))];
    if (!sorted) return numbers.length > ROWS_ON_A_PAGE ? numbers.sort((a, b) => rank(a) - rank(b)) : numbers;
    const [known, empty] = [true, false].map((has) => numbers.filter((n) => (text(sorted.value(n)) !== "") === has));
    const order = (a, b) => (a > b) - (a < b);
    return [...known.sort((a, b) => direction * order(sorted.value(a), sorted.value(b))), ...empty];
  }

  function headOf(column) {
    const ariaSort = column !== sorted ? null : direction > 0 ? "ascending" : "descending";
    const onclick = () => {
      [sorted, direction] = [column, sorted === column ? -direction : 1];
      refresh(0);
      table.querySelector("[aria-sort] button").focus();
    };
    return make("th", { ariaSort, title: column.meaning }, make("button", { onclick }, column.name));
  }

  function rowOf(number, shown) {
    const row = make("tr", {
      className: severity(marksOf(number)),
      tabIndex: 0,
      onclick: () => showRun(study, [number], row),
      onkeydown: (event) => event.key === "Enter" && row.click(),
    }, ...shown.map((column) => make("td", { className: column === columns[0] && column.name === "attention" ? "marks" : "" },
      text(column.value(number)))));
    return row;
  }

  function refresh(toPage) {
    let numbers = [], problem = "";
    try {
      numbers = matching();
    } catch (error) {
      if (!(error instanceof NotUnderstood)) throw error;
      problem = `The filter is not understood: ${error.message}.`;
    }
    page = toPage;
    const first = page * ROWS_ON_A_PAGE, listed = numbers.slice(first, first + ROWS_ON_A_PAGE);
    const shown = columns.filter((column) => column.is_main || everything.checked);
    table.replaceChildren(
      make("thead", {}, make("tr", {}, ...shown.map(headOf))),
      make("tbody", {}, ...listed.map((number) => rowOf(number, shown))));
    legend.replaceChildren(...shown.flatMap((column) => [make("dt", {}, column.name), make("dd", {}, column.meaning)]));
    const range = `${first + 1}–${first + listed.length} of ${numbers.length}`;
    count.textContent = problem || (listed.length ? range : "No run matches");
    back.disabled = page === 0;
    next.disabled = first + listed.length === numbers.length;
  }

  const filter = make("input", {
    type: "search", placeholder: "Filter: liquid eps>0.1", ariaLabel: "Filter runs", oninput: () => refresh(0),
  });
  const back = make("button", { onclick: () => refresh(page - 1) }, "Previous");
  const next = make("button", { onclick: () => refresh(page + 1) }, "Next");
  const everything = make("input", { type: "checkbox", onchange: () => refresh(page) });
  const controls = make("div", { className: "controls" },
    ...(words.length > 1 ? [filter] : []), ...(words.length > ROWS_ON_A_PAGE ? [back, next] : []),
    make("label", {}, everything, " All columns"), count);
  refresh(0);
  return {
    nodes: [
      controls,
      make("div", { className: "scroll" }, table),
      make("details", { className: "quiet" }, make("summary", {}, "What the columns mean"), legend),
    ],
    showOnly(label) {
      filter.value = label;
      refresh(0);
      controls.scrollIntoView();
    },
  };
}
