// Tests that need a real browser.
import { findChromium } from '../../system/chromium.ts';

const MISSING = 'Chromium was not found: install it, or set CAPSTAN_CHROMIUM to its path';

/** `describe`, given Chromium's path. Without one the tests are skipped with a message, or fail when CI is set. */
export function describeWithChromium(name: string, define: (chromium: string) => void): void {
  const chromium = findChromium(process.env);
  if (chromium) return describe(name, () => define(chromium));
  if (process.env.CI) {
    return test(name, () => {
      throw new Error(`${MISSING}.`);
    });
  }
  process.stderr.write(`Skipped the browser tests of "${name}". ${MISSING}.\n`);
  test.skip(`${name} (needs Chromium)`, () => {});
}
