import { fit, NATURAL_SIZE, placeholderSvg, placeholderUrl } from '../../sites.ts';
import {
  escapeHtml,
  type Fields,
  fieldsOf,
  type Filters,
  Float,
  named,
  numberOf,
  openTag,
  printing,
  textOf,
} from '../values.ts';

const NAMED_SIZES = new Map(
  Object.entries({ pico: 16, icon: 32, thumb: 50, small: 100, compact: 160, medium: 240, large: 480, grande: 600 }),
);

/** What an `image_picker` setting gives. */
export function imageOf(src: string): Fields {
  const ratio = new Float(NATURAL_SIZE.width / NATURAL_SIZE.height);
  const presentation = { focal_point: printing('50.0% 50.0%', { x: 50, y: 50 }) };
  return printing(src, { src, alt: '', media_type: 'image', aspect_ratio: ratio, presentation, ...NATURAL_SIZE });
}

/** A product, a collection and a video each stand for their picture. */
function pictureOf(input: unknown): Fields {
  if (typeof input === 'string') return { src: input };
  const fields = fieldsOf(input);
  const inner = fields.featured_image ?? fields.featured_media ?? fields.preview_image ?? fields.image;
  return fields.src || !inner ? fields : pictureOf(inner);
}

/** The shop's images become placeholders of the size asked for. The theme's own stay. */
function imageUrl(input: unknown, width: unknown, height: unknown): unknown {
  if (!textOf(input) && Object.keys(fieldsOf(input)).length === 0) return '';
  const picture = pictureOf(input);
  const src = textOf(picture.src ?? picture.id);
  if (/^(data:|\/assets\/)/.test(src)) return src;
  const ratio = numberOf(picture.aspect_ratio) || numberOf(picture.width) / numberOf(picture.height);
  const shape = ratio > 0 && Number.isFinite(ratio) ? ratio : NATURAL_SIZE.width / NATURAL_SIZE.height;
  const across = numberOf(width) || (numberOf(height) ? 0 : numberOf(picture.width));
  const size = fit(shape, across, numberOf(height));
  const name = src.replace(/\?.*/, '').split('/').at(-1) || 'image';
  return printing(placeholderUrl(name, size.width, size.height), { alt: picture.alt, pixels: size });
}

/** The older form, with a size such as `300x`, `300x200` or `large`. */
function sizedUrl(input: unknown, size: unknown = 'small'): unknown {
  const [width, height] = textOf(size).split('x');
  return imageUrl(input, NAMED_SIZES.get(textOf(size)) ?? width, height);
}

function imageTag(url: unknown, ...args: unknown[]): string {
  if (!textOf(url)) return '';
  const { alt = '', pixels } = fieldsOf(url);
  // A placeholder is sharp at any size, so it needs no srcset.
  const options = { ...named(args), widths: null, preload: null };
  return openTag('img', { src: url, alt, ...fieldsOf(pixels), ...options });
}

/** A video or a model shows as its preview. */
function mediaTag(media: unknown, ...args: unknown[]): string {
  return imageTag(imageUrl(media, 0, 0), ['class', named(args).class]);
}

export const IMAGE_FILTERS: Filters = {
  image_url: (input, ...args) => imageUrl(input, named(args).width, named(args).height),
  img_url: sizedUrl,
  product_img_url: sizedUrl,
  collection_img_url: sizedUrl,
  article_img_url: sizedUrl,
  file_img_url: sizedUrl,
  image_tag: imageTag,
  img_tag(input, alt = '', className, size) {
    return openTag('img', {
      src: textOf(input).startsWith('/') ? input : sizedUrl(input, size),
      alt,
      class: className,
    });
  },
  media_tag: mediaTag,
  video_tag: mediaTag,
  external_video_tag: mediaTag,
  model_viewer_tag: mediaTag,
  external_video_url: (media) => media,
  placeholder_svg_tag: (name, className) => placeholderSvg(textOf(name), `class="${escapeHtml(textOf(className))}"`),
  payment_type_svg_tag: (type, ...args) =>
    placeholderSvg(textOf(type), `class="${escapeHtml(textOf(named(args).class))}" width="38" height="24"`),
  payment_type_img_url: (type) => placeholderUrl(textOf(type), 38, 24),
};
