// The map's grids of values: unpacking, colours and legends.

const LEVELS = 65534;
const RAMPS = {
  risk: ["#fcfdbf", "#fec488", "#fc8961", "#e75263", "#b73779", "#832681", "#51127c"],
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

// Colours follow the stored value, or its logarithm, whatever is derived from it. So a probability that nears 100%
// keeps its contrast, and the three views of a risk look alike.
class Layer {
  constructor(surface, codes, { name, derive = (value) => value, ramp = "other", suffix = "", marks }) {
    Object.assign(this, { surface, codes, name, derive, suffix, marks, ramp: RAMPS[ramp] });
  }

  stored(code) {
    const { low, high } = this.surface;
    return low + ((code - 1) / LEVELS) * (high - low);
  }

  shown(stored) {
    return this.derive(this.surface.log ? Math.exp(stored) : stored);
  }

  // u and v run from 0 to 1, from the west and from the north.
  textAt(u, v) {
    const { width, height } = this.surface;
    const inside = u >= 0 && u < 1 && v >= 0 && v < 1;
    const code = inside && this.codes[Math.floor(v * height) * width + Math.floor(u * width)];
    if (!code) return null;
    const value = this.shown(this.stored(code));
    const text = this.surface.whole ? Math.round(value) : number(value);
    if (this.surface.levels) return `${this.name}: ${this.surface.levels[text]}`;
    return `${this.name}: ${this.suffix && value > 99.9 ? "over 99.9" : text}${this.suffix}`;
  }

  // Round values that lie far enough apart, with their places along the legend.
  ticks() {
    const { palest, high, log, levels } = this.surface;
    if (levels) {
      const present = levels.map((text, code) => ({ text, share: (code - palest) / (high - palest || 1) }));
      return levels.length > 6 ? [] : present.filter(({ share }) => share >= 0 && share <= 1).map(({ text, share }) => ({ text, share: 0.06 + 0.88 * share }));
    }
    const along = Array.from({ length: 401 }, (_, i) => this.shown(palest + (i / 400) * (high - palest)));
    const [least, most] = [Math.min(...along), Math.max(...along)];
    const power = 10 ** Math.floor(Math.log10(most - least || 1));
    const steps = (step) => Array.from({ length: 51 }, (_, i) => (Math.ceil(least / step) + i) * step);
    const decades = (times) => Array.from({ length: 9 }, (_, i) => times * 10 ** (Math.floor(Math.log10(least)) + i));
    const even = steps(most - least > 5 * power ? 2 * power : most - least > 2.5 * power ? power : power / 2);
    const ticks = [];
    for (const value of [...(this.marks ?? []), ...(log && most > 8 * least ? [1, 3].flatMap(decades) : even)]) {
      const share = along.findIndex((each) => (along[0] < along[400] ? each >= value : each <= value)) / 400;
      if (share > 0.03 && share < 0.97 && ticks.every((tick) => Math.abs(tick.share - share) > 0.115)) {
        ticks.push({ text: number(value) + this.suffix, share });
      }
    }
    return ticks.length ? ticks : [{ text: number(along[200]) + this.suffix, share: 0.5 }];
  }

  colour(code) {
    const { palest, high } = this.surface;
    const share = (this.stored(code) - palest) / (high - palest || 1);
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
    this.codes.forEach((code, i) => code && pixels.data.set((colours[code] ??= this.colour(code)), 4 * i));
    this.painted = Object.assign(document.createElement("canvas"), { width, height });
    this.painted.getContext("2d").putImageData(pixels, 0, 0);
    return this.painted;
  }
}

async function layersOf(surface) {
  const codes = await unpack(surface);
  const { name, unit, years, share } = surface;
  const kinds = !years
    ? [{ name: unit ? `${name} (${unit})` : name }]
    : [
        {
          name: `Probability in ${years} years of ${name}`,
          derive: (rate) => Math.min(-100 * Math.expm1(-share * rate * years), 99.99),
          suffix: "%",
          ramp: "risk",
          marks: [50, 10, 1, 90, 99],
        },
        { name: `Return period of ${name} (years)`, derive: (rate) => 1 / rate, ramp: "risk" },
        { name: `Events a year of ${name}`, ramp: "risk" },
      ];
  return kinds.map((kind) => new Layer(surface, codes, kind));
}
