// The functions of the ranking language, as suggestions show them.

/** The names in the brackets decide what is suggested there. */
function define(hints: Record<string, string>) {
  return Object.entries(hints).map(([label, hint]) => {
    const [name = "", ...parameters] = label.split(/[(), ]+/);
    return { name, parameters, label, hint, text: label.endsWith("()") ? label : `${name}(` };
  });
}

export const ofSignals = define({
  "decay(signal, half-life)": "sum that fades with age",
  "count(signal, window)": "number of events",
  "sum(signal, window)": "sum of values",
  "avg(signal, window)": "mean of values",
  "uniq(signal, window)": "distinct actors",
  "velocity(signal, duration)": "events per hour",
  "first(signal, window)": "time of the earliest event",
  "last(signal, window)": "time of the latest event",
  "highest(signal, window)": "the greatest value",
  "lowest(signal, window)": "the least value",
  "last_value(signal, window)": "the newest event's value",
});

const ofSeeds = define({
  "together(signal, window)": "people shared with the seeds",
  "related(signal, window)": "likeness to the seeds",
  "kindred(signal, window)": "what like-minded people chose",
});

const ofViewer = define({
  "seen(signal, window)": "whether the viewer sent it",
  "affinity(signal, half-life, field)": "the viewer's decayed sum",
  "linked(relation, field)": "whether the viewer has an edge",
  "weight(relation, field)": "that edge's weight",
  "can(mask)": "whether the viewer has these bits",
  "viewer()": "the viewer, as an entity",
});

export const ofNumbers = define({
  "age(time)": "hours since then",
  "if(condition, a, b)": "a or b",
  "coalesce(a, b)": "the first that is not null",
  "min(a, b)": "the least",
  "max(a, b)": "the greatest",
  "ln(x)": "natural logarithm",
  "log10(x)": "logarithm to base 10",
  "log2(x)": "logarithm to base 2",
  "exp(x)": "e to the power x",
  "sqrt(x)": "square root",
  "abs(x)": "absolute value",
  "sign(x)": "−1, 0 or 1",
});

const ofEntities = define({
  "member(predicate)": "whether the rules include it",
  "random(seed)": "from 0 to 1, fixed by the seed",
  "name()": "the entity's name",
});

export const functions = [...ofSignals, ...ofSeeds, ...ofViewer, ...ofNumbers, ...ofEntities];

export const seedFunctions = ofSeeds.map(({ name }) => name);
export const personalFunctions = ofViewer.map(({ name }) => name);
export const calendarWindows = ["day", "week", "month", "year"];
