// The panel that shows one run.

const panel = document.getElementById("run");
let opener = null; // the row or the point that was clicked

function frameOf(frame) {
  if (frame.line) {
    return [plot(frame.line.map(([x]) => x), frame.line.map(([, phi]) => phi), "x", "φ", frame.range)];
  }
  const scale = PANEL_WIDTH / Math.max(...frame.planes.flatMap((plane) => plane.sides));
  const digits = [4, 6, 8].find((count) => text(frame.range[0], count) !== text(frame.range[1], count));
  const ends = [text(frame.range[0], digits), "φ", text(frame.range[1], digits)];
  return [
    make("div", { className: "ends quiet" }, ...ends.map((end) => make("span", {}, end))),
    make("div", { className: "scale" }),
    ...frame.planes.flatMap(({ source, sides, caption }) => [
      make("img", { src: source, alt: "The field", width: scale * sides[0], height: Math.max(8, scale * sides[1]) }),
      make("div", { className: "quiet" }, caption),
    ]),
  ];
}

function fieldOf(run) {
  const notes = run.diverged ? [make("p", {}, "The run diverged, and has no final field.")] : [];
  if (!run.frames.length) return notes;
  if (run.frames.length < run.snapshots) {
    const part = `The slider has ${run.frames.length} of its ${run.snapshots} snapshots.`;
    notes.push(make("div", { className: "quiet" }, part));
  }
  const shown = make("div"), when = make("output"), last = run.frames.length - 1;
  function show(index) {
    shown.replaceChildren(...frameOf(run.frames[index]));
    when.textContent = `${run.clock} = ${text(run.frames[index].t)}`;
  }
  const slider = make("input", {
    type: "range", min: 0, max: last, value: last, ariaLabel: "Time", hidden: !last,
    oninput: () => show(slider.valueAsNumber),
  });
  show(last);
  return [...notes, make("div", { className: "controls" }, slider, when), shown];
}

function entries(pairs) {
  return make("table", {}, ...pairs.filter(([, value]) => text(value) !== "").map(([key, value, meaning = ""]) =>
    make("tr", { title: meaning }, make("th", {}, key), make("td", {}, text(value, 10)))));
}

// `numbers` are the runs behind one point of a diagram: one for each seed.
function fillPanel(study, numbers, chosen) {
  const run = study.runs[chosen];
  const row = study.columns.map((column, i) => [column.name, study.rows[chosen][i], column.meaning]);
  const keys = row.filter(([, value], i) => study.columns[i].is_key && value !== null);
  const seeds = numbers.length < 2 ? [] : numbers.map((number) => make("button", {
    className: severity(study.runs[number].marks),
    ariaPressed: number === chosen,
    onclick: () => {
      fillPanel(study, numbers, number);
      panel.querySelector("[aria-pressed=true]").focus();
    },
  }, `${sign(study.runs[number].marks)} seed ${cell(study, number, "seed")}`.trim()));
  const part = (title, nodes) => (nodes.length ? [make("h3", {}, title), ...nodes] : []);
  const settings = Object.entries({ ...study.settings, ...run.settings }).sort();
  panel.replaceChildren(
    make("button", { className: "close", onclick: closePanel }, "Close"),
    make("h3", {}, `${study.name}: ${[cell(study, chosen, "phase"), cell(study, chosen, "status")].filter(Boolean).join(", ")}`),
    make("p", { className: "quiet" }, keys.map(([key, value]) => `${key} = ${text(value)}`).join(", ")),
    make("div", {}, ...seeds),
    ...(study.notice ? [make("p", { className: "warning grave" }, study.notice)] : []),
    ...run.marks.map((mark) => make("p", { className: `warning ${severity([mark])}` },
      make("b", {}, `${sign([mark])} ${mark.label}`), mark.detail && `: ${mark.detail}`)),
    ...part("Field", fieldOf(run)),
    ...part("Energy", run.time.length ? energyOf(run) : []),
    ...part("Settings", settings.length ? [entries(settings)] : []),
    ...part("Results", [entries(row.filter((_, i) => !study.columns[i].is_key))]),
  );
}

// The panel narrows the page, which would move what was clicked.
function keepingInPlace(node, change) {
  const before = node.getBoundingClientRect().top;
  change();
  scrollBy(0, node.getBoundingClientRect().top - before);
}

// Of several seeds, it first shows one that needs attention.
function showRun(study, numbers, from) {
  const worst = ["grave", "doubtful", ""].flatMap((level) =>
    numbers.filter((number) => severity(study.runs[number].marks) === level));
  fillPanel(study, numbers, worst[0]);
  opener?.classList.remove("chosen");
  (opener = from).classList.add("chosen");
  keepingInPlace(from, () => (panel.hidden = false));
  panel.scrollTop = 0;
  panel.focus({ preventScroll: true });
}

function closePanel() {
  if (panel.hidden) return;
  keepingInPlace(opener, () => (panel.hidden = true));
  opener.classList.remove("chosen");
  opener.focus({ preventScroll: true });
}
