import { CapstanError } from '../../common/errors.ts';
import { compareImages, readPng } from '../../visual/compare.ts';
import type { Check, Page } from '../../visual/options.ts';
import type { Shot } from '../../visual/screenshot.ts';
import type { StepSession } from '../session/session.ts';

export interface Verdict {
  page: string;
  result: 'matched' | 'created' | 'changed';
  /** How it changed. */
  summary?: string;
  /** For a change that was not accepted: where its HTML parts from the baseline's, if it does. */
  drift?: string;
}

const EXCERPT_CHARACTERS = 80;

/** Where two texts part, and how each goes on. */
function firstDifference(before: string, after: string): string {
  let at = 0;
  while (before[at] === after[at]) at++;
  const lines = before.slice(0, at).split('\n');
  const start = at - Math.min(lines.at(-1)!.length, EXCERPT_CHARACTERS / 4);
  const excerpt = (text: string): string => JSON.stringify(text.slice(start, start + EXCERPT_CHARACTERS));
  return `line ${lines.length}: ${excerpt(before)} is now ${excerpt(after)}`;
}

/** A baseline that git ignores never reaches the branch, so every run would make it anew and none could fail. */
export async function warnIfIgnored(session: StepSession, { baselines, pages }: Check): Promise<void> {
  const input = pages.map(({ slug }) => `./${baselines.shown(`${slug}.png`)}\0`).join('');
  const workspace = await session.workspace();
  const { stdout } = await workspace.git(['check-ignore', '-z', '--stdin'], { input, allowFailure: true });
  if (!stdout) return;
  await session.warn(
    `Git ignores baselines in ${baselines.shown()}/, so later runs will not have them. Change .gitignore, or set "baselines".`,
  );
}

/** Holds a page to its baseline. Writes the baseline if there is none, or if the check accepts changes. */
export async function judge(session: StepSession, check: Check, page: Page, shot: Shot): Promise<Verdict> {
  const { baselines, accept } = check;
  const { masker, call } = session;
  const [imageFile, htmlFile] = [`${page.slug}.png`, `${page.slug}.html`];
  const html = masker.text(shot.html.replaceAll('\r\n', '\n'));
  const record = (result: Verdict['result'], summary?: string): Verdict => {
    baselines.write(imageFile, shot.image);
    baselines.write(htmlFile, html);
    return { page: page.name, result, summary };
  };
  if (!baselines.has(imageFile)) return record('created');

  const known = baselines.has(htmlFile) ? baselines.text(htmlFile) : null;
  const drift =
    known === null || known === html
      ? undefined
      : `HTML differs from ${baselines.shown(htmlFile)} at ${firstDifference(known, html)}`;
  const before = baselines.bytes(imageFile);
  if (!before.equals(shot.image)) {
    const picture = readPng(before);
    if (!picture && accept) return record('created');
    if (!picture) {
      throw new CapstanError(
        `The baseline ${baselines.shown(imageFile)} is not a PNG image. If it is kept in Git LFS, fetch it; otherwise delete it, or set "accept: true".`,
      );
    }
    const difference = await compareImages(picture, readPng(shot.image)!, page.threshold);
    if (difference) {
      for (const [side, image] of Object.entries({ before, after: shot.image, difference: difference.image })) {
        const name = masker.text(`${page.name}: ${side}`);
        await session.store.artifacts.save(call.run.id, call.key, name, image, 'image/png');
      }
      const { summary } = difference;
      return accept ? record('changed', summary) : { page: page.name, result: 'changed', summary, drift };
    }
  }

  if (drift) await session.warn(`"${page.name}" looks the same, but its ${drift}.`);
  if (known === null || (accept && drift)) baselines.write(htmlFile, html);
  return { page: page.name, result: 'matched' };
}
