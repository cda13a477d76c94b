import { stepEnvironment, type StepEnvironmentOptions } from '../../../sandbox/index.ts';
import { sandboxOf } from './setup.ts';

const environment = (changes: Partial<StepEnvironmentOptions>): Record<string, string> =>
  stepEnvironment({
    worker: {},
    secrets: [],
    own: {},
    sandbox: sandboxOf('host'),
    runId: 'r',
    stepId: 's',
    attempt: 2,
    ...changes,
  });

const FORMATS = { GIT_DEFAULT_HASH: 'sha1', GIT_DEFAULT_REF_FORMAT: 'files' };
const ALWAYS = { ...FORMATS, CI: 'true', CAPSTAN_RUN_ID: 'r', CAPSTAN_STEP_ID: 's', CAPSTAN_ATTEMPT: '2' };

describe("a step's environment", () => {
  it("is the worker's, under the step's own, under Capstan's", () => {
    const worker = { A: 'worker', B: 'worker', CI: 'false', CAPSTAN_RUN_ID: 'outer', GONE: undefined };
    expect(environment({ worker, own: { B: 'own' } })).toStrictEqual({ ...ALWAYS, A: 'worker', B: 'own' });
  });

  it('has only the credentials that are listed', () => {
    const names = [
      'OPENAI_API_KEY',
      'ANTHROPIC_API_KEY',
      'CAPSTAN_MODEL_KEY',
      'CAPSTAN_UI_TOKEN',
      'GITHUB_APP_KEY',
      'TEMPORAL_API_KEY',
      'GH_TOKEN',
    ];
    const worker = Object.fromEntries(names.map((name) => [name, 'key']));
    expect(environment({ worker, secrets: ['GH_TOKEN'] })).toEqual({ ...ALWAYS, GH_TOKEN: 'key' });
  });

  it('does not point git at the repository whose hook started Capstan', () => {
    const worker = { GIT_DIR: '/user/.git', GIT_INDEX_FILE: '/user/.git/index', GIT_SSH_COMMAND: 'ssh' };
    expect(environment({ worker })).toEqual({ ...ALWAYS, GIT_SSH_COMMAND: 'ssh' });
  });

  it('has git make repositories that a snapshot can hold, unless the step asks otherwise', () => {
    const newer = { GIT_DEFAULT_HASH: 'sha256', GIT_DEFAULT_REF_FORMAT: 'reftable' };
    expect(environment({ worker: newer })).toMatchObject(FORMATS);
    expect(environment({ own: newer })).toMatchObject(newer);
  });

  it("in a sandbox leaves out the host's places and the store's keys", () => {
    const worker = { HOME: '/h', SSH_AUTH_SOCK: '/s', CAPSTAN_STORE: 's3://b', AWS_SECRET_ACCESS_KEY: 'key' };
    expect(environment({ worker })).toEqual({ ...ALWAYS, ...worker });
    expect(environment({ worker, sandbox: sandboxOf('jail') })).toEqual({ ...ALWAYS, CAPSTAN_STORE: 's3://b' });
  });
});
