import { CapstanError } from '../../common/errors.ts';
import type { JsonObject } from '../../common/json.ts';
import { checkPrograms } from '../../runs/readiness.ts';
import { type Access, Browsers, type Capture, type Forwards } from '../../visual/browser.ts';
import { Folder } from '../../visual/folder.ts';
import { type Check, OWN_MACHINE, type Page, readCheck } from '../../visual/options.ts';
import { fileSite, type Site, themeSite } from '../../visual/sites.ts';
import { failed, failedWith, type Outcome, succeeded, timeoutReason } from '../session/outcome.ts';
import type { ShellSetting, StepSession } from '../session/session.ts';
import { judge, type Verdict, warnIfIgnored } from './baselines.ts';
import { renderTheme } from './render-theme.ts';
import { whileServing } from './serve.ts';
import type { VisualCheckStep } from './spec.ts';

type Session = StepSession<VisualCheckStep>;

/** The browser runs on the host, so a sandboxed step may point it only at the server in its own jail. */
async function admitUrls(session: Session, setting: ShellSetting, urls: string[], signal: AbortSignal): Promise<void> {
  const { sandbox, visual_check: options } = session.step;
  if (sandbox.type === 'host') {
    // An empty script, which a worker that requires a sandbox refuses as it does any on the host.
    if (urls.length > 0) await session.runScript('', setting, signal);
    return;
  }
  const outside = urls.find((url) => !options.serve || !OWN_MACHINE.test(url));
  if (!outside) return;
  throw new CapstanError(
    `A visual check in a sandbox can open only the localhost pages of its own "serve" command, and ${outside} is not one. Serve it, or use "sandbox: host".`,
  );
}

/** The content of each page that needs no server. */
async function prepareSites(
  session: Session,
  setting: ShellSetting,
  { pages, theme, extensions }: Check,
  signal: AbortSignal,
): Promise<Map<Page, Site>> {
  const folder = new Folder(setting.cwd, theme.workspace);
  const files = pages.filter(({ kind }) => kind === 'file');
  const sites = new Map(files.map((page) => [page, fileSite(folder.workspace, folder.shown(page.source))]));
  const templates = pages.filter(({ kind }) => kind === 'template');
  if (templates.length === 0) return sites;

  const wanted = templates.map(({ source, data, layout, locale }) => ({ template: source, data, layout, locale }));
  const job = { workspace: theme.workspace, theme: theme.path, extensions, pages: wanted };
  const rendered = await renderTheme(session, setting, job, signal);
  for (const warning of new Set(rendered.flatMap(({ warnings }) => warnings))) await session.warn(warning);
  templates.forEach((page, index) => sites.set(page, themeSite(theme, rendered[index]!)));
  return sites;
}

async function captureAll(
  session: Session,
  pages: Page[],
  accessOf: (page: Page) => Access,
  signal: AbortSignal,
): Promise<Capture[]> {
  const browsers = new Browsers(session.services.env, signal);
  try {
    const captures: Capture[] = [];
    for (const page of pages) {
      const capture = await browsers.capture(page, accessOf(page));
      if (capture.missing.length > 0) {
        session.log.note(`"${page.name}" asked for what is not in the workspace: ${capture.missing.join(', ')}`);
      }
      if (!capture.still) await session.warn(`"${page.name}" never held still. Hide what moves with "styles".`);
      captures.push(capture);
    }
    return captures;
  } finally {
    await browsers.close();
  }
}

function outcomeOf(verdicts: Verdict[], accept: boolean): Outcome {
  const pages = verdicts.map(({ page, result }) => ({ page, result }));
  const changes = verdicts.flatMap(({ page, summary }) => (summary ? `"${page}" (${summary})` : []));
  if (accept || changes.length === 0) return succeeded(pages);
  const reason = `${changes.length} of ${pages.length} ${pages.length === 1 ? 'page' : 'pages'} changed: ${changes.join(', ')}. The run's artifacts show how. If that is intended, set "accept: true".`;
  const leads = verdicts.flatMap(({ page, drift }) => (drift ? `"${page}": its ${drift}.` : []));
  return failedWith({ reason: [reason, ...leads].join('\n'), pages });
}

async function checkPages(session: Session, setting: ShellSetting, signal: AbortSignal): Promise<Outcome> {
  const { serve, ...written } = session.step.visual_check;
  const options = (await session.renderValue(written)) as JsonObject;
  const check = readCheck(options, new Folder(setting.cwd, setting.workspace.path));
  const urls = check.pages.filter(({ kind }) => kind === 'url').map(({ source }) => source);
  await admitUrls(session, setting, urls, signal);
  const sites = await prepareSites(session, setting, check, signal);

  const capture = (forwards?: Forwards): Promise<Capture[]> => {
    const only = setting.sandbox.type === 'host' ? undefined : forwards;
    return captureAll(session, check.pages, (page) => sites.get(page) ?? { url: page.source, only }, signal);
  };
  const script = typeof serve === 'string' && serve && (await session.renderScript(serve));
  const captures = await (script ? whileServing(session, { script, setting, urls, signal }, capture) : capture());

  // Only now, so that a page that cannot be shown leaves every baseline as it was.
  const verdicts: Verdict[] = [];
  for (const [index, page] of check.pages.entries()) {
    signal.throwIfAborted();
    const verdict = await judge(session, check, page, captures[index]!);
    session.log.line(`${page.name}: ${verdict.result}${verdict.summary ? ` (${verdict.summary})` : ''}`);
    verdicts.push(verdict);
  }
  if (verdicts.some(({ result }) => result === 'created')) await warnIfIgnored(session, check);
  return outcomeOf(verdicts, check.accept);
}

export async function work(session: Session): Promise<Outcome> {
  checkPrograms(session.step, session.plan, session.services.env);
  const setting = await session.shellSetting();
  const signal = session.timeLimit();
  try {
    return await checkPages(session, setting, signal);
  } catch (error) {
    session.context.signal.throwIfAborted();
    if (signal.aborted && !(error instanceof CapstanError)) return failed(timeoutReason(session.step));
    throw error;
  }
}
