// Which model a step uses, and how to reach it. Loads no provider, so it is cheap to call before a run.
import { CapstanError } from '../common/errors.ts';
import { isObject } from '../common/json.ts';
import { suggest } from '../common/suggest.ts';
import { type Provider, PROVIDERS } from '../manifest/plan.ts';
import type { Environment } from '../system/paths.ts';

export interface Model {
  /** `provider/name`. */
  id: string;
  provider: Provider;
  name: string;
  /** The base address, without its query. */
  url: string;
  /** What goes with every request. */
  query: URLSearchParams;
  headers: Record<string, string>;
  key: string | undefined;
  /** The variables that the address and the key came from, or else the usual ones. */
  urlVariable: string;
  keyVariable: string;
  /** For a cloud's own credentials, which are found at each call. */
  env: Environment;
  /** How much the model holds and the most that one reply may take, where the user has said. */
  limits: { context?: number; reply?: number };
}

/** Where a provider has several names for a variable, the first that is set counts. */
interface Settings {
  keys: string[];
  /** Whether it may do without a key. */
  isKeyOptional?: boolean;
  urls(name: string, env: Environment): string[];
  /** The address when no variable gives one. */
  defaultUrl(env: Environment): string | undefined;
  /** What to set when there is no address. */
  urlHelp?: string;
  /** Makes the path of an address into the one that the provider's library wants. */
  path?(given: string, name: string, env: Environment): string;
}

const setting = (env: Environment, name: string): string | undefined => env[name]?.trim() || undefined;
const firstSet = (env: Environment, names: string[]): string | undefined => names.find((name) => setting(env, name));

/** A region, project or resource, which becomes part of an address. */
function nameIn(env: Environment, variables: string[]): string | undefined {
  const variable = firstSet(env, variables);
  const name = variable && setting(env, variable);
  if (name === undefined || /^[a-z\d][\w.:-]*$/i.test(name)) return name;
  throw new CapstanError(`${variable} is "${name}". Set it to a plain name, not an address.`);
}

export const isClaude = (name: string): boolean => /claude/i.test(name);

export const awsRegion = (env: Environment): string | undefined => nameIn(env, ['AWS_REGION', 'AWS_DEFAULT_REGION']);

export const googleProject = (env: Environment): string | undefined =>
  nameIn(env, ['GOOGLE_VERTEX_PROJECT', 'GOOGLE_CLOUD_PROJECT', 'ANTHROPIC_VERTEX_PROJECT_ID']);

const googleLocation = (env: Environment): string =>
  nameIn(env, ['GOOGLE_VERTEX_LOCATION', 'GOOGLE_CLOUD_LOCATION', 'CLOUD_ML_REGION']) ?? 'global';

/** Vertex takes an API key for Google's own models only, and then no project. */
export const usesVertexKey = (name: string, env: Environment): boolean =>
  !isClaude(name) && setting(env, 'GOOGLE_VERTEX_API_KEY') !== undefined;

function vertexPath(given: string, name: string, env: Environment): string {
  if (given.includes('/publishers/')) return given;
  const root = given.replace(/\/v1(beta1)?$/, '');
  if (usesVertexKey(name, env)) return `${root}/v1/publishers/google`;
  const project = googleProject(env);
  if (!project) throw new CapstanError(`The model vertex/${name} needs a project. Set GOOGLE_VERTEX_PROJECT.`);
  const place = `projects/${project}/locations/${googleLocation(env)}/publishers`;
  return isClaude(name) ? `${root}/v1/${place}/anthropic/models` : `${root}/v1beta1/${place}/google`;
}

const EXAMPLE_URL = 'http://127.0.0.1:11434/v1';

const SETTINGS: Record<Provider, Settings> = {
  anthropic: {
    keys: ['ANTHROPIC_API_KEY', 'ANTHROPIC_AUTH_TOKEN'],
    urls: () => ['ANTHROPIC_BASE_URL'],
    defaultUrl: () => 'https://api.anthropic.com',
    // Anthropic's own clients take this variable without the version.
    path: (given) => given.replace(/(\/v1)?$/, '/v1'),
  },
  openai: { keys: ['OPENAI_API_KEY'], urls: () => ['OPENAI_BASE_URL'], defaultUrl: () => 'https://api.openai.com/v1' },
  google: {
    keys: ['GOOGLE_GENERATIVE_AI_API_KEY', 'GEMINI_API_KEY', 'GOOGLE_API_KEY'],
    urls: () => ['GOOGLE_GEMINI_BASE_URL'],
    defaultUrl: () => 'https://generativelanguage.googleapis.com',
    path: (given) => (/\/v1(alpha|beta)?$/.test(given) ? given : `${given}/v1beta`),
  },
  vertex: {
    keys: ['GOOGLE_VERTEX_API_KEY'],
    isKeyOptional: true,
    urls: (name) => [...(isClaude(name) ? ['ANTHROPIC_VERTEX_BASE_URL'] : []), 'GOOGLE_VERTEX_BASE_URL'],
    defaultUrl(env) {
      const location = googleLocation(env);
      if (location === 'us' || location === 'eu') return `https://aiplatform.${location}.rep.googleapis.com`;
      return `https://${location === 'global' ? '' : `${location}-`}aiplatform.googleapis.com`;
    },
    path: vertexPath,
  },
  bedrock: {
    keys: ['AWS_BEARER_TOKEN_BEDROCK'],
    isKeyOptional: true,
    // Beside a store in S3, the address for all of AWS's services is that store's.
    urls: (_, env) => [
      'AWS_ENDPOINT_URL_BEDROCK_RUNTIME',
      ...(env.CAPSTAN_STORE?.startsWith('s3://') ? [] : ['AWS_ENDPOINT_URL']),
    ],
    defaultUrl: (env) => awsRegion(env) && `https://bedrock-runtime.${awsRegion(env)}.amazonaws.com`,
    urlHelp: 'AWS_REGION, as in us-east-1',
  },
  azure: {
    keys: ['AZURE_API_KEY', 'AZURE_OPENAI_API_KEY', 'AZURE_OPENAI_AD_TOKEN'],
    urls: () => ['AZURE_OPENAI_ENDPOINT'],
    defaultUrl(env) {
      const resource = nameIn(env, ['AZURE_RESOURCE_NAME']);
      return resource && `https://${resource}.openai.azure.com`;
    },
    urlHelp: 'AZURE_RESOURCE_NAME, or AZURE_OPENAI_ENDPOINT as in https://NAME.openai.azure.com',
    path: (given) => (given.endsWith('/v1') ? given : given.replace(/(\/openai)?$/, '/openai/v1')),
  },
  compatible: {
    keys: ['CAPSTAN_MODEL_KEY'],
    isKeyOptional: true,
    urls: () => ['CAPSTAN_MODEL_URL'],
    defaultUrl: () => undefined,
    urlHelp: `CAPSTAN_MODEL_URL, as in ${EXAMPLE_URL}`,
  },
};

const CHOICES = `anthropic/NAME with ANTHROPIC_API_KEY, openai/NAME with OPENAI_API_KEY, a NAME after google/, vertex/, bedrock/ or azure/ with that cloud's credentials, or compatible/NAME with CAPSTAN_MODEL_URL (as in ${EXAMPLE_URL})`;

function choose(model: string | null, env: Environment, fast: boolean): { id: string; source: string } {
  const candidates = [
    { id: fast ? setting(env, 'CAPSTAN_FAST_MODEL') : undefined, source: 'CAPSTAN_FAST_MODEL' },
    { id: model?.trim(), source: 'The manifest\'s "model"' },
    { id: setting(env, 'CAPSTAN_MODEL'), source: 'CAPSTAN_MODEL' },
  ];
  for (const { id, source } of candidates) if (id) return { id, source };
  throw new CapstanError(`No model is set. Set CAPSTAN_MODEL to ${CHOICES}.`);
}

function addressOf(provider: Provider, name: string, env: Environment): Pick<Model, 'url' | 'query' | 'urlVariable'> {
  const settings = SETTINGS[provider];
  const variables = settings.urls(name, env);
  const urlVariable = firstSet(env, variables) ?? variables[0]!;
  const text = setting(env, urlVariable) ?? settings.defaultUrl(env);
  if (!text)
    throw new CapstanError(`The model ${provider}/${name} needs its server's address. Set ${settings.urlHelp}.`);
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    const example = settings.defaultUrl(env) ?? EXAMPLE_URL;
    throw new CapstanError(`${urlVariable} is not an http or https URL. Set it as in ${example}.`);
  }
  if (url.username || url.password)
    throw new CapstanError(`${urlVariable} holds a user name or password. Put the key in ${settings.keys[0]}.`);
  const path = url.pathname.replace(/(\/chat\/completions)?\/*$/, '');
  return { url: url.origin + (settings.path?.(path, name, env) ?? path), query: url.searchParams, urlVariable };
}

function keyOf(provider: Provider, id: string, env: Environment): Pick<Model, 'key' | 'keyVariable'> {
  const { keys, isKeyOptional } = SETTINGS[provider];
  const keyVariable = firstSet(env, keys) ?? keys[0]!;
  const key = setting(env, keyVariable);
  if (!key && !isKeyOptional) throw new CapstanError(`The model ${id} needs a key. Set ${keys.join(' or ')}.`);
  if (key && /[^\x20-\x7e]/.test(key))
    throw new CapstanError(
      `${keyVariable} holds a line break or another character that no key has. Copy the key again.`,
    );
  return { key, keyVariable };
}

/** The value is never quoted, as it may hold a key. */
function headersIn(env: Environment): Record<string, string> {
  try {
    const headers: unknown = JSON.parse(setting(env, 'CAPSTAN_MODEL_HEADERS') ?? '{}');
    if (isObject(headers) && Object.values(headers).every((value) => typeof value === 'string'))
      return Object.fromEntries(new Headers(headers as Record<string, string>));
  } catch {
    // Not JSON, or not fit for a header.
  }
  throw new CapstanError(
    'CAPSTAN_MODEL_HEADERS is not a JSON object of header names and their texts. Set it as in {"x-team": "platform"}.',
  );
}

function tokensIn(env: Environment, name: string): number | undefined {
  const text = setting(env, name);
  if (text === undefined) return undefined;
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new CapstanError(`${name} is "${text}". Set it to a number of tokens, as in 32768.`);
}

/** An AWS signature covers the region and the whole address. */
function checkSignable({ id, key, query, urlVariable, keyVariable, env }: Model): void {
  if (key) return;
  if (!awsRegion(env)) throw new CapstanError(`The model ${id} needs a region. Set AWS_REGION, as in us-east-1.`);
  if (query.size > 0)
    throw new CapstanError(`${urlVariable} has a query, which cannot be signed. Remove it, or set ${keyVariable}.`);
}

/**
 * Throws a `CapstanError` that says what to set if the model could not be called.
 * @param named What the step or its manifest names, if anything.
 */
export function resolveModel(named: string | null, env: Environment, { fast }: { fast: boolean }): Model {
  const { id, source } = choose(named, env, fast);
  const [, prefix = '', name] = /^([^/]+)\/(.+)$/.exec(id) ?? [];
  if (!name) throw new CapstanError(`${source} is "${id}", which is not of the form provider/name. Use ${CHOICES}.`);
  const provider = PROVIDERS.find((known) => known === prefix);
  if (!provider) {
    const hint = suggest(prefix, PROVIDERS);
    throw new CapstanError(`${source} is "${id}", and there is no provider "${prefix}". ${hint} Use ${CHOICES}.`);
  }
  const model: Model = {
    id,
    provider,
    name,
    ...keyOf(provider, id, env),
    ...addressOf(provider, name, env),
    headers: headersIn(env),
    env,
    limits: { context: tokensIn(env, 'CAPSTAN_MODEL_CONTEXT'), reply: tokensIn(env, 'CAPSTAN_MODEL_MAX_OUTPUT') },
  };
  if (provider === 'bedrock') checkSignable(model);
  return model;
}

/** The `provider/name` that would be used. */
export function checkModel(model: string | null, env: Environment, options: { fast: boolean }): string {
  return resolveModel(model, env, options).id;
}
