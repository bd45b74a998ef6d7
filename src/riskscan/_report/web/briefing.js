// Connects the list, the map and the controls.

const element = (id) => document.getElementById(id);
const [paths, outlines, items] = ["areas", "outlines", "clusters"].map((id) => [...(element(id)?.children ?? [])]);
const pins = [...document.querySelectorAll(".pin")];
const areaOf = new Map(paths.map((path, area) => [path, area]));
const view = document.querySelector(".view");
const measureView = () => document.documentElement.style.setProperty("--view", `${view.offsetHeight}px`);
const findArea = areaFinder(data.labels);
const state = { cluster: -1, area: -1 };
const layerNow = () => data.layers[element("layer").selectedIndex];
const periodNow = () => (data.periods.length === 1 ? 0 : Number(element("period").value));

const zoom = zoomable(element("map"), ([left, top, width, height]) => {
  data.clusters.forEach(({ pin: [x, y] }, at) => {
    pins[at].style.left = `${(100 * (x - left)) / width}%`;
    pins[at].style.top = `${(100 * (y - top)) / height}%`;
  });
});

// Returns `period` if the chosen cluster covers it, or else the last period in which the cluster is largest.
function periodOfChosen(period) {
  const stays = data.clusters[state.cluster]?.stays ?? [];
  const sizes = data.periods.map((_, at) => stays.filter(during(at)).length);
  return sizes[period] ? period : sizes.lastIndexOf(Math.max(...sizes));
}

function draw() {
  const layer = layerNow();
  const slider = element("period");
  if (!canPoolPeriods(layer) && slider.value < 0) slider.value = periodOfChosen(-1);
  slider.min = canPoolPeriods(layer) ? -1 : 0;
  const only = layer.only ?? (layer.kind && -1); // rates and trends are of all periods
  slider.disabled = Number.isInteger(only);
  if (slider.disabled) slider.value = only;
  const period = periodNow();
  const { fills, keys, predicted = [] } = coloured(layer, period, data.clusters[state.cluster]);
  paths.forEach((path, area) => (path.style.color = fills[area]));
  element("legend").replaceChildren(...legend(layer, period, keys, predicted));
  element("predicted").setAttribute("d", predicted.map((area) => paths[area].getAttribute("d")).join(""));
  element("when").textContent = element("period").ariaValueText = data.periods[period] ?? "all";
  data.clusters.forEach((cluster, at) => {
    const faint = state.cluster < 0 ? !cluster.stays.some(during(period)) : at !== state.cluster;
    for (const part of [outlines[at], pins[at]]) part.classList.toggle("faint", faint);
  });
  element("candidate")?.classList.toggle("faint", !data.candidate.stays.some(during(period)));
  drawArea();
}

function drawArea() {
  const { area } = state;
  const chart = area < 0 ? withForecast(data.whole, data.forecast?.whole, data.forecast?.from, data.forecast?.by) : areaChart(layerNow(), area);
  element("chosen").setAttribute("d", paths[area]?.getAttribute("d") ?? "");
  element("area").textContent = data.labels[area] ?? (chart ? "The whole map" : "");
  element("figures").textContent = area < 0 ? "" : `· ${figures(layerNow(), area, periodNow())}`;
  element("tapped").textContent = area < 0 ? "" : `${data.labels[area]} ${element("figures").textContent}`;
  element("details").classList.toggle("of-map", area < 0 && !element("search").value);
  drawChart(element("trend"), chart);
}

function unfold(at, open) {
  const more = items[at].querySelector(".more");
  items[at].querySelector("button").ariaExpanded = open;
  more.hidden = !open;
  if (open) drawChart(more.querySelector(".chart"), data.clusters[at].chart);
}

function showChosen() {
  items.forEach((item, at) => {
    for (const part of [item, pins[at]]) part.classList.toggle("current", at === state.cluster);
    unfold(at, at === state.cluster || items.length === 1);
  });
}

// The first screen has the largest findings, and a button for the rest.
function showAll(all) {
  const shown = Number(element("clusters")?.dataset.shown);
  items.forEach((item, at) => (item.hidden = !all && at >= shown));
  if (element("rest")) element("rest").hidden = all;
}

// Choosing the same cluster again, or -1, shows the whole map.
function choose(at) {
  state.cluster = at === state.cluster ? -1 : at;
  if (items[at]?.hidden) showAll(true);
  showChosen();
  if (state.cluster < 0) zoom.all();
  else {
    element("period").value = canPoolPeriods(layerNow()) ? -1 : periodOfChosen(periodNow());
    zoom.to(data.clusters[at].box);
  }
  draw();
  measureView();
  const item = items[state.cluster]; // if it does not fit the window, its heading must be in sight
  for (const part of [item, item?.querySelector("h2")]) part?.scrollIntoView({ block: "nearest" });
}

function reset() {
  [state.area, element("search").value] = [-1, ""];
  choose(-1);
}

function search() {
  const typed = element("search").value.trim();
  state.area = findArea(typed);
  drawArea();
  if (state.area >= 0) {
    const { x, y, width, height } = paths[state.area].getBBox();
    zoom.to([x, y, width, height]);
  } else if (typed) {
    element("area").textContent = "No area has this name.";
    drawChart(element("trend"), null);
  } else if (state.cluster < 0) zoom.all();
  else zoom.to(data.clusters[state.cluster].box);
}

items.forEach((item, at) => {
  item.addEventListener("click", (event) => {
    const selecting = !event.target.closest("button") && !getSelection().isCollapsed;
    if (!event.target.closest(".more") && !selecting) choose(at);
  });
  item.addEventListener("keydown", (event) => {
    const next = items[at + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    if (next.hidden) showAll(true);
    next.querySelector("button").focus();
  });
  pins[at].addEventListener("click", () => choose(at));
});
element("areas").addEventListener("click", (event) => {
  const area = (state.area = areaOf.get(event.target));
  element("search").value = "";
  const holds = ({ stays }) => stays.some((stay) => stay[0] === area && during(periodNow())(stay));
  const at = layerNow().listed && state.cluster < 0 ? data.clusters.findIndex(holds) : -1;
  if (at < 0) drawArea();
  else choose(at);
});
element("areas").addEventListener("pointerover", (event) => {
  const area = areaOf.get(event.target);
  element("tip").textContent = `${data.labels[area]} · ${figures(layerNow(), area, periodNow())}`;
  element("tip").hidden = event.pointerType === "touch";
});
element("areas").addEventListener("pointerleave", () => (element("tip").hidden = true));
element("rest")?.addEventListener("click", () => {
  const first = items.find((item) => item.hidden);
  showAll(true);
  first.querySelector("button").focus();
});
element("zoom-in").addEventListener("click", () => zoom.by(0.6));
element("zoom-out").addEventListener("click", () => zoom.by(1 / 0.6));
element("zoom-all").addEventListener("click", reset);
addEventListener("keydown", (event) => event.key === "Escape" && reset());
for (const id of ["period", "layer"]) element(id).addEventListener("input", draw);
element("search").addEventListener("input", search);
element("search").addEventListener("focus", () => element("names").append(...data.labels.map((label) => new Option(label))), { once: true });
addEventListener("beforeprint", () => {
  choose(-1); // on paper, nobody can zoom out to the other clusters
  showAll(true);
  items.slice(0, 12).forEach((_, at) => unfold(at, true));
});
addEventListener("afterprint", showChosen);
// After Back, a browser refills the controls without any input event.
addEventListener("pageshow", () => {
  draw();
  if (element("search").value) search();
});

element("beside")?.append(element("details")); // without findings, the details take the list's place
// On a phone the map stays at the top, so scrolling must allow for its height.
new ResizeObserver(measureView).observe(view);
showAll(false);
showChosen();
draw();
element("map").dataset.ready = "true";
