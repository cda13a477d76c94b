// Tests that need a real browser.
import fs from 'node:fs';
import path from 'node:path';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const MISSING = 'Chromium was not found: install it, or set CAPSTAN_CHROMIUM to its path';

function findChromium({ CAPSTAN_CHROMIUM, PATH = '' }: NodeJS.ProcessEnv): string | undefined {
  const onPath = NAMES.flatMap((name) => PATH.split(path.delimiter).map((folder) => path.join(folder, name)));
  return (CAPSTAN_CHROMIUM ? [CAPSTAN_CHROMIUM] : onPath).find((file) => fs.existsSync(file));
}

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
