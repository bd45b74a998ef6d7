// Zooming and moving the map, by pointer and by keyboard. A box is [left, top, width, height].

function zoomable(map, moved) {
  const svg = map.querySelector("svg");
  const whole = svg.getAttribute("viewBox").split(" ").map(Number);
  let box = whole;

  function show(x, y, width) {
    width = Math.min(Math.max(width, whole[2] / 60), whole[2]);
    const height = (width * whole[3]) / whole[2];
    const within = (middle, size, axis) =>
      Math.min(Math.max(middle - size / 2, whole[axis]), whole[axis] + whole[axis + 2] - size);
    box = [within(x, width, 0), within(y, height, 1), width, height];
    svg.setAttribute("viewBox", box.join(" "));
    map.classList.toggle("zoomed", width < whole[2]);
    map.style.setProperty("--zoom", Math.sqrt(whole[2] / width));
    moved(box);
  }
  // Moves by shares of the visible width and height, and multiplies the width by `times`.
  const step = (right, down, times = 1) =>
    show(box[0] + box[2] * (0.5 + right), box[1] + box[3] * (0.5 + down), box[2] * times);

  const keys = {
    ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2],
    "+": [0, 0, 0.6], "=": [0, 0, 0.6], "-": [0, 0, 1 / 0.6],
  };
  map.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    step(...keys[event.key]);
  });

  let last, dragged;
  map.addEventListener("pointerdown", (event) => ([last, dragged] = [event, false]));
  map.addEventListener("pointermove", (event) => {
    if (!last || !event.buttons || !map.classList.contains("zoomed")) return;
    const [right, down] = [last.clientX - event.clientX, last.clientY - event.clientY];
    if (!dragged && Math.hypot(right, down) < 5) return;
    step(right / map.clientWidth, down / map.clientHeight);
    [last, dragged] = [event, true];
  });
  addEventListener("pointerup", () => (last = null));
  map.addEventListener("click", (event) => dragged && event.stopPropagation(), true);

  return {
    by: (times) => step(0, 0, times),
    all: () => step(0, 0, Infinity),
    // Zooms to a box, with enough of its surroundings to show where it lies.
    to: ([left, top, width, height]) => show(
      left + width / 2,
      top + height * 0.4,
      Math.max(1.35 * width, (1.6 * height * whole[2]) / whole[3], whole[2] / 6),
    ),
  };
}
