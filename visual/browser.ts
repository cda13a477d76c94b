import { type Browser, type BrowserContext, chromium } from 'playwright-core';
import { CapstanError, messageOf } from '../common/errors.ts';
import { describeTail } from '../sandbox/stderr-tail.ts';
import { requireChromium } from '../system/chromium.ts';
import type { Environment } from '../system/paths.ts';
import type { Page } from './options.ts';
import { photograph, type Shot, STEADY } from './screenshot.ts';
import { shownAddress, type Site } from './sites.ts';

/** From a server's `host:port` to the port on this machine that leads there. */
export type Forwards = Map<string, number>;

/** How a page gets its content: from the network, from a jail's server alone, or from the workspace alone. */
export type Access = { url: string; only?: Forwards } | Site;

export interface Capture extends Shot {
  still: boolean;
  /** The addresses that a file or theme page asked for in vain. */
  missing: string[];
}

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-lcd-text',
  '--disable-partial-raster',
  '--font-render-hinting=none',
];
/** The browser runs other people's pages, so it gets none of the worker's secrets. */
const NEEDED_VARIABLES = /^(PATH|HOME|TMPDIR|LD_LIBRARY_PATH|(XDG|FONTCONFIG)_\w+|(https?|all|no)_proxy)$/i;

/** These also stop what no request handler sees: WebSockets, preconnects and WebRTC. */
function isolationFlags(forwards: Forwards = new Map()): string[] {
  const rules = [...[...forwards].map(([target, port]) => `MAP ${target} 127.0.0.1:${port}`), 'MAP * ~NOTFOUND'];
  return [
    `--host-resolver-rules=${rules.join(',')}`,
    '--no-proxy-server',
    '--force-webrtc-ip-handling-policy=disable_non_proxied_udp',
    '--webrtc-ip-handling-policy=disable_non_proxied_udp',
  ];
}

async function answerFrom(site: Site, context: BrowserContext, missing: Set<string>): Promise<void> {
  await context.route('**/*', async (route) => {
    const url = new URL(route.request().url());
    try {
      const reply = site.answer(url, route.request().resourceType() === 'image');
      if (reply) return await route.fulfill(reply);
    } catch {
      // A file that cannot be read is reported with the missing ones.
    }
    missing.add(shownAddress(url));
    await route.abort('blockedbyclient').catch(() => {});
  });
}

/** One step's browsers. Each is driven over a pipe and exits when that closes, so none outlives a killed worker. */
export class Browsers {
  readonly #launched = new Map<string, Promise<Browser>>();
  readonly #executablePath: string;
  readonly #onAbort = (): void => void this.close();

  constructor(
    private readonly env: Environment,
    private readonly signal: AbortSignal,
  ) {
    this.#executablePath = requireChromium(env);
    signal.addEventListener('abort', this.#onAbort);
  }

  async capture({ name, viewport, styles }: Page, access: Access): Promise<Capture> {
    const isSite = 'answer' in access;
    const browser = await this.#browser(isSite ? isolationFlags() : access.only ? isolationFlags(access.only) : []);
    const missing = new Set<string>();
    try {
      // A development server's certificate is its own.
      await using context = await browser.newContext({ ...STEADY, viewport, ignoreHTTPSErrors: true });
      // The step's time limit is the only one.
      context.setDefaultTimeout(0);
      if (isSite) await answerFrom(access, context, missing);
      const shot = await photograph(await context.newPage(), access.url, styles);
      return { ...shot, html: (isSite && access.html) || shot.html, missing: [...missing].sort() };
    } catch (error) {
      this.signal.throwIfAborted();
      if (error instanceof CapstanError) throw error;
      const cause = messageOf(error).replace(/^[\w.]+: |\n[^]*/g, '');
      throw new CapstanError(`The page "${name}" could not be shown: ${cause}.`);
    }
  }

  async close(): Promise<void> {
    this.signal.removeEventListener('abort', this.#onAbort);
    await Promise.allSettled([...this.#launched.values()].map(async (browser) => (await browser).close()));
  }

  #browser(flags: string[]): Promise<Browser> {
    this.signal.throwIfAborted();
    const key = flags.join(' ');
    if (!this.#launched.has(key)) this.#launched.set(key, this.#launch(flags));
    return this.#launched.get(key)!;
  }

  async #launch(flags: string[]): Promise<Browser> {
    try {
      return await chromium.launch({
        executablePath: this.#executablePath,
        args: [...FLAGS, ...flags],
        env: Object.fromEntries(Object.entries(this.env).filter(([name]) => NEEDED_VARIABLES.test(name))),
        // Chromium refuses to start its sandbox as root.
        chromiumSandbox: process.getuid?.() !== 0,
        handleSIGHUP: false,
        handleSIGINT: false,
        handleSIGTERM: false,
      });
    } catch (error) {
      const message = messageOf(error);
      const errors = [...new Set(message.match(/(?<=\[err\] ).*/g))].join('\n');
      const advice = /sandbox(ing)? failed|No usable sandbox/i.test(message)
        ? 'Its sandbox needs user namespaces: allow them, or install the chromium-sandbox package.'
        : 'Set CAPSTAN_CHROMIUM to a Chromium or Chrome that works.';
      throw new CapstanError(`${this.#executablePath} did not start. ${advice} ${describeTail(errors)}`);
    }
  }
}
