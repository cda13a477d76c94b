import { type Filters, numberOf, printing, textOf } from '../values.ts';

/** Channels from 0 to 255, and alpha from 0 to 1. */
type Rgba = [red: number, green: number, blue: number, alpha: number];
type Parts = Record<'red' | 'green' | 'blue' | 'alpha' | 'hue' | 'saturation' | 'lightness', number>;

const clamp = (value: number, most: number): number => Math.min(most, Math.max(0, value));
const rounded = (value: number, places: number): number => Number(value.toFixed(places));

function fromHsl({
  hue,
  saturation,
  lightness,
  alpha,
}: Pick<Parts, 'hue' | 'saturation' | 'lightness' | 'alpha'>): Rgba {
  const light = clamp(lightness, 100) / 100;
  const reach = (clamp(saturation, 100) / 100) * Math.min(light, 1 - light);
  const channel = (offset: number): number => {
    const sector = (offset + hue / 30) % 12;
    return 255 * (light - reach * Math.max(-1, Math.min(sector - 3, 9 - sector, 1)));
  };
  return [channel(0), channel(8), channel(4), alpha];
}

function parse(text: string): Rgba | null {
  const hex = /^#([\da-f]{3,4}|[\da-f]{6}|[\da-f]{8})$/i.exec(text)?.[1];
  if (hex) {
    const [red, green, blue, alpha = 255] = Buffer.from(hex.length > 4 ? hex : hex.replace(/./g, '$&$&'), 'hex');
    return [red!, green!, blue!, alpha / 255];
  }
  if (!/^(rgb|hsl)a?\(/.test(text)) return null;
  const [first = 0, second = 0, third = 0, alpha = 1] = text.match(/[\d.]+/g)?.map(Number) ?? [];
  if (text.startsWith('rgb')) return [first, second, third, alpha];
  return fromHsl({ hue: first, saturation: second, lightness: third, alpha });
}

function partsOf([red, green, blue, alpha]: Rgba): Parts {
  const [most, least] = [Math.max(red, green, blue), Math.min(red, green, blue)];
  const [range, sum] = [most - least, most + least];
  const turn = most === red ? green - blue : most === green ? blue - red + 2 * range : red - green + 4 * range;
  const hue = range && ((60 * turn) / range + 360) % 360;
  const saturation = range && (100 * range) / (255 - Math.abs(sum - 255));
  return { red, green, blue, alpha, hue, saturation, lightness: sum / 5.1 };
}

const channels = (color: Rgba): number[] => color.slice(0, 3).map((channel) => Math.round(clamp(channel, 255)));
const toHex = (color: Rgba): string => `#${Buffer.from(channels(color)).toString('hex')}`;

function inNotation(name: string, values: (string | number)[], alpha: number): string {
  return alpha < 1 ? `${name}a(${values.join(', ')}, ${rounded(alpha, 3)})` : `${name}(${values.join(', ')})`;
}

const toRgb = (color: Rgba): string => inNotation('rgb', channels(color), color[3]);
const toCss = (color: Rgba): string => (color[3] < 1 ? toRgb(color) : toHex(color));

function wholeParts(color: Rgba): Parts {
  const parts = Object.entries(partsOf(color)).map(([name, value]) => [name, rounded(value, name === 'alpha' ? 3 : 0)]);
  return Object.fromEntries(parts) as Parts;
}

/** Lightness, chroma and hue in the Oklab colour space. */
function oklchOf(color: Rgba): { chroma: number; oklch: string } {
  const mix = (values: number[]) => (row: number[]) => row.reduce((sum, weight, at) => sum + weight * values[at]!, 0);
  const cones = [
    [0.41222147, 0.53633254, 0.05144599],
    [0.2119035, 0.68069955, 0.10739696],
    [0.08830246, 0.28171884, 0.6299787],
  ].map(mix(linearChannels(color)));
  const [light = 0, a = 0, b = 0] = [
    [0.21045426, 0.79361779, -0.00407205],
    [1.9779985, -2.42859221, 0.45059371],
    [0.02590404, 0.78277177, -0.80867577],
  ].map(mix(cones.map(Math.cbrt)));
  const chroma = rounded(Math.hypot(a, b), 3);
  const hue = chroma && rounded(((Math.atan2(b, a) * 180) / Math.PI + 360) % 360, 2);
  return { chroma, oklch: `${rounded(100 * light, 2)}% ${chroma} ${hue}` };
}

const linearChannels = (color: Rgba): number[] =>
  channels(color).map((channel) => (channel <= 10 ? channel / 255 / 12.92 : ((channel / 255 + 0.055) / 1.055) ** 2.4));

/** What a `color` setting gives. */
export function colorOf(text: string): unknown {
  const color = parse(text);
  if (!color) return text;
  const rgb = channels(color).join(' ');
  const [{ chroma, oklch }, alpha] = [oklchOf(color), rounded(color[3], 3)];
  const notations = { rgb, rgba: `${rgb} / ${alpha}`, oklch, oklcha: `${oklch} / ${alpha}` };
  return printing(text, { ...wholeParts(color), ...notations, chroma, color_space: 'srgb' });
}

function modify(color: Rgba, part: string, value: number): string {
  const parts = { ...partsOf(color), [part]: value };
  const isHsl = ['hue', 'saturation', 'lightness'].includes(part);
  return toCss(isHsl ? fromHsl(parts) : [parts.red, parts.green, parts.blue, parts.alpha]);
}

const brightness = ([red, green, blue]: Rgba): number => (red * 299 + green * 587 + blue * 114) / 1000;

/** As WCAG defines it. */
function luminance(color: Rgba): number {
  const [red, green, blue] = linearChannels(color);
  return 0.2126 * red! + 0.7152 * green! + 0.0722 * blue!;
}

/** A filter that gives nil for what is not a colour. */
function ofOne(work: (color: Rgba, ...args: unknown[]) => unknown): Filters[string] {
  return (input, ...args) => {
    const color = parse(textOf(input).trim());
    return color && work(color, ...args);
  };
}

function ofTwo(work: (one: Rgba, other: Rgba, amount: number) => unknown): Filters[string] {
  return ofOne((one, second, amount) => {
    const other = parse(textOf(second).trim());
    return other && work(one, other, numberOf(amount));
  });
}

const shift = (part: keyof Parts, sign: number): Filters[string] =>
  ofOne((color, amount) => modify(color, part, partsOf(color)[part] + sign * numberOf(amount)));

export const COLOR_FILTERS: Filters = {
  color_to_hex: ofOne(toHex),
  color_to_oklch: ofOne((color) => `oklch(${oklchOf(color).oklch} / ${rounded(color[3], 3)})`),
  color_to_rgb: ofOne(toRgb),
  hex_to_rgba: ofOne((color, alpha = 1) => `rgba(${channels(color).join(',')},${numberOf(alpha)})`),
  color_to_hsl: ofOne((color) => {
    const { hue, saturation, lightness, alpha } = wholeParts(color);
    return inNotation('hsl', [hue, `${saturation}%`, `${lightness}%`], alpha);
  }),
  color_extract: ofOne((color, part) => new Map(Object.entries(wholeParts(color))).get(textOf(part))),
  color_modify: ofOne((color, part, value) => modify(color, textOf(part), numberOf(value))),
  color_lighten: shift('lightness', 1),
  color_darken: shift('lightness', -1),
  color_saturate: shift('saturation', 1),
  color_desaturate: shift('saturation', -1),
  color_brightness: ofOne((color) => rounded(brightness(color), 2)),
  brightness_difference: ofTwo((one, other) => Math.round(Math.abs(brightness(one) - brightness(other)))),
  color_difference: ofTwo((one, other) =>
    channels(one).reduce((sum, value, at) => sum + Math.abs(value - other[at]!), 0),
  ),
  color_mix: ofTwo((one, other, weight) =>
    toCss(one.map((value, at) => (value * weight + other[at]! * (100 - weight)) / 100) as Rgba),
  ),
  color_contrast: ofTwo((one, other) => {
    const ratio = (luminance(one) + 0.05) / (luminance(other) + 0.05);
    return rounded(Math.max(ratio, 1 / ratio), 1);
  }),
};
