import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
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
const UNATTENDED = {
  EDITOR: 'true',
  BROWSER: 'true',
  PAGER: 'cat',
  GIT_PAGER: 'cat',
  AWS_PAGER: '',
  GIT_ASKPASS: '',
  GIT_TERMINAL_PROMPT: '0',
  GIT_CONFIG_PARAMETERS: expect.stringContaining('core.editor'),
  GCM_INTERACTIVE: 'never',
  GH_PROMPT_DISABLED: '1',
  SSH_ASKPASS_REQUIRE: 'never',
  DEBIAN_FRONTEND: 'noninteractive',
  PIP_NO_INPUT: '1',
};
const ALWAYS = {
  ...FORMATS,
  ...UNATTENDED,
  CI: 'true',
  CAPSTAN_RUN_ID: 'r',
  CAPSTAN_STEP_ID: 's',
  CAPSTAN_ATTEMPT: '2',
};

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

  it("has none of the user's editors, pagers and prompts, unless the manifest asks for one", () => {
    const worker = { EDITOR: 'code', VISUAL: 'code', GIT_EDITOR: 'code', PAGER: 'less', GIT_ASKPASS: '/ask' };
    expect(environment({ worker })).toEqual(ALWAYS);
    expect(environment({ worker, secrets: ['GIT_ASKPASS'], own: { EDITOR: 'ed' } })).toEqual({
      ...ALWAYS,
      GIT_ASKPASS: '/ask',
      EDITOR: 'ed',
    });
  });

  it("keeps git from the editors in the user's configuration, and lets a script choose its own", () => {
    const HOME = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-test-'));
    fs.writeFileSync(
      `${HOME}/.gitconfig`,
      '[user]\nname=A\nemail=a@b\n[core]\neditor=false\n[sequence]\neditor=false\n',
    );
    const script = `git init -q 'a repo'; cd 'a repo'; for n in 1 2 3 4; do touch $n; git add $n; git commit -qm $n; done
      git commit -q --amend; git rebase -qi HEAD~2
      EDITOR='perl -pi -e s/^4/four/' git commit -q --amend
      git -c sequence.editor='perl -pi -e "s/^pick/drop/ if /2$/"' rebase -qi HEAD~3
      GIT_EDITOR='perl -pi -e "s/^pick/drop/ if /3$/"' git rebase -qi HEAD~2
      git log --format=%s`;
    const env = environment({ worker: { HOME, PATH: process.env.PATH } });
    const subjects = execFileSync('bash', ['-ec', script], { cwd: HOME, env, encoding: 'utf8' });
    fs.rmSync(HOME, { recursive: true });
    expect(subjects).toBe('four\n1\n');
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
