// Builds the page: first what needs attention, and then each study.

const REACH = 30; // in pixels, from a click to a point of a diagram

function spotOf(study, spot) {
  const marks = spot.runs.flatMap((number) => study.runs[number].marks);
  return make("button", {
    className: `spot ${severity(marks)}`,
    title: [spot.title, tallyText(tally(study, spot.runs))].filter(Boolean).join(`. ${sign(marks)} `),
    style: ["left", "top", "width", "height"].map((side) => `${side}: ${100 * spot[side]}%`).join(";"),
  });
}

function pictureOf(study, picture) {
  const buttons = picture.spots.map((spot) => spotOf(study, spot));
  const holder = make("div", {}, make("img", { src: picture.source, alt: picture.caption }), ...buttons);
  holder.onclick = (event) => {
    const box = holder.getBoundingClientRect();
    const gaps = picture.spots.map((spot) => Math.hypot(
      box.left + spot.left * box.width - event.clientX, box.top + spot.top * box.height - event.clientY));
    const least = Math.min(REACH, ...gaps), byKeyboard = event.detail === 0;
    const index = byKeyboard ? buttons.indexOf(event.target) : gaps.indexOf(least);
    if (index >= 0) showRun(study, picture.spots[index].runs, buttons[index]);
  };
  const found = tally(study, picture.runs), marks = found.map(({ mark }) => mark);
  const rings = buttons.length ? " Their points have a ring." : "";
  const doubts = `${sign(marks)} Runs in this figure need attention: ${tallyText(found)}.${rings}`;
  return make("figure", { style: `width: ${picture.width}px` }, holder,
    make("figcaption", {}, make("b", {}, `${picture.name}. `), picture.caption,
      buttons.length ? " Click a point to see its run." : "",
      ...(found.length ? [make("div", { className: severity(marks) }, doubts)] : [])));
}

// Adds the study to the page. Returns its line for the top, if it needs one.
function addStudy(study, i) {
  const table = tableOf(study), found = tally(study), id = `study-${i}`;
  const marks = [...found.map(({ mark }) => mark), ...study.warnings.map(() => ({})), ...(study.notice ? [{ grave: true }] : [])];
  document.querySelector("nav").append(make("a", { href: `#${id}` }, `${sign(marks)} ${study.name}`.trim()));
  document.querySelector("main").append(make("section", { id },
    make("h2", {}, study.name),
    make("p", { className: "quiet" }, `${counted(study.rows.length, "run")}. ${study.origin} Click a row of the table to see one.`),
    ...(study.notice ? [make("p", { className: "warning grave" }, study.notice)] : []),
    ...study.warnings.map((warning) => make("p", { className: "warning doubtful" }, warning)),
    make("div", { className: "pictures" }, ...study.pictures.map((picture) => pictureOf(study, picture))),
    ...table.nodes));
  if (!marks.length) return [];
  const counts = found.map(({ mark, runs }) => make("button", {
    className: severity([mark]), onclick: () => table.showOnly(mark.label),
  }, `${mark.label}: ${runs.size} of ${study.runs.length}`));
  const warnings = study.warnings.length ? counted(study.warnings.length, "warning") : "";
  return [make("li", {}, `${sign(marks)} `, make("a", { href: `#${id}` }, study.name), ...counts,
    make("span", { className: "quiet" }, study.notice.split(/(?<=\.) /)[0] || warnings))];
}

const studies = JSON.parse(document.getElementById("studies").textContent);
const lines = studies.flatMap(addStudy), runs = studies.flatMap((study) => study.runs);
const marked = runs.filter((run) => run.marks.length).length;
const needy = marked ? `${marked} of ${counted(runs.length, "run")}` : counted(lines.length, "study", "studies");
const isGrave = studies.some((study) => study.notice) || severity(runs.flatMap((run) => run.marks)) === "grave";
document.getElementById("attention").append(lines.length
  ? make("div", { className: `warning ${isGrave ? "grave" : "doubtful"}` },
    make("b", {}, `Needs attention: ${needy}`), make("ul", {}, ...lines))
  : make("p", { className: "warning fine" }, `Nothing needs attention: ${counted(runs.length, "run")} finished, with no warning.`));
document.addEventListener("keydown", (event) => event.key === "Escape" && closePanel());
