// The colour and the figures of each area. Period -1 stands for all periods together.

const data = JSON.parse(document.getElementById("data").textContent);
const areaCount = data.labels.length;
const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const unpacked = (arrays, key) => (typeof arrays[key] === "string" ? (arrays[key] = unpack(arrays[key])) : arrays[key]);
const series = (arrays, key, area) => data.periods.map((_, period) => unpacked(arrays, key)[period * areaCount + area]);
const isWithheld = (cell) => Boolean(data.counts?.withheld && unpacked(data.counts, "withheld")[cell]);
// Returns the least and the most cases of a cell, which differ if some of its counts are suppressed.
const bounds = (cell) => ["least", "most"].map((key) => unpacked(data.counts, key in data.counts ? key : "cases")[cell]);
const isPredicted = (cell) => data.counts && Number.isNaN(bounds(cell)[0]) && !isWithheld(cell);
const modelOf = (layer) => data.models[layer.model ?? 0];
const canPoolPeriods = (layer) => !layer.share && layer.column !== "p_exceed";
const SHADES = { high: "#e0776b", low: "#6ba6d1", mixed: "#b083bd", both: "#c9a6d4" };
const SIDES = { high: "higher", low: "lower", mixed: "different", both: "both, at different times" };

// Returns an area's cases, expected cases and risk.
function totals(layer, area, period) {
  const sums = { cases: 0, more: 0, expected: 0 };
  for (const at of period < 0 ? data.periods.slice(0, data.known).keys() : [period]) {
    const cell = at * areaCount + area;
    const [[cases, most], expected] = [bounds(cell), unpacked(data.counts, "expected")[cell]];
    sums.withheld ||= isWithheld(cell);
    sums.more += most - cases || 0;
    if (!Number.isNaN(cases)) [sums.cases, sums.expected, sums.known] = [sums.cases + cases, sums.expected + expected, true];
  }
  const model = modelOf(layer);
  const risk = model && period >= 0 ? unpacked(model, "risk")[period * areaCount + area] : model?.overall ? unpacked(model.overall, "values")[area] : NaN;
  return { ...sums, smr: sums.expected && !sums.withheld && !sums.more ? sums.cases / sums.expected : NaN, risk };
}

// Returns an area's estimate over all periods with its interval, as in "about 1.12 (1.03 to 1.21)".
function withInterval(estimates, area) {
  const [value, lower, upper, rounded] = ["values", "lower", "upper", "rounded"].map((key) => unpacked(estimates, key)[area]);
  const digits = Math.min(Math.max(2 - Math.floor(Math.log10(Math.min(30 * (upper - lower), value))), 0), 8);
  const options = {
    rate: { minimumFractionDigits: digits, maximumFractionDigits: digits },
    change: { style: "percent", signDisplay: "exceptZero", minimumFractionDigits: 1 },
  }[estimates.kind] ?? { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  const [a, b, c] = [value, lower, upper].map((number) => number.toLocaleString("en", options));
  return `${rounded ? "about " : ""}${a} (${b} to ${c})`;
}

function valueOf(layer, area, period) {
  if (layer.values) return unpacked(layer, "values")[layer.lasting ? area : period * areaCount + area];
  if (layer.column === "p_exceed") return unpacked(modelOf(layer), "p_exceed")[period * areaCount + area];
  return totals(layer, area, period)[layer.column];
}

const during = (period) => ([, first, last]) => period < 0 || (first <= period && period <= last);

// Returns each area's colour ("" for none), and the legend's keys.
function coloured(layer, period, chosen) {
  if (layer.colours) {
    const colour = (value) => (Number.isNaN(value) ? "#8c8c8c" : layer.colours[layer.cuts.filter((cut) => value >= cut).length]);
    const fills = data.labels.map((_, area) => colour(valueOf(layer, area, period)));
    const cells = (area) => (period < 0 ? [...data.periods.keys()] : [period]).map((at) => at * areaCount + area);
    const isDotted = (area) => (layer.kind === "rate" ? unpacked(layer, "unsure")[area] : "model" in layer && cells(area).every(isPredicted));
    const predicted = [...fills.keys()].filter(isDotted);
    return { fills, predicted, keys: fills.includes("#8c8c8c") ? [["#8c8c8c", [data.withholds && "withheld", data.counts?.most && "suppressed", "unknown"].filter(Boolean).join(" or ")]] : [] };
  }
  const sides = data.labels.map(() => "");
  const clusters = layer.clusters ?? (chosen ? [chosen] : data.clusters);
  for (const { direction, stays } of clusters)
    for (const [area] of stays.filter(during(period)))
      sides[area] = [direction, ""].includes(sides[area]) ? direction : "both";
  const words = (side) => [...new Set(clusters.filter((cluster) => cluster.direction === side).map((cluster) => cluster.what))].join(" or ");
  const keys = Object.keys(SHADES).filter((side) => sides.includes(side)).map((side) => [SHADES[side], words(side) || SIDES[side]]);
  return { fills: sides.map((side) => SHADES[side] ?? ""), keys };
}

function legend(layer, period, keys, predicted) {
  const when = data.periods.length === 1 || layer.lasting ? "" : `, ${data.periods[period] ?? "all periods"}`;
  const name = layer.colours || keys.length ? layer.name : "No cluster";
  const parts = [create("span", { class: "name" }, `${name}${when}${keys.length ? ": " : ""}`)];
  for (const [colour, words] of keys)
    parts.push(create("span", { class: "key" }, create("i", { style: `background: ${colour}` }), words), " ");
  if (predicted.length) parts.push(" ", create("span", { class: "key" }, create("i", { class: "dotted" }), layer.kind ? "too unsure to publish" : "predicted, with no count"));
  if (data.candidate)
    parts.push(keys.length ? "" : ". ", create("span", { class: "key" }, create("i", { class: "dashed" }), "best candidate, not significant"));
  if (!layer.colours) return parts;
  const steps = layer.colours.map((colour, at, all) => `${colour} 0 ${(100 * (at + 1)) / all.length}%`);
  const ticks = layer.ticks.map(([place, text]) => create("span", { style: `left: ${100 * place}%` }, text));
  return [...parts, create("div", { class: "bar", style: `background: linear-gradient(to right, ${steps})` }, ...ticks)];
}

function percent(share) {
  return share > 0.99 ? "over 99%" : share < 0.01 ? "under 1%" : `${Math.round(100 * share)}%`;
}

function figures(layer, area, period) {
  const parts = [];
  const holds = ({ stays }) => stays.some((stay) => stay[0] === area && during(period)(stay));
  const numbers = data.clusters.flatMap((cluster, at) => (holds(cluster) ? [at + 1] : []));
  if (data.clusters.length)
    parts.push(numbers.length ? `in finding${numbers.length > 1 ? "s" : ""} ${numbers.join(", ")}` : "in no finding");
  if (data.candidate && holds(data.candidate)) parts.push("in the best candidate, which is not significant");
  if (layer.kind) {
    const known = Number.isFinite(valueOf(layer, area, period));
    parts.push(`${layer.name.toLowerCase()}: ${known ? withInterval(layer, area) : "unknown"}`);
    if (layer.kind === "rate" && unpacked(layer, "unsure")[area]) parts.push("too unsure to publish");
  } else if (layer.values) {
    const value = valueOf(layer, area, period);
    const shown = layer.share ? `${percent(Math.abs(value))}${value ? (value < 0 ? ", low" : ", high") : ""}` : value.toFixed(2);
    parts.push(`${layer.name.split(":")[0].toLowerCase()}: ${Number.isNaN(value) ? "unknown" : shown}`);
  }
  if (data.counts) {
    const sums = totals(layer, area, period);
    const expected = formatNumber(sums.expected, sums.expected < 1 ? 3 : sums.expected < 100 ? 1 : 0);
    const upTo = sums.more ? ` to ${formatNumber(sums.cases + sums.more, 1)}` : "";
    const counted = sums.known ? `${formatNumber(sums.cases, 1)}${upTo} case${sums.cases === 1 && !upTo ? "" : "s"} against ${expected} expected` : "cases unknown";
    parts.push(!sums.withheld ? counted : sums.known ? `${counted}, in the periods that are not withheld` : "cases withheld");
    const about = sums.withheld ? "about " : "";
    if (Number.isFinite(sums.risk) && period < 0) parts.push(`${sums.known || sums.withheld ? "average" : "predicted"} risk ${withInterval(modelOf(layer).overall, area)}`);
    else if (Number.isFinite(sums.risk)) {
      const [lower, upper, p] = ["lower", "upper", "p_exceed"].map((key) => unpacked(modelOf(layer), key)[period * areaCount + area]);
      parts.push(`${sums.known || sums.withheld ? "" : "predicted "}risk ${about}${sums.risk.toFixed(2)} (${lower.toFixed(2)} to ${upper.toFixed(2)})`);
      if (Number.isFinite(p) && !sums.withheld) parts.push(`probability that it is raised: ${percent(p)}`);
    }
  }
  const when = data.periods.length === 1 ? [] : [data.periods[period] ?? "all periods"];
  return [...when, ...parts].join(" · ");
}

function areaChart(layer, area) {
  if (!data.counts || data.periods.length === 1) return null;
  const [cases, expected] = ["cases", "expected"].map((key) => series(data.counts, key, area));
  const [model, labels] = [modelOf(layer), data.periods];
  if (!model) {
    const ends = labels.map((_, at) => bounds(at * areaCount + area));
    const bars = ends.map(([least]) => (Number.isNaN(least) ? null : least));
    const most = ends.map(([least, most]) => (most > least ? most : null));
    const unknown = [...bars.keys()].filter((at) => bars[at] === null && !isWithheld(at * areaCount + area));
    const caption = "Its cases (bars), and those expected (line).";
    return { caption, labels, bars, most, unknown, expected: expected.map((n, at) => (bars[at] === null ? NaN : n)), marked: [] };
  }
  const [risk, lower, upper] = ["risk", "lower", "upper"].map((key) => series(model, key, area));
  const predicted = [...labels.keys()].filter((at) => Number.isFinite(risk[at]) && isPredicted(at * areaCount + area) && !(model.forecast && at >= data.forecast.from));
  const hint = predicted.length ? " A grey risk is predicted, with no count of its own." : "";
  const caption = `Its risk with a 95% interval (blue), and its cases over those expected (crosses).${hint}`;
  const chart = { caption, labels, risk, lower, upper, predicted, crosses: cases.map((n, at) => n / expected[at]) };
  if (!model.forecast) return chart;
  const ahead = (key) => [key, model.forecast.labels.map((_, at) => unpacked(model.forecast, key)[at * areaCount + area])];
  return withForecast(chart, { ...model.forecast, ...Object.fromEntries(["value", "lower", "upper"].map(ahead)) }, data.forecast.from);
}
