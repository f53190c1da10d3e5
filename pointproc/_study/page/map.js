// Using the zoomable map: the pointer, the keys and the controls.

function labelsAt(left, top) {
  const sharpness = window.devicePixelRatio || 1;
  return overlays.filter((overlay) => overlay.shown).flatMap(({ name, points, features }) => {
    const gap = ({ screen }) => (screen ? Math.hypot(screen[0] - left, screen[1] - top) : Infinity);
    const nearest = points.filter((point) => gap(point) < Math.max(point.radius, 6)).sort((a, b) => gap(a) - gap(b)).slice(0, 1);
    const holds = ({ label, outline }) => label && outline && pen.isPointInPath(outline, left * sharpness, top * sharpness, "evenodd");
    return [...nearest, ...features.filter(holds)].map(({ label }) => label || name);
  });
}

function showValues(left, top) {
  const [x, y] = toPlane(left, top);
  const textOf = (each) => each.textAt((x - west) / (east - west), (north - y) / (north - south));
  const lines = [
    element("div", { textContent: `${degrees(latitudeOf(y), "SN", 2)}, ${degrees(x, "WE", 2)}` }),
    ...layers.filter(textOf).map((each) => element(each === view.layer ? "strong" : "div", { textContent: textOf(each) })),
    ...labelsAt(left, top).map((label) => element("div", { textContent: `▸ ${label}` })),
  ];
  const tip = byId("tip");
  tip.replaceChildren(...lines);
  tip.hidden = false;
  const beside = (at, size, room) => `${Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0)}px`;
  tip.style.left = beside(left, tip.offsetWidth, canvas.clientWidth);
  tip.style.top = beside(top, tip.offsetHeight, canvas.clientHeight);
}

function showLayer(layer) {
  view.layer = layer;
  byId("legend").hidden = !layer;
  if (layer) {
    byId("title").textContent = layer.name;
    byId("ramp").style.background = `linear-gradient(to right, ${layer.ramp})`;
    byId("ticks").replaceChildren();
    for (const { text, share } of layer.ticks()) {
      byId("ticks").appendChild(element("span", { textContent: text })).style.left = `${100 * share}%`;
    }
  }
  redraw();
}

function move(right, down) {
  view.x = Math.min(Math.max(view.x - right / view.scale, west), east);
  view.y = Math.min(Math.max(view.y + down / view.scale, south), north);
  byId("tip").hidden = true;
  redraw();
}

function zoom(factor, left = canvas.clientWidth / 2, top = canvas.clientHeight / 2) {
  const [x, y] = toPlane(left, top);
  view.zoom = Math.min(Math.max(view.zoom * factor, 0.5), 256);
  view.scale = scale();
  const [nowLeft, nowTop] = toScreen(x, y);
  move(left - nowLeft, top - nowTop);
}

function showEverything() {
  Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, zoom: 1 });
  draw();
}

function listen() {
  const pressed = new Map();
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
    showValues(event.offsetX, event.offsetY);
  };
  canvas.onpointermove = ({ pointerId, offsetX, offsetY }) => {
    if (!pressed.has(pointerId)) return showValues(offsetX, offsetY);
    const [left, top] = pressed.get(pointerId);
    const other = [...pressed].find(([id]) => id !== pointerId)?.[1];
    const gap = (x, y) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
    if (other) zoom(gap(offsetX, offsetY) / gap(left, top), ...other);
    else move(offsetX - left, offsetY - top);
    pressed.set(pointerId, [offsetX, offsetY]);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onmouseleave = () => (byId("tip").hidden = true);
  canvas.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
  canvas.onwheel = (event) => {
    // Until the map is clicked, the wheel scrolls the page past it.
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    zoom(2 ** (-event.deltaY / (event.deltaMode ? 8 : 300)), event.offsetX, event.offsetY);
  };
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (event.ctrlKey || event.metaKey || !(step || factor)) return;
    event.preventDefault();
    if (step) move(...step);
    else zoom(factor);
  };
  byId("in").onclick = () => zoom(2);
  byId("out").onclick = () => zoom(0.5);
  byId("home").onclick = showEverything;
  byId("surface").onchange = (event) => showLayer(layers[event.target.selectedIndex]);
  byId("tiles")?.addEventListener("change", () => {
    tiles.clear();
    Object.assign(byId("credit"), { textContent: data.credit, hidden: !showsTiles() }, data.link && { href: data.link });
    redraw();
  });
  new ResizeObserver(redraw).observe(canvas);
}

byId("surface").append(...[...layers.map(({ name }) => name), "None"].map((name) => new Option(name)));
for (const overlay of overlays) {
  const box = element("input", { type: "checkbox", checked: true });
  box.style.accentColor = overlay.colour;
  box.onchange = () => {
    overlay.shown = box.checked;
    redraw();
  };
  byId("overlays").appendChild(element("label")).append(box, ` ${overlay.name}`);
}
if (data.tiles) {
  // A page that is opened from a file, or in a sandbox, sends no Referer.
  const complies = !data.needs_referer || /^https?:/.test(window.origin);
  if (complies) byId("online").hidden = false;
  else byId("online").remove();
  byId("offline").hidden = complies;
}
listen();
showLayer(layers[0]);
showEverything();
