// Which model a step uses, and how to reach it. Loads no provider, so it is cheap to call before a run.
import { CapstanError } from '../common/errors.ts';
import { suggest } from '../common/suggest.ts';
import type { Environment } from '../system/paths.ts';

export type Provider = 'anthropic' | 'openai' | 'compatible';

export interface Model {
  /** `provider/name`. */
  id: string;
  provider: Provider;
  name: string;
  url: string;
  key: string | undefined;
  /** How much the model is taken to hold, until it says otherwise. */
  contextTokens: number;
  /** The most that one reply may take, if the user has limited it. */
  replyTokens: number | undefined;
}

interface Settings {
  urlVariable: string;
  /** A provider that has one is hosted, and needs a key. */
  defaultUrl?: string;
  keyVariable: string;
  contextTokens: number;
}

const PROVIDERS: Record<Provider, Settings> = {
  anthropic: {
    urlVariable: 'ANTHROPIC_BASE_URL',
    defaultUrl: 'https://api.anthropic.com/v1',
    keyVariable: 'ANTHROPIC_API_KEY',
    contextTokens: 200_000,
  },
  openai: {
    urlVariable: 'OPENAI_BASE_URL',
    defaultUrl: 'https://api.openai.com/v1',
    keyVariable: 'OPENAI_API_KEY',
    contextTokens: 200_000,
  },
  compatible: { urlVariable: 'CAPSTAN_MODEL_URL', keyVariable: 'CAPSTAN_MODEL_KEY', contextTokens: 128_000 },
};

const EXAMPLE_URL = 'http://127.0.0.1:11434/v1';
const CHOICES = `anthropic/NAME with ANTHROPIC_API_KEY, openai/NAME with OPENAI_API_KEY, or compatible/NAME with CAPSTAN_MODEL_URL (as in ${EXAMPLE_URL})`;

const setting = (env: Environment, name: string): string | undefined => env[name]?.trim() || undefined;

export const variablesOf = ({ provider }: Model): Pick<Settings, 'urlVariable' | 'keyVariable'> => PROVIDERS[provider];

function choose(model: string | null, env: Environment, fast: boolean): { id: string; source: string } {
  const candidates = [
    { id: fast ? setting(env, 'CAPSTAN_FAST_MODEL') : undefined, source: 'CAPSTAN_FAST_MODEL' },
    { id: model?.trim(), source: 'The manifest\'s "model"' },
    { id: setting(env, 'CAPSTAN_MODEL'), source: 'CAPSTAN_MODEL' },
  ];
  for (const { id, source } of candidates) if (id) return { id, source };
  throw new CapstanError(`No model is set. Set CAPSTAN_MODEL to ${CHOICES}.`);
}

function urlFor(id: string, provider: Provider, env: Environment): string {
  const { urlVariable, defaultUrl } = PROVIDERS[provider];
  const text = setting(env, urlVariable) ?? defaultUrl;
  if (!text)
    throw new CapstanError(`The model ${id} needs its server's address. Set ${urlVariable}, as in ${EXAMPLE_URL}.`);
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new CapstanError(`${urlVariable} is not an http or https URL. Set it as in ${defaultUrl ?? EXAMPLE_URL}.`);
  }
  if (url.username || url.password) {
    throw new CapstanError(
      `${urlVariable} holds a user name or password. Put the key in ${PROVIDERS[provider].keyVariable}.`,
    );
  }
  url.pathname = url.pathname.replace(/(\/chat\/completions)?\/*$/, '');
  // Anthropic's own clients take this variable without the version.
  if (provider === 'anthropic' && !url.pathname.endsWith('/v1')) url.pathname = url.pathname.replace(/\/?$/, '/v1');
  return url.href.replace(/\/$/, '');
}

function tokensIn(env: Environment, name: string): number | undefined {
  const text = setting(env, name);
  if (text === undefined) return undefined;
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new CapstanError(`${name} is "${text}". Set it to a number of tokens, as in 32768.`);
}

/** @param model What the step or its manifest names, if anything. */
export function resolveModel(model: string | null, env: Environment, { fast }: { fast: boolean }): Model {
  const { id, source } = choose(model, env, fast);
  const [, prefix = '', name] = /^([^/]+)\/(.+)$/.exec(id) ?? [];
  if (!name) throw new CapstanError(`${source} is "${id}", which is not of the form provider/name. Use ${CHOICES}.`);
  if (!Object.hasOwn(PROVIDERS, prefix)) {
    const hint = suggest(prefix, Object.keys(PROVIDERS));
    throw new CapstanError(`${source} is "${id}", and there is no provider "${prefix}". ${hint} Use ${CHOICES}.`);
  }
  const provider = prefix as Provider;
  const { keyVariable, defaultUrl } = PROVIDERS[provider];
  const key = setting(env, keyVariable);
  if (!key && defaultUrl) throw new CapstanError(`The model ${id} needs a key. Set ${keyVariable}.`);
  if (key && /[^\x20-\x7e]/.test(key)) {
    throw new CapstanError(
      `${keyVariable} holds a line break or another character that no key has. Copy the key again.`,
    );
  }
  return {
    id,
    provider,
    name,
    key,
    url: urlFor(id, provider, env),
    contextTokens: tokensIn(env, 'CAPSTAN_MODEL_CONTEXT') ?? PROVIDERS[provider].contextTokens,
    replyTokens: tokensIn(env, 'CAPSTAN_MODEL_MAX_OUTPUT'),
  };
}

/** The `provider/name` that would be used. Throws a `CapstanError` that says what to set if it could not be. */
export function checkModel(model: string | null, env: Environment, options: { fast: boolean }): string {
  return resolveModel(model, env, options).id;
}
