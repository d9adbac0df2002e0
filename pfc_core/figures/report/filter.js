// Reads a table's filter: words that stand anywhere in a row, and conditions such as eps>0.1.

const SYMBOLS = {
  "ε": "eps", "epsilon": "eps", "ψ0": "psi0", "ψ_0": "psi0", "ψ": "psi0", "τ": "tau", "α": "alpha", "β": "beta",
  "σ": "sigma", "κ": "kappa", "δ": "delta", "η": "eta", "χ": "chi", "e": "energy", "kt": "thermal_noise",
};
const COMPARISONS = {
  "=": (gap) => gap === 0, "!=": (gap) => gap !== 0,
  "<": (gap) => gap < 0, "<=": (gap) => gap <= 0, ">": (gap) => gap > 0, ">=": (gap) => gap >= 0,
};
const SPELLINGS = [[/≠|<>|~=/g, "!="], [/≤/g, "<="], [/≥/g, ">="], [/==/g, "="], [/−/g, "-"], [/["'“”]/g, ""]];

class NotUnderstood extends Error {}

// Each run's value of a column, or of a setting that is no column.
function valuesOf(study, given) {
  const settings = study.runs.map((run) => ({ ...study.settings, ...run.settings }));
  const columns = study.columns.map((column) => column.name);
  const names = [...columns, ...new Set(settings.flatMap(Object.keys))];
  const find = (wanted) => names.find((name) => name.toLowerCase() === wanted)
    ?? names.find((name) => name.toLowerCase().endsWith(`.${wanted}`));
  const name = find(given) ?? find(SYMBOLS[given]);
  if (!name) throw new NotUnderstood(`there is no column or setting “${given}”`);
  return settings.map((own, number) => (columns.includes(name) ? cell(study, number, name) : own[name]) ?? null);
}

function condition(study, name, comparison, wanted) {
  const values = valuesOf(study, name), number = Number(wanted), holds = COMPARISONS[comparison];
  const isNumeric = (value) => typeof value === "number";
  if (!holds || !wanted) throw new NotUnderstood(`“${name}${comparison}${wanted}” is no condition such as eps>0.1`);
  if (!comparison.match(/^!?=$/) && !values.some(isNumeric)) throw new NotUnderstood(`“${name}” has no numbers`);
  if (Number.isNaN(number) && (!comparison.match(/^!?=$/) || values.every((v) => v === null || isNumeric(v)))) {
    throw new NotUnderstood(`“${wanted}” is not a number`);
  }
  return (run) => {
    const value = values[run];
    if (!isNumeric(value)) return holds(text(value).toLowerCase().replace(/\s/g, "") === wanted ? 0 : NaN);
    // A number equals what the table or the panel shows of it.
    return holds([6, 10].some((digits) => Number(text(value, digits)) === number) ? 0 : value - number);
  };
}

// Returns a test of a run's number. `words` has the text of each row.
function readFilter(study, words, typed) {
  let plain = typed.normalize("NFKC").toLowerCase();
  for (const [spelling, usual] of SPELLINGS) plain = plain.replace(spelling, usual);
  const terms = plain.replace(/\s*([<>!=]*[<>=])\s*/g, "$1").split(/(?:,?\s+|&)+/);
  const tests = terms.filter((term) => term && term !== "and").map((term) => {
    if (["or", "not", "|", "||"].includes(term) && !(term === "not" && words.some((row) => row.includes(plain.trim())))) {
      throw new NotUnderstood(`“${term}” is not supported. Every term must hold, and != excludes`);
    }
    if (term.match(/^-[a-z]/)) throw new NotUnderstood(`“${term}” is not supported. Exclude with !=`);
    const [, name, comparison, wanted] = term.match(/^([^<>!=]*)([<>!=]+)(.*)$/) ?? [];
    return comparison ? condition(study, name, comparison, wanted) : (run) => words[run].includes(term);
  });
  return (run) => tests.every((test) => test(run));
}
