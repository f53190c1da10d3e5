// Drawing the zoomable map, from the bottom up.

const pen = canvas.getContext("2d");
const [INK, HALO, SEA, LAND, BEYOND] = ["#1c2530", "#ffffffe0", "#dfeaf2", "#f4f1ea", "#d5d9de"];
const KM_A_DEGREE = 111.2;
const PIXELS_A_TOWN = 22000;
const tiles = new Map();
const showsTiles = () => Boolean(byId("tiles")?.checked);
const largest = overlays.flatMap(({ points }) => points).reduce((top, { magnitude }) => Math.max(top, magnitude ?? top), -Infinity);
const crowding = () => Math.min(Math.max(canvas.clientWidth / 900, 0.6), 1);
// The radius doubles with each unit of magnitude.
const radiusOf = (magnitude) => Math.max(11 * crowding() * 2 ** (magnitude - largest), 0.7 * view.zoom ** 0.35);
// The boxes of the text on the map.
let written = [];

function write(text, corners, font = "12px") {
  pen.font = `${font} system-ui, sans-serif`;
  const width = pen.measureText(text).width;
  const isFree = ([left, top]) =>
    left >= 0 && top >= 0 && left + width <= canvas.clientWidth && top + 14 <= canvas.clientHeight &&
    written.every((box) => left > box.right + 2 || left + width < box.left - 2 || top > box.bottom || top + 14 < box.top);
  const [left, top] = corners(width).find(isFree) ?? [];
  if (left === undefined) return false;
  written.push({ text, left, top, right: left + width, bottom: top + 14 });
  Object.assign(pen, { strokeStyle: HALO, lineWidth: 3, fillStyle: INK, textBaseline: "middle" });
  pen.strokeText(text, left, top + 7);
  pen.fillText(text, left, top + 7);
  return true;
}

function writeBeside([x, y], text, font) {
  if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) return false;
  const around = (width) => [[x + 7, y - 7], [x - 7 - width, y - 7], [x - width / 2, y - 21], [x - width / 2, y + 7]];
  return write(text, around, font);
}

function outlineOf(paths) {
  const outline = new Path2D();
  for (const path of paths) {
    for (let i = 0; i < path.length; i += 2) outline[i ? "lineTo" : "moveTo"](...toScreen(path[i], path[i + 1]));
  }
  return outline;
}

function trace(outline, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: "#ffffff90", lineWidth: width + 1.4 }).stroke(outline);
  pen.setLineDash(dashes);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke(outline);
  pen.setLineDash([]);
}

function dot(at, radius, fillStyle, strokeStyle, lineWidth) {
  pen.beginPath();
  pen.arc(...at, radius, 0, 2 * Math.PI);
  if (fillStyle) Object.assign(pen, { fillStyle }).fill();
  if (strokeStyle) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
}

function drawGround() {
  const [left, bottom, right, top] = earth.bounds;
  Object.assign(pen, { fillStyle: BEYOND }).fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  Object.assign(pen, { fillStyle: SEA }).fillRect(...toScreen(left, top), (right - left) * view.scale, (top - bottom) * view.scale);
  Object.assign(pen, { fillStyle: LAND }).fill(outlineOf(earth.land), "evenodd");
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
        // The image's own policy names the site, whatever the server that sent the page prefers.
        tiles.set(address, element("img", { onload: redraw, onerror, referrerPolicy: "origin", src: address }));
      }
      const corner = toScreen(column * side - 180, 180 - row * side);
      if (tiles.get(address).naturalWidth) pen.drawImage(tiles.get(address), ...corner, side * view.scale, side * view.scale);
    }
  }
}

function drawOverlay({ colour, points, features }) {
  for (const feature of features) trace((feature.outline = outlineOf(feature.paths)), colour, 1.4);
  const plain = Math.min(Math.max((45 / Math.sqrt(points.length)) * Math.sqrt(view.zoom), 1), 4);
  for (const point of points) {
    point.screen = toScreen(point.x, point.y);
    point.radius = point.magnitude == null ? plain : radiusOf(point.magnitude);
    if (point.magnitude == null) dot(point.screen, plain, colour, "#ffffff", plain / 3);
    else if (point.radius < 3) dot(point.screen, point.radius, `${colour}70`);
    else {
      // Open circles leave the colours under a crowd of events in sight.
      dot(point.screen, point.radius, null, "#ffffff70", 1.6);
      dot(point.screen, point.radius, null, colour, 0.8);
    }
  }
}

function drawScaleBar() {
  const kmAPixel = (KM_A_DEGREE * Math.cos(latitudeOf(view.y) * RADIAN)) / view.scale;
  const power = 10 ** Math.floor(Math.log10(130 * kmAPixel));
  const km = [5, 2, 1].map((step) => step * power).find((length) => length <= 130 * kmAPixel);
  const [left, top, length] = [52, canvas.clientHeight - 34, km / kmAPixel];
  trace(new Path2D(`M${left} ${top - 5}v5h${length}v-5`), INK, 1.8);
  write(`${number(km)} km`, (width) => [[left + (length - width) / 2, top - 19]]);
  written.push({ text: "", left, top: top - 4, right: left + length, bottom: top + 2 });
}

function drawGraticule() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const step = [0.001, 0.01, 0.1, 1, 10].flatMap((unit) => [unit, 2 * unit, 5 * unit]).find((s) => s * view.scale > 80) ?? 90;
  const digits = Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0);
  const [[left, top], [right, bottom]] = [toPlane(0, 0), toPlane(width, height)];
  const rule = (label, line, corner) => {
    Object.assign(pen, { fillStyle: "#00000014" }).fillRect(...line);
    write(label, () => [corner], "11px");
  };
  for (let i = Math.ceil(left / step); i * step < right; i++) {
    const [x] = toScreen(i * step, 0);
    rule(degrees(i * step, "WE", digits), [x, 0, 1, height], [x + 4, height - 16]);
  }
  for (let i = Math.ceil(latitudeOf(bottom) / step); i * step < latitudeOf(top); i++) {
    const [, y] = toScreen(0, northing(i * step));
    rule(degrees(i * step, "SN", digits), [0, y, width, 1], [4, y - 15]);
  }
}

// The study's own places come first, then the largest towns that find room.
function drawNames() {
  const own = overlays.filter(({ shown }) => shown).flatMap(({ points }) => points.filter(({ name }) => name));
  const marked = own.map(({ screen }) => screen);
  for (const [x, y] of marked) written.push({ text: "", left: x - 3, top: y - 3, right: x + 3, bottom: y + 3 });
  for (const { screen, name } of own) writeBeside(screen, name, "bold 12px");
  let room = (canvas.clientWidth * canvas.clientHeight) / PIXELS_A_TOWN;
  for (const { x, y, name } of showsTiles() ? [] : earth.towns) {
    const at = toScreen(x, y);
    const isApart = marked.every(([left, top]) => Math.hypot(left - at[0], top - at[1]) > 36);
    if (isApart && writeBeside(at, name, "11px")) {
      dot(at, 2.2, "#ffffff", INK, 1);
      marked.push(at);
      if (--room <= 0) break;
    }
  }
}

function draw() {
  const sharpness = window.devicePixelRatio || 1;
  Object.assign(canvas, { width: canvas.clientWidth * sharpness, height: canvas.clientHeight * sharpness });
  Object.assign(pen, { lineJoin: "round" }).scale(sharpness, sharpness);
  view.scale = scale();
  // The buttons lie over this corner.
  written = [{ text: "", left: canvas.clientWidth - 44, top: 0, right: canvas.clientWidth, bottom: 112 }];
  drawGround();
  if (showsTiles()) drawTiles();
  if (view.layer) {
    Object.assign(pen, { imageSmoothingEnabled: false, globalAlpha: showsTiles() ? 0.65 : 1 });
    pen.drawImage(view.layer.image, ...toScreen(west, north), (east - west) * view.scale, (north - south) * view.scale);
    pen.globalAlpha = 1;
  }
  trace(outlineOf(earth.borders), "#5d6670", 0.8, [4, 2]);
  trace(outlineOf(earth.coasts), "#2f4858", 0.9);
  overlays.filter((overlay) => overlay.shown).forEach(drawOverlay);
  drawScaleBar();
  drawGraticule();
  drawNames();
  showSizes();
  canvas.dataset.zoom = view.zoom;
  canvas.written = written.filter(({ text }) => text);
}

function showSizes() {
  if (largest === -Infinity) return;
  const samples = [2, 1, 0].map((below) => Math.floor(largest) - below).flatMap((magnitude) => {
    const ring = element("i");
    ring.style.width = ring.style.height = `${2 * radiusOf(magnitude) + 1}px`;
    return [ring, `${magnitude}`];
  });
  byId("sizes").replaceChildren("Magnitude", ...samples);
}

function redraw() {
  cancelAnimationFrame(view.frame);
  view.frame = requestAnimationFrame(draw);
}
