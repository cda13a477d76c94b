import type { Sandbox } from '../manifest/plan.ts';
import { CREDENTIALS, KEY_FILES } from '../secrets/credentials.ts';
import type { Environment } from '../system/paths.ts';

export interface StepEnvironmentOptions {
  worker: Environment;
  /** The manifest's `secrets`. */
  secrets: readonly string[];
  /** The step's `env`, rendered. */
  own: Readonly<Record<string, string>>;
  sandbox: Sandbox;
  runId: string;
  stepId: string;
  attempt: number;
}

/** Set when Capstan is started from a git hook or alias. They would point a step's git at the user's repository. */
const GIT_LOCATIONS = [
  'GIT_ALTERNATE_OBJECT_DIRECTORIES',
  'GIT_COMMON_DIR',
  'GIT_CONFIG',
  'GIT_DIR',
  'GIT_GRAFT_FILE',
  'GIT_IMPLICIT_WORK_TREE',
  'GIT_INDEX_FILE',
  'GIT_NAMESPACE',
  'GIT_OBJECT_DIRECTORY',
  'GIT_PREFIX',
  'GIT_QUARANTINE_PATH',
  'GIT_REPLACE_REF_BASE',
  'GIT_SHALLOW_FILE',
  'GIT_WORK_TREE',
];

/** A snapshot holds a repository that a step makes, or a submodule that it adds, only in these formats. */
const GIT_FORMATS = { GIT_DEFAULT_HASH: 'sha1', GIT_DEFAULT_REF_FORMAT: 'files' };

/** Places on the host that a sandbox hides. It supplies its own home and temporary folder. */
const HOST_PLACES = [
  'HOME',
  'TMPDIR',
  'TMP',
  'TEMP',
  'XDG_CACHE_HOME',
  'XDG_CONFIG_HOME',
  'XDG_DATA_HOME',
  'XDG_RUNTIME_DIR',
  'XDG_STATE_HOME',
  'SSH_AUTH_SOCK',
  'DBUS_SESSION_BUS_ADDRESS',
];

/** Programs of the user's that open a window or a terminal, and wait for a person. */
const INTERACTIVE_PROGRAMS = [
  'VISUAL',
  'GIT_EDITOR',
  'GIT_SEQUENCE_EDITOR',
  'GH_EDITOR',
  'HGEDITOR',
  'JJ_EDITOR',
  'KUBE_EDITOR',
  'SUDO_EDITOR',
  'SVN_EDITOR',
  'MANPAGER',
  'GH_PAGER',
  'SYSTEMD_PAGER',
  'SSH_ASKPASS',
  'SUDO_ASKPASS',
  'GPG_TTY',
];

/** Nobody is there to answer. An editor leaves its file as it is, and a question fails at once. */
const UNATTENDED = {
  EDITOR: 'true',
  BROWSER: 'true',
  PAGER: 'cat',
  GIT_PAGER: 'cat',
  AWS_PAGER: '',
  GIT_ASKPASS: '',
  GIT_TERMINAL_PROMPT: '0',
  GCM_INTERACTIVE: 'never',
  GH_PROMPT_DISABLED: '1',
  SSH_ASKPASS_REQUIRE: 'never',
  DEBIAN_FRONTEND: 'noninteractive',
  PIP_NO_INPUT: '1',
};

/**
 * Overrides the editors in git's configuration files with what git would use without them. Setting GIT_EDITOR instead
 * would also override a script's own choice, as in `git -c sequence.editor=… rebase -i`.
 */
const GIT_EDITORS = [
  `'core.editor=eval "\${VISUAL:-\${EDITOR:-true}}" \\"\\$@\\" #'`,
  `'sequence.editor=eval "$(git var GIT_EDITOR)" \\"\\$@\\" #'`,
];

const S3_CREDENTIALS = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN'];

function withheld({ worker, sandbox }: StepEnvironmentOptions): string[] {
  const names = [...CREDENTIALS, ...KEY_FILES, ...GIT_LOCATIONS, ...INTERACTIVE_PROGRAMS, 'PWD', 'OLDPWD'];
  if (sandbox.type === 'host') return names;
  const storeKeys = worker.CAPSTAN_STORE?.startsWith('s3://') ? S3_CREDENTIALS : [];
  return [...names, ...HOST_PLACES, ...storeKeys, ...(sandbox.type === 'virtual' ? ['PATH', 'SHELL'] : [])];
}

/** The variables that a script, or an agent's shell, starts with. */
export function stepEnvironment(options: StepEnvironmentOptions): Record<string, string> {
  const hidden = new Set(withheld(options).filter((name) => !options.secrets.includes(name)));
  const inherited = Object.entries(options.worker).filter(
    (entry): entry is [string, string] => entry[1] !== undefined && !hidden.has(entry[0]),
  );
  const unattended = Object.entries(UNATTENDED).filter(([name]) => !options.secrets.includes(name));
  return {
    ...Object.fromEntries([...inherited, ...unattended]),
    GIT_CONFIG_PARAMETERS: [options.worker.GIT_CONFIG_PARAMETERS, ...GIT_EDITORS].filter(Boolean).join(' '),
    ...GIT_FORMATS,
    CI: 'true',
    ...options.own,
    CAPSTAN_RUN_ID: options.runId,
    CAPSTAN_STEP_ID: options.stepId,
    CAPSTAN_ATTEMPT: String(options.attempt),
  };
}
