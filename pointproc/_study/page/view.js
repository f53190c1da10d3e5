// What the zoomable map holds and shows. Its plane is Web Mercator in degrees: x is the longitude, and y grows north.

const byId = (name) => document.getElementById(`map-${name}`);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("canvas");

const RADIAN = Math.PI / 180;
const northing = (latitude) => Math.asinh(Math.tan(Math.min(Math.max(latitude, -89), 89) * RADIAN)) / RADIAN;
const latitudeOf = (y) => Math.atan(Math.sinh(y * RADIAN)) / RADIAN;
const inPlane = (path) => path.map((value, i) => (i % 2 ? northing(value) : value));
const pointOf = ([x, latitude, label, name, magnitude]) => ({ x, y: northing(latitude), label, name, magnitude });
const [west, south, east, north] = inPlane(data.extent);

const layers = (await Promise.all(data.surfaces.map(layersOf))).flat();
const overlays = data.overlays.map(({ name, colour, points, features }) => ({
  name,
  colour,
  shown: true,
  points: points.map(pointOf),
  features: features.map(({ paths, label }) => ({ label, paths: paths.map(inPlane) })),
}));
const earth = {
  bounds: inPlane(data.earth.bounds),
  land: data.earth.land.map(inPlane),
  coasts: data.earth.coasts.map(inPlane),
  borders: data.earth.borders.map(inPlane),
  towns: data.earth.towns.map(pointOf),
};
// The view is its centre, how far it is zoomed in from the whole extent, and its layer.
const view = { layer: layers[0] };

const scale = () => view.zoom * 0.92 * Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
const toScreen = (x, y) => [canvas.clientWidth / 2 + (x - view.x) * view.scale, canvas.clientHeight / 2 - (y - view.y) * view.scale];
const toPlane = (left, top) => [view.x + (left - canvas.clientWidth / 2) / view.scale, view.y - (top - canvas.clientHeight / 2) / view.scale];

function degrees(value, sides, digits) {
  const wrapped = value - 360 * Math.round(value / 360);
  return `${Math.abs(wrapped).toFixed(digits)}°${Math.abs(wrapped) % 180 ? sides[Number(wrapped > 0)] : ""}`;
}
