// The zoomable map. Its plane is Web Mercator in degrees: x is the longitude, and y grows to the north.

const byId = (name) => document.getElementById(`map-${name}`);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("canvas");
const pen = canvas.getContext("2d");

const RADIAN = Math.PI / 180;
const northing = (latitude) => Math.asinh(Math.tan(Math.min(Math.max(latitude, -89), 89) * RADIAN)) / RADIAN;
const latitudeOf = (y) => Math.atan(Math.sinh(y * RADIAN)) / RADIAN;
const [west, east] = [data.extent[0], data.extent[2]];
const [south, north] = [northing(data.extent[1]), northing(data.extent[3])];

const layers = (await Promise.all(data.surfaces.map(layersOf))).flat();
const overlays = data.overlays.map(({ name, colour, points, features }) => ({
  name,
  colour,
  shown: true,
  points: points.map(([x, latitude, label]) => ({ x, y: northing(latitude), label })),
  features: features.map(({ paths, label }) => ({
    label,
    paths: paths.map((path) => path.map((value, i) => (i % 2 ? northing(value) : value))),
  })),
}));
const tiles = new Map();
// The view is its centre, and how far it is zoomed in from the whole extent.
const view = {};
let layer = layers[0];

const scale = () => view.zoom * 0.92 * Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
const toScreen = (x, y) => [canvas.clientWidth / 2 + (x - view.x) * view.scale, canvas.clientHeight / 2 - (y - view.y) * view.scale];
const toPlane = (left, top) => [view.x + (left - canvas.clientWidth / 2) / view.scale, view.y - (top - canvas.clientHeight / 2) / view.scale];
const showsTiles = () => Boolean(byId("tiles")?.checked);

function degrees(value, sides, digits) {
  const wrapped = value - 360 * Math.round(value / 360);
  return `${Math.abs(wrapped).toFixed(digits)}°${Math.abs(wrapped) % 180 ? sides[Number(wrapped > 0)] : ""}`;
}

function drawTiles() {
  const level = Math.min(Math.max(Math.round(Math.log2((view.scale * 360) / 256)), 0), 18);
  const count = 2 ** level;
  const side = 360 / count;
  const [[left, top], [right, bottom]] = [toPlane(0, 0), toPlane(canvas.clientWidth, canvas.clientHeight)];
  for (let column = Math.floor((left + 180) / side); column * side < right + 180; column++) {
    for (let row = Math.max(Math.floor((180 - top) / side), 0); row < count && row * side < 180 - bottom; row++) {
      const wrapped = ((column % count) + count) % count;
      const address = data.tiles.replace("{z}", level).replace("{x}", wrapped).replace("{y}", row);
      if (!tiles.has(address)) {
        const onerror = () => (byId("credit").textContent = "The base map could not be loaded.");
        tiles.set(address, element("img", { onload: redraw, onerror, src: address }));
      }
      const corner = toScreen(column * side - 180, 180 - row * side);
      if (tiles.get(address).naturalWidth) pen.drawImage(tiles.get(address), ...corner, side * view.scale, side * view.scale);
    }
  }
}

function drawGraticule() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const step = [0.001, 0.01, 0.1, 1, 10].flatMap((unit) => [unit, 2 * unit, 5 * unit]).find((s) => s * view.scale > 80) ?? 90;
  const digits = Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0);
  const [[left, top], [right, bottom]] = [toPlane(0, 0), toPlane(width, height)];
  const rule = (label, line, place) => {
    pen.fillStyle = "#00000018";
    pen.fillRect(...line);
    pen.strokeText(label, ...place);
    pen.fillStyle = "#1c2530";
    pen.fillText(label, ...place);
  };
  Object.assign(pen, { font: "12px system-ui, sans-serif", strokeStyle: "#ffffffcc", lineWidth: 3, lineJoin: "round" });
  for (let i = Math.ceil(left / step); i * step < right; i++) {
    const [x] = toScreen(i * step, 0);
    if (x > 50) rule(degrees(i * step, "WE", digits), [x, 0, 1, height], [x + 4, height - 6]);
  }
  for (let i = Math.ceil(latitudeOf(bottom) / step); i * step < latitudeOf(top); i++) {
    const [, y] = toScreen(0, northing(i * step));
    rule(degrees(i * step, "SN", digits), [0, y, width, 1], [4, y - 4]);
  }
}

function drawOverlay({ colour, points, features }) {
  for (const feature of features) {
    feature.outline = new Path2D();
    for (const path of feature.paths) {
      for (let i = 0; i < path.length; i += 2) feature.outline[i ? "lineTo" : "moveTo"](...toScreen(path[i], path[i + 1]));
    }
    Object.assign(pen, { strokeStyle: "#ffffff99", lineWidth: 3 }).stroke(feature.outline);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 }).stroke(feature.outline);
  }
  const radius = Math.min(Math.max((45 / Math.sqrt(points.length)) * Math.sqrt(view.zoom), 1), 4.5);
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#ffffffb0", lineWidth: radius / 4 });
  for (const point of points) {
    point.screen = toScreen(point.x, point.y);
    pen.beginPath();
    pen.arc(...point.screen, radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
}

function draw() {
  const sharpness = window.devicePixelRatio || 1;
  Object.assign(canvas, { width: canvas.clientWidth * sharpness, height: canvas.clientHeight * sharpness });
  pen.scale(sharpness, sharpness);
  view.scale = scale();
  if (showsTiles()) drawTiles();
  if (layer) {
    Object.assign(pen, { imageSmoothingEnabled: false, globalAlpha: showsTiles() ? 0.65 : 1 });
    pen.drawImage(layer.image, ...toScreen(west, north), (east - west) * view.scale, (north - south) * view.scale);
    pen.globalAlpha = 1;
  }
  overlays.filter((overlay) => overlay.shown).forEach(drawOverlay);
  drawGraticule();
  canvas.dataset.zoom = view.zoom;
}

function redraw() {
  cancelAnimationFrame(view.frame);
  view.frame = requestAnimationFrame(draw);
}

function labelsAt(left, top) {
  const sharpness = window.devicePixelRatio || 1;
  return overlays.filter((overlay) => overlay.shown).flatMap(({ name, points, features }) => {
    const gap = ({ screen }) => (screen ? Math.hypot(screen[0] - left, screen[1] - top) : Infinity);
    const nearest = points.filter((point) => gap(point) < 6).sort((a, b) => gap(a) - gap(b)).slice(0, 1);
    const holds = ({ label, outline }) => label && outline && pen.isPointInPath(outline, left * sharpness, top * sharpness, "evenodd");
    return [...nearest, ...features.filter(holds)].map(({ label }) => label || name);
  });
}

function showValues(left, top) {
  const [x, y] = toPlane(left, top);
  const textOf = (each) => each.textAt((x - west) / (east - west), (north - y) / (north - south));
  const lines = [
    element("div", { textContent: `${degrees(latitudeOf(y), "SN", 2)}, ${degrees(x, "WE", 2)}` }),
    ...layers.filter(textOf).map((each) => element(each === layer ? "strong" : "div", { textContent: textOf(each) })),
    ...labelsAt(left, top).map((label) => element("div", { textContent: `▸ ${label}` })),
  ];
  const tip = byId("tip");
  tip.replaceChildren(...lines);
  tip.hidden = false;
  const beside = (at, size, room) => `${Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0)}px`;
  tip.style.left = beside(left, tip.offsetWidth, canvas.clientWidth);
  tip.style.top = beside(top, tip.offsetHeight, canvas.clientHeight);
}

function showLayer(chosen) {
  layer = chosen;
  byId("legend").hidden = !layer;
  if (layer) {
    byId("title").textContent = layer.name;
    byId("ramp").style.background = `linear-gradient(to right, ${layer.ramp})`;
    byId("ticks").replaceChildren(...layer.ticks().map((textContent) => element("span", { textContent })));
  }
  redraw();
}

function move(right, down) {
  view.x -= right / view.scale;
  view.y += down / view.scale;
  byId("tip").hidden = true;
  redraw();
}

function zoom(factor, left = canvas.clientWidth / 2, top = canvas.clientHeight / 2) {
  const [x, y] = toPlane(left, top);
  view.zoom = Math.min(Math.max(view.zoom * factor, 0.25), 256);
  view.scale = scale();
  const [nowLeft, nowTop] = toScreen(x, y);
  move(left - nowLeft, top - nowTop);
}

function showEverything() {
  Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, zoom: 1 });
  draw();
}

function listen() {
  let dragged = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    dragged = event.isPrimary ? [event.clientX, event.clientY] : null;
    showValues(event.offsetX, event.offsetY);
  };
  canvas.onpointermove = (event) => {
    if (!dragged) return showValues(event.offsetX, event.offsetY);
    move(event.clientX - dragged[0], event.clientY - dragged[1]);
    dragged = [event.clientX, event.clientY];
  };
  canvas.onpointerup = canvas.onpointercancel = () => (dragged = null);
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
    Object.assign(byId("credit"), { textContent: data.credit, hidden: !showsTiles() });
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
listen();
showLayer(layers[0]);
showEverything();
