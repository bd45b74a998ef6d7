// Small charts in SVG. Users' text only ever goes into text nodes and attribute values.

function create(tag, attributes = {}, ...children) {
  const inHtml = ["div", "span", "i"].includes(tag);
  const node = inHtml ? document.createElement(tag) : document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const formatNumber = (value, digits) => value.toLocaleString("en", { maximumFractionDigits: digits });

// Returns ticks from 0 to at least `top`, in steps of 1, 2 or 5 times a power of ten.
function roundTicks(top, least = 0) {
  const power = 10 ** Math.floor(Math.log10((top || 1) / 4));
  const step = Math.max([1, 2, 5, 10].map((n) => n * power).find((n) => 4 * n >= top), least);
  return Array.from({ length: Math.max(Math.ceil(top / step - 1e-9), 1) + 1 }, (_, at) => at * step);
}

// Returns a chart by period that goes on into a `forecast`: `labels`, `value`, `lower` and `upper`, for the periods
// `from` a number on. It takes the place of whatever the chart had for those periods.
function withForecast(chart, forecast, from, by = "") {
  if (!chart || !forecast) return chart;
  const past = Object.entries(chart).map(([key, value]) => {
    if (["unknown", "predicted", "about"].includes(key)) return [key, value.filter((at) => at < from)];
    return [key, Array.isArray(value) ? value.slice(0, from) : value];
  });
  const labels = [...chart.labels.slice(0, from), ...forecast.labels];
  const caption = `${chart.caption} Gold: the forecast${by}, with a 95% interval.`;
  return { ...Object.fromEntries(past), labels, caption, forecast: { ...forecast, from } };
}

// Draws a chart, which has `labels` with `bars` and `expected`, or with `risk`, `lower`, `upper` and `crosses`;
// or else `times` with `curves`. A bar with suppressed counts may reach up to its `most`.
function drawChart(container, chart) {
  if (!chart) return container.replaceChildren();
  const { labels, times, bars, most = [], expected = [], crosses = [], upper = [], curves = [], forecast } = chart;
  const all = [bars ?? [], most, expected, crosses, upper, forecast?.value ?? [], ...curves].flat().filter(Number.isFinite);
  // A very wide forecast is cut off at the top, lest it flatten the past.
  const highest = all.reduce((a, b) => Math.max(a, b), 0);
  all.push(...(forecast?.upper ?? []).map((limit) => Math.min(limit, 3 * highest)));
  const ticks = roundTicks(all.reduce((a, b) => Math.max(a, b), 0), bars ? 1 : 0);
  const tickText = (tick) => (times ? `${formatNumber(100 * tick, 0)}%` : formatNumber(tick, 3));
  const [width, height] = [Math.min(container.clientWidth || 560, 640), 140];
  const left = 10 + 7 * Math.max(...ticks.map((tick) => tickText(tick).length));
  const wide = Math.min(width - left - 12, labels ? labels.length * 110 : Infinity);
  const slot = wide / (labels?.length ?? 1);
  const x = (at) => left + (times ? (wide * at) / times.at(-1) : slot * (at + 0.5));
  const y = (value) => 8 + (height - 28) * (1 - value / ticks.at(-1));
  const gap = (at) => (chart.unknown?.includes(at) ? "unknown" : "withheld");
  const gaps = [...new Set(bars?.flatMap((value, at) => (value === null ? [gap(at)] : [])))];
  const ranged = most.some(Number.isFinite) ? " An outline is what suppressed counts may add." : "";
  const caption = chart.caption + ranged + (gaps.length ? ` A dot marks a count that is ${gaps.join(" or ")}.` : "");
  const svg = create("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": caption });
  const stroke = (d, colour, thick = 1.5) =>
    svg.append(create("path", { d, fill: "none", style: `stroke: ${colour}`, "stroke-width": thick }));
  const text = (words, across, down, anchor) =>
    svg.append(create("text", { x: across, y: down, "text-anchor": anchor }, words));
  const known = (values) => [...values.keys()].filter((at) => Number.isFinite(values[at]));

  for (const tick of ticks) {
    stroke(`M${left} ${y(tick)}h${wide}`, "#ddd", 1);
    text(tickText(tick), left - 5, y(tick) + 4, "end");
  }
  bars?.forEach((value, at) => {
    if (value === null) return svg.append(create("circle", { cx: x(at), cy: y(0) - 3, r: Math.min(2, 0.3 * slot), fill: "#555" }, create("title", {}, `${labels[at]}: ${gap(at)}`)));
    const place = { x: x(at) - 0.38 * slot, y: y(value), width: 0.76 * slot, height: y(0) - y(value) };
    const fill = chart.marked[at] ? `color-mix(in srgb, var(--colour) ${15 + 60 * chart.marked[at]}%, #eee)` : "#bbb";
    const note = `${labels[at]}: ${chart.about?.includes(at) ? "about " : ""}${formatNumber(value, 1)}${most[at] ? ` to ${formatNumber(most[at], 1)}` : ""}${Number.isFinite(expected[at]) ? `, expected ${formatNumber(expected[at], 1)}` : ""}`;
    svg.append(create("rect", { ...place, style: `fill: ${fill}` }, create("title", {}, note)));
    if (most[at]) svg.append(create("rect", { ...place, y: y(most[at]), height: y(value) - y(most[at]), style: "fill: transparent; stroke: #888" }, create("title", {}, note)));
  });
  const level = (at) => chart.named
    ? `M${x(at) - 0.45 * slot} ${y(expected[at])}h${0.9 * slot}`
    : `${Number.isFinite(expected[at - 1]) ? "L" : "M"}${x(at) - slot / 2} ${y(expected[at])}h${slot}`;
  if (expected.length) stroke(known(expected).map(level).join(""), "#000");
  if (chart.risk) {
    stroke(`M${left} ${y(1)}h${wide}`, "#666", 1);
    stroke(known(upper).map((at) => `M${x(at)} ${y(chart.lower[at])}V${y(upper[at])}`).join(""), "#a9c9e3", Math.min(0.9 * slot, 14));
    const half = Math.min(0.45 * slot, 7);
    stroke(known(upper).map((at) => `M${x(at) - half} ${y(chart.risk[at])}h${2 * half}`).join(""), "var(--low)", 2.5);
    stroke(chart.predicted.map((at) => `M${x(at) - half} ${y(chart.risk[at])}h${2 * half}`).join(""), "#888", 3);
    stroke(known(crosses).map((at) => `M${x(at) - 3} ${y(crosses[at]) - 3}l6 6m0-6l-6 6`).join(""), "#000", 1);
  }
  if (forecast) {
    svg.append(create("path", { d: `M${x(forecast.from - 0.5)} 8V${y(0)}`, style: "stroke: #666", "stroke-dasharray": "4 3" }));
    const half = bars ? 0.38 * slot : Math.min(0.45 * slot, 7);
    forecast.value.forEach((value, ahead) => {
      const [at, lower, upper] = [forecast.from + ahead, forecast.lower[ahead], forecast.upper[ahead]];
      const [middle, least, most] = [value, lower, upper].map((number) => (bars ? formatNumber(number, 0) : number.toFixed(2)));
      const top = Math.max(y(upper), 0);
      const place = { class: "forecast", x: x(at) - half, y: top, width: 2 * half, height: y(lower) - top };
      svg.append(create("rect", { ...place, fill: "#ecd49a" }, create("title", {}, `${labels[at]}: forecast ${middle} (${least} to ${most})`)));
      stroke(`M${x(at) - half} ${y(value)}h${2 * half}`, "#9a6700", 2.5);
    });
  }
  curves.forEach((shares, inside) => {
    const steps = known(shares).map((at) => `L${x(times[at])} ${y(shares[at])}`).join("");
    stroke(`M${left} ${y(shares[0])}${steps}`, inside ? "var(--colour)" : "#777", 2);
  });

  if (times) {
    for (const tick of roundTicks(times.at(-1)).filter((tick) => tick <= times.at(-1)))
      text(formatNumber(tick, 3), x(tick), height - 4, "middle");
  } else {
    // The last period has a label, and as many others as fit. Names are all shown, but cut short.
    const room = chart.named ? Math.max(Math.floor(slot / 6.5), 3) : Infinity;
    const longest = 7 * labels.reduce((most, label) => Math.max(most, label.length), 0) + 14;
    const every = chart.named ? 1 : Math.ceil(longest / slot);
    for (let at = labels.length - 1; at >= 0; at -= every) {
      const label = labels[at].length > room ? `${labels[at].slice(0, room - 1)}…` : labels[at];
      const reach = 3.4 * label.length;
      if (x(at) < reach) break;
      const pushed = x(at) + reach > width;
      if (pushed) stroke(`M${x(at)} ${y(0)}v4`, "#444", 1);
      text(label, pushed ? width : x(at), height - 4, pushed ? "end" : "middle");
      if (pushed && every > 1) at -= Math.ceil(reach / slot);
    }
  }
  const axis = chart.axis ? [create("div", { class: "axis" }, chart.axis)] : [];
  container.replaceChildren(svg, ...axis, create("div", { class: "caption", "aria-hidden": true }, caption));
}
