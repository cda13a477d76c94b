import type { BrowserContextOptions, Page as Tab } from 'playwright-core';
import { CapstanError } from '../common/errors.ts';

export interface Shot {
  image: Buffer;
  html: string;
}

/** All that would otherwise follow the machine. */
export const STEADY: BrowserContextOptions = {
  deviceScaleFactor: 1,
  timezoneId: 'UTC',
  locale: 'en-US',
  colorScheme: 'light',
  reducedMotion: 'reduce',
  serviceWorkers: 'block',
  acceptDownloads: false,
  // A page's policy would otherwise refuse the added styles.
  bypassCSP: true,
};

const MOST_SHOTS = 6;
const MOST_PIXELS = 50_000_000;
/** A page that polls, or holds a stream open, never goes quiet. */
const QUIET_TIMEOUT_MS = 5000;

/** Runs in the page: loads what waits to be scrolled to, and gives the page's size. */
const LOAD_EVERYTHING = `(async () => {
  for (const lazy of document.querySelectorAll('[loading=lazy]')) lazy.loading = 'eager';
  const pending = [...document.images].filter((image) => !image.complete);
  await Promise.all(pending.map((image) => image.decode().catch(() => {})));
  await document.fonts.ready;
  for (const video of document.querySelectorAll('video')) { video.pause(); video.currentTime = 0; }
  for (const drawing of document.querySelectorAll('svg')) { drawing.pauseAnimations(); drawing.setCurrentTime(0); }
  return [document.documentElement.scrollWidth, document.documentElement.scrollHeight];
})()`;

/** Runs in the page: lets a wrapper that scrolls in the page's stead, and all around it, be as tall as what it holds. */
const UNROLL = `[...document.querySelectorAll('body, body *')]
  .filter((box) => box.clientHeight >= innerHeight / 2 && box.clientWidth >= innerWidth / 2 && box.scrollHeight > box.clientHeight)
  .filter((box) => /auto|scroll/.test(getComputedStyle(box).overflowY) && box.checkVisibility({ visibilityProperty: true, opacityProperty: true }))
  .forEach((box) => {
    for (let at = box; at; at = at.parentElement) {
      const isPinned = /fixed|absolute/.test(getComputedStyle(at).position);
      at.style.cssText += ';height:auto!important;max-height:none!important;overflow:visible!important';
      if (isPinned) at.style.cssText += ';position:absolute!important;bottom:auto!important';
    }
  })`;

/** Opens an address, and takes pictures of the whole page until two in a row agree. */
export async function photograph(tab: Tab, url: string, styles: string): Promise<Shot & { still: boolean }> {
  const response = await tab.goto(url);
  if (response && response.status() >= 400) {
    throw new CapstanError(`${url} answered with status ${response.status()}. Correct the address, or the server.`);
  }
  await tab.waitForLoadState('networkidle', { timeout: QUIET_TIMEOUT_MS }).catch(() => {});
  const html = await tab.content();
  if (styles) await tab.addStyleTag({ content: styles });
  await tab.evaluate(UNROLL);
  const [width, height] = await tab.evaluate<[number, number]>(LOAD_EVERYTHING);
  if (width * height > MOST_PIXELS) {
    throw new CapstanError(
      `${url} is ${width}x${height} pixels, and the limit is ${MOST_PIXELS / 1e6} million. Hide a part of it with "styles".`,
    );
  }

  const take = (): Promise<Buffer> => tab.screenshot({ fullPage: true, animations: 'disabled', caret: 'hide' });
  let image = await take();
  for (let shots = 1; shots < MOST_SHOTS; shots++) {
    const previous = image;
    image = await take();
    if (image.equals(previous)) return { image, html, still: true };
  }
  return { image, html, still: false };
}
