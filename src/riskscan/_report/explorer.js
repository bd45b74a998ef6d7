// Connects the controls to the map. Users' text only ever goes into textContent and values.
(async () => {
  const element = (name) => document.getElementById(`explore-${name}`);
  const data = JSON.parse(element("data").textContent);
  const areas = data.labels.length;
  const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const unpackAll = (packed) => Object.fromEntries(Object.entries(packed).map(([k, v]) => [k, unpack(v)]));
  const counts = data.counts ? unpackAll(data.counts) : {};
  if (data.counts) counts.smr = counts.cases.map((cases, cell) => cases / counts.expected[cell]);
  const columns = () => {
    const model = data.models[element("model").selectedIndex];
    return { ...counts, ...(model && (model.unpacked ??= unpackAll(model.columns))) };
  };
  const written = (value, digits) =>
    Number.isFinite(value) ? value.toLocaleString("en", { maximumFractionDigits: digits }) : "unknown";

  Bokeh.set_log_level("error");
  const sources = {};
  for (const [plot, name] of [["map", "areas"], ["chart", "trend"]]) {
    await Bokeh.embed.embed_item(data.plots[plot]);
    sources[name] = Bokeh.documents.at(-1).get_model_by_name(name);
  }

  function figures(cell, layer, value, own) {
    const parts = [];
    const kind = layer.clusters === "mixed" ? "in" : value > 0 ? "high" : "low";
    if (layer.clusters) parts.push(value ? `${kind} cluster ${Math.abs(value)}` : "in no cluster");
    else if (layer.numbers) {
      const number = (layer.listed ??= unpack(layer.numbers))[cell];
      parts.push(`P(${value < 0 ? "low" : "high"} cluster) ${written(Math.abs(value), 2)}`);
      if (number > 0) parts.push(`in cluster ${number}`);
    } else if (layer.values) parts.push(`${layer.name} ${written(Math.abs(value), 2)}`);
    if (own.cases) {
      parts.push(`cases ${written(own.cases[cell], 1)}, expected ${written(own.expected[cell], 1)}`);
      parts.push(`SMR ${written(own.smr[cell], 2)}`);
    }
    if (own.risk && Number.isFinite(own.risk[cell])) {
      const [risk, lower, upper, p] = ["risk", "lower", "upper", "p_exceed"].map((k) => written(own[k][cell], 2));
      parts.push(`risk ${risk} (${lower} to ${upper})`, `P(risk > 1) ${p}`);
    }
    return parts.join("; ");
  }

  function drawLegend(layer) {
    const steps = layer.colours.map((colour, at, all) => `${colour} 0 ${(100 * (at + 1)) / all.length}%`);
    element("bar").style.background = `linear-gradient(to right, ${steps})`;
    element("bar").replaceChildren(...layer.ticks.map(([place, text]) => {
      const tick = Object.assign(document.createElement("span"), { textContent: text });
      tick.style.left = `${100 * place}%`;
      return tick;
    }));
  }

  function drawMap() {
    const period = Number(element("period").value);
    const layer = data.layers[element("layer").selectedIndex];
    const own = columns();
    const all = layer.values ? (layer.unpacked ??= unpack(layer.values)) : own[layer.column];
    const values = Array.from(all.subarray(period * areas, (period + 1) * areas));
    const colour = (value) =>
      Number.isNaN(value) ? data.unknown : layer.colours[layer.cuts.filter((cut) => value >= cut).length];
    sources.areas.data = {
      x: data.outlines[0],
      y: data.outlines[1],
      label: data.labels,
      fill: values.map(colour),
      figures: values.map((value, area) => figures(period * areas + area, layer, value, own)),
    };
    element("when").textContent = data.periods[period];
    drawLegend(layer);
    drawTrend();
  }

  function drawTrend() {
    const area = sources.areas.selected.indices.at(-1);
    if (area === undefined) return;
    const own = columns();
    const series = (name) => data.periods.map((_, period) => own[name]?.[period * areas + area] ?? NaN);
    sources.trend.data = {
      x: data.periods.map((_, period) => period),
      ...Object.fromEntries(["smr", "risk", "lower", "upper"].map((name) => [name, series(name)])),
    };
    element("chosen").textContent = data.labels[area];
    element("figures").textContent = sources.areas.data.figures[area];
  }

  function search() {
    const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
    const wanted = fold(element("search").value);
    if (!wanted) return;
    const names = (data.folded ??= data.labels.map(fold));
    const tests = [(n) => n === wanted || n.startsWith(`${wanted} (`), (n) => n.startsWith(wanted), (n) => n.includes(wanted)];
    const area = tests.map((test) => names.findIndex(test)).find((found) => found >= 0);
    sources.areas.selected.indices = area === undefined ? [] : [area];
    if (area !== undefined) return drawTrend();
    element("chosen").textContent = "No area has this name";
    element("figures").textContent = "";
    sources.trend.clear();
  }

  element("names").append(...data.labels.map((label) => new Option(label)));
  for (const name of ["period", "layer", "model"]) element(name).addEventListener("input", drawMap);
  element("search").addEventListener("input", search);
  sources.areas.selected.properties.indices.change.connect(drawTrend);
  drawMap();
  element("map").dataset.ready = "true";
})();
