import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf } from '../../common/errors.ts';
import { SEARCH_ATTRIBUTES, SHARED_QUEUE } from '../../common/protocol.ts';
import { shellWord } from '../../common/shell-word.ts';
import { checkGitHub } from '../../github/check.ts';
import { checkModel } from '../../models/config.ts';
import { checkSandbox } from '../../sandbox/check.ts';
import { requireChromium } from '../../system/chromium.ts';
import { temporalBinary, UNSHARED_STORE, usesCluster } from '../../worker/server/index.ts';
import { ATTRIBUTE_QUERY } from '../../worker/server/lookup.ts';
import type { Engine } from '../engine.ts';

export interface Diagnosis {
  name: string;
  /** `failed` stops every run; `warning` only those that need the part. */
  status: 'ok' | 'warning' | 'failed';
  detail: string;
  fix: string | null;
}

type Finding = Omit<Diagnosis, 'name'>;

/** For GIT_CONFIG_GLOBAL and GIT_CONFIG_COUNT, through which Capstan's own calls get their settings. */
const OLDEST_GIT = [2, 32] as const;

const ok = (detail: string): Finding => ({ status: 'ok', detail, fix: null });

/** Capstan's messages give the cause in their first sentence and the fix after it. */
function fromError(status: Finding['status'], error: unknown): Finding {
  const [, detail, fix] = /^(.*?\.)\s+(.*)$/s.exec(messageOf(error)) ?? [];
  return { status, detail: detail ?? messageOf(error), fix: fix ?? null };
}

async function git({ env }: Engine): Promise<Finding> {
  const fix = `Install git ${OLDEST_GIT.join('.')} or later.`;
  const version = await promisify(execFile)('git', ['--version'], { env }).then(
    ({ stdout }) => stdout.trim(),
    () => null,
  );
  if (!version) return { status: 'failed', detail: 'git is not on the PATH.', fix };
  const [major = 0, minor = 0] = version.match(/\d+/g)?.map(Number) ?? [];
  return major > OLDEST_GIT[0] || minor >= OLDEST_GIT[1]
    ? ok(version)
    : { status: 'failed', detail: `${version} is too old.`, fix };
}

async function temporal(engine: Engine): Promise<Finding> {
  const connected = await engine.temporalIfUp();
  if (!connected)
    return ok(`The local server starts with the next run, from ${await temporalBinary(engine.env, engine.notice)}`);
  const { address, local, uiUrl } = connected.server;
  const isServed = await connected.isServed(SHARED_QUEUE);
  if (local || isServed)
    return ok(
      `${local ? 'The local server' : 'The cluster'} answers at ${address}${uiUrl ? `, with its UI at ${uiUrl}` : ''}`,
    );
  return {
    status: 'warning',
    detail: `The cluster at ${address} answers, but no worker serves its "${SHARED_QUEUE}" queue.`,
    fix: 'Start "capstan worker".',
  };
}

async function searchAttributes(engine: Engine): Promise<Finding> {
  // A server that is out of reach has a finding of its own.
  const connected = await engine.temporalIfUp().catch(() => null);
  if (!connected) return ok('Not checked, as no server answers');
  const { server, client } = connected;
  if (
    await client.workflow.count(ATTRIBUTE_QUERY).then(
      () => true,
      () => false,
    )
  )
    return ok(SEARCH_ATTRIBUTES.join(', '));
  const flags = SEARCH_ATTRIBUTES.map((name) => `--name ${name} --type Keyword`).join(' ');
  return {
    status: 'warning',
    detail: `The namespace lacks some of ${SEARCH_ATTRIBUTES.join(', ')}. Runs work, but Temporal's UI cannot list them by those.`,
    fix: server.local
      ? 'Run "capstan down": the local server adds them as it starts.'
      : `temporal operator search-attribute create --namespace ${shellWord(server.namespace)} ${flags}`,
  };
}

async function store({ env, store }: Engine): Promise<Finding> {
  await store.probe();
  if (usesCluster(env) && !env.CAPSTAN_STORE) return fromError('warning', UNSHARED_STORE);
  return ok(`${store.backend.location} can be written`);
}

function model({ env }: Engine): Promise<Finding> {
  const [main, fast] = [false, true].map((isFast) => checkModel(null, env, { fast: isFast }));
  return Promise.resolve(ok(`${main}${fast === main ? '' : `, and ${fast} for prompts`} (set, but not called)`));
}

async function github({ env }: Engine): Promise<Finding> {
  return ok(await checkGitHub(env));
}

const sandbox =
  (type: 'jail' | 'virtual') =>
  async ({ env }: Engine): Promise<Finding> => {
    const { ok: isOk, detail, fix } = await checkSandbox(type, env);
    return { status: isOk ? 'ok' : 'warning', detail, fix };
  };

const CHECKS: [name: string, check: (engine: Engine) => Promise<Finding>, onError: Finding['status']][] = [
  ['git', git, 'failed'],
  ['Temporal', temporal, 'failed'],
  ['search attributes', searchAttributes, 'warning'],
  ['store', store, 'failed'],
  ['model', model, 'warning'],
  ['GitHub', github, 'warning'],
  ['jail sandbox', sandbox('jail'), 'warning'],
  ['virtual sandbox', sandbox('virtual'), 'warning'],
  ['Chromium', ({ env }) => Promise.resolve(ok(`${requireChromium(env)}, for visual checks`)), 'warning'],
];

export function doctor(engine: Engine): Promise<Diagnosis[]> {
  return Promise.all(
    CHECKS.map(async ([name, check, onError]) => {
      try {
        return { name, ...(await check(engine)) };
      } catch (error) {
        return { name, ...fromError(onError, error) };
      }
    }),
  );
}
