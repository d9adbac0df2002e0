// Small parts that the other scripts share. contents.py describes the data.

// Strings among the children become text, never markup.
function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function text(value, digits = 6) {
  if (value === null || value === undefined) return "";
  if (Array.isArray(value)) return value.map((entry) => text(entry, digits)).join(", ");
  if (typeof value !== "number" || Number.isSafeInteger(value)) return String(value);
  return String(Number(value.toPrecision(digits)));
}

function counted(count, thing, things = `${thing}s`) {
  return `${count} ${count === 1 ? thing : things}`;
}

function cell(study, number, name) {
  return study.rows[number][study.columns.findIndex((column) => column.name === name)];
}

// As a class: "grave" if a run has no result, "doubtful" if it has a doubtful one, or else "".
function severity(marks) {
  return marks.some((mark) => mark.grave) ? "grave" : marks.length ? "doubtful" : "";
}

function sign(marks) {
  return { grave: "✖", doubtful: "▲", "": "" }[severity(marks)];
}

function labels(marks) {
  return [...new Set(marks.map((mark) => mark.label))];
}

// For each label that these runs have: one of its marks, and the runs. Grave ones come first.
function tally(study, numbers = [...study.runs.keys()]) {
  const found = new Map();
  for (const number of numbers) {
    for (const mark of study.runs[number].marks) {
      if (!found.has(mark.label)) found.set(mark.label, { mark, runs: new Set() });
      found.get(mark.label).runs.add(number);
    }
  }
  return [...found.values()].sort((a, b) => b.mark.grave - a.mark.grave);
}

function tallyText(entries) {
  return entries.map(({ mark, runs }) => `${mark.label} (${runs.size})`).join(", ");
}
