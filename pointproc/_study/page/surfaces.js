// The map's grids of values: unpacking, colours and legends.

const LEVELS = 65534;
const RAMPS = {
  risk: ["#fcfdbf", "#fec488", "#fc8961", "#e75263", "#b73779", "#832681", "#51127c", "#1d1147"],
  other: ["#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84"],
};

function number(value) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) return value.toExponential(2);
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

// The codes arrive deflated, as differences, with all low bytes before all high ones.
async function unpack(surface) {
  const packed = Uint8Array.from(atob(surface.data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const codes = new Uint16Array(bytes.length / 2);
  for (let i = 0, code = 0; i < codes.length; i++) {
    codes[i] = code = (code + bytes[i] + 256 * bytes[codes.length + i]) & 0xffff;
  }
  return codes;
}

class Layer {
  constructor(surface, codes, { name, derive = (value) => value, suffix = "", ramp = "other", log = surface.log }) {
    Object.assign(this, { surface, codes, name, derive, suffix, log });
    this.ramp = RAMPS[ramp];
    const ends = [this.value(1), this.value(LEVELS + 1)];
    if (ends[0] > ends[1]) this.ramp = [...this.ramp].reverse();
    [this.low, this.high] = ends.sort((a, b) => a - b);
    this.log = log && this.low > 0;
    if (!this.log && this.low > 0 && this.low < this.high / 20) this.low = 0;
    // Colours span five powers of ten at most, from the end where events are frequent.
    if (this.log && this.ramp === RAMPS[ramp]) this.low = Math.max(this.low, this.high / 1e5);
    else if (this.log) this.high = Math.min(this.high, this.low * 1e5);
  }

  value(code) {
    const { low, high, log, whole } = this.surface;
    const stored = low + ((code - 1) / LEVELS) * (high - low);
    return this.derive(log ? Math.exp(stored) : whole ? Math.round(stored) : stored);
  }

  // u and v run from 0 to 1, from the west and from the north.
  textAt(u, v) {
    const { width, height } = this.surface;
    const inside = u >= 0 && u < 1 && v >= 0 && v < 1;
    const code = inside && this.codes[Math.floor(v * height) * width + Math.floor(u * width)];
    if (!code) return null;
    return `${this.name}: ${this.surface.whole ? this.value(code) : number(this.value(code))}${this.suffix}`;
  }

  ticks() {
    const { low, high } = this;
    const at = (share) => (this.log ? low * (high / low) ** share : low + share * (high - low));
    return [0, 0.25, 0.5, 0.75, 1].map((share) => number(at(share)) + this.suffix);
  }

  colour(value) {
    const scale = this.log ? Math.log : (x) => x;
    const share = (scale(value) - scale(this.low)) / (scale(this.high) - scale(this.low) || 1);
    const place = Math.min(Math.max(share, 0), 0.999999) * (this.ramp.length - 1);
    const step = Math.floor(place);
    const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
    const mix = (at) => (step + 1 - place) * channel(this.ramp[step], at) + (place - step) * channel(this.ramp[step + 1], at);
    return [mix(1), mix(3), mix(5), 255];
  }

  get image() {
    if (this.painted) return this.painted;
    const { width, height } = this.surface;
    const pixels = new ImageData(width, height);
    const colours = [];
    this.codes.forEach((code, i) => code && pixels.data.set((colours[code] ??= this.colour(this.value(code))), 4 * i));
    this.painted = Object.assign(document.createElement("canvas"), { width, height });
    this.painted.getContext("2d").putImageData(pixels, 0, 0);
    return this.painted;
  }
}

async function layersOf(surface) {
  const codes = await unpack(surface);
  const { name, unit, years } = surface;
  const kinds = !years
    ? [{ name: unit ? `${name} (${unit})` : name }]
    : [
        {
          name: `Probability in ${years} years of ${name}`,
          derive: (rate) => -100 * Math.expm1(-rate * years),
          suffix: "%",
          ramp: "risk",
          log: Math.exp(surface.high) * years < 0.5,
        },
        { name: `Return period of ${name} (years)`, derive: (rate) => 1 / rate, ramp: "risk" },
        { name: `Events a year of ${name}`, ramp: "risk" },
      ];
  return kinds.map((kind) => new Layer(surface, codes, kind));
}
