// How each provider is reached and signed in to. Its library is loaded when it is first called.
import type { LanguageModelV3 } from '@ai-sdk/provider';
import type { GoogleAuth } from 'google-auth-library';
import { messageOf } from '../common/errors.ts';
import type { Provider } from '../manifest/plan.ts';
import type { Environment } from '../system/paths.ts';
import { awsRegion, googleProject, isClaude, type Model, usesVertexKey } from './config.ts';
import { ModelFault } from './faults.ts';
import { reasoningNotes } from './reasoning.ts';

type Connect = (model: Model, send: typeof fetch) => Promise<LanguageModelV3>;
type AwsCredentials = { accessKeyId: string; secretAccessKey: string; sessionToken?: string };

/** One of each for a worker, since they keep their tokens until those expire. */
const googleAuths = new WeakMap<Environment, GoogleAuth>();
const awsChains = new WeakMap<Environment, () => Promise<AwsCredentials>>();

/** A sign-in service that is down may come back. Missing or refused credentials will not. */
function signInFault({ id }: Model, error: unknown, fix: string): ModelFault {
  const { status = 0, code = '' } = error as { status?: number; code?: unknown };
  const isPassing = status >= 500 || status === 429 || /^E(CONN|TIMEDOUT|AI_AGAIN)/.test(String(code));
  const cause = messageOf(error).replace(/\.?\s*$/, '.');
  return new ModelFault(
    isPassing ? 'unreachable' : 'rejected',
    `Signing in for the model ${id} failed: ${cause} ${fix}`,
  );
}

/** Google's application default credentials. They are tried here, so that a failure is not taken for the model's. */
async function googleSignIn(model: Model): Promise<{ authClient: Awaited<ReturnType<GoogleAuth['getClient']>> }> {
  const { env } = model;
  const { GoogleAuth } = await import('google-auth-library');
  const auth =
    googleAuths.get(env) ??
    new GoogleAuth({
      scopes: ['https://www.googleapis.com/auth/cloud-platform'],
      projectId: googleProject(env),
      keyFilename: env.GOOGLE_APPLICATION_CREDENTIALS || undefined,
    });
  googleAuths.set(env, auth);
  try {
    await auth.getAccessToken();
    return { authClient: await auth.getClient() };
  } catch (error) {
    googleAuths.delete(env);
    throw signInFault(
      model,
      error,
      'Set GOOGLE_APPLICATION_CREDENTIALS, or run "gcloud auth application-default login".',
    );
  }
}

/** Keys in the environment, or else AWS's own chain: a profile, single sign-on, or the machine's role. */
async function awsSignIn(model: Model): Promise<AwsCredentials> {
  const { env } = model;
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, AWS_PROFILE: profile } = env;
  if (accessKeyId && secretAccessKey && !profile)
    return { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN || undefined };
  const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
  const chain =
    awsChains.get(env) ??
    defaultProvider({
      profile: profile || undefined,
      filepath: env.AWS_SHARED_CREDENTIALS_FILE,
      configFilepath: env.AWS_CONFIG_FILE,
      clientConfig: { region: awsRegion(env) },
    });
  awsChains.set(env, chain);
  return chain().catch((error: unknown) => {
    const fix = `Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, or ${model.keyVariable}.`;
    throw signInFault(model, error, fix);
  });
}

// Where there is no key, a library is given an empty one, or it would look for its own in this process's environment.
const CONNECT: Record<Provider, Connect> = {
  async anthropic({ url, key, keyVariable, name }, send) {
    const { createAnthropic } = await import('@ai-sdk/anthropic');
    const credential = keyVariable === 'ANTHROPIC_AUTH_TOKEN' ? { authToken: key } : { apiKey: key };
    return createAnthropic({ baseURL: url, ...credential, fetch: send })(name);
  },

  async openai({ url, key, name }, send) {
    const { createOpenAI } = await import('@ai-sdk/openai');
    return createOpenAI({ baseURL: url, apiKey: key, fetch: send }).responses(name);
  },

  async google({ url, key, name }, send) {
    const { createGoogleGenerativeAI } = await import('@ai-sdk/google');
    return createGoogleGenerativeAI({ baseURL: url, apiKey: key, fetch: send })(name);
  },

  async vertex(model, send) {
    const { url, key, name, env } = model;
    const signIn = usesVertexKey(name, env)
      ? { apiKey: key }
      : { apiKey: '', googleAuthOptions: await googleSignIn(model) };
    // The address has the project and the location in it already.
    const settings = { baseURL: url, project: googleProject(env), location: 'global', fetch: send, ...signIn };
    return isClaude(name)
      ? (await import('@ai-sdk/google-vertex/anthropic')).createVertexAnthropic(settings)(name)
      : (await import('@ai-sdk/google-vertex')).createVertex(settings)(name);
  },

  async bedrock(model, send) {
    const { url, key = '', name, env } = model;
    const credentials = key ? undefined : await awsSignIn(model);
    const credentialProvider = credentials && ((): Promise<AwsCredentials> => Promise.resolve(credentials));
    const settings = { baseURL: url, region: awsRegion(env), apiKey: key, credentialProvider, fetch: send };
    return isClaude(name)
      ? (await import('@ai-sdk/amazon-bedrock/anthropic')).createBedrockAnthropic(settings)(name)
      : (await import('@ai-sdk/amazon-bedrock')).createAmazonBedrock(settings)(name);
  },

  async azure({ url, key, keyVariable, name }, send) {
    const { createAzure } = await import('@ai-sdk/azure');
    const isToken = keyVariable === 'AZURE_OPENAI_AD_TOKEN';
    const credential = isToken ? { tokenProvider: (): Promise<string> => Promise.resolve(key!) } : { apiKey: key };
    return createAzure({ baseURL: url, ...credential, fetch: send }).responses(name);
  },

  async compatible({ url, key, name }, send) {
    const { createOpenAICompatible } = await import('@ai-sdk/openai-compatible');
    return createOpenAICompatible({
      name: 'compatible',
      baseURL: url,
      apiKey: key,
      fetch: send,
      includeUsage: true,
      supportsStructuredOutputs: true,
      metadataExtractor: reasoningNotes,
    })(name);
  },
};

export function connect(model: Model, send: typeof fetch): Promise<LanguageModelV3> {
  // The libraries add their paths to the end of a base address, so its query goes on afterwards.
  return CONNECT[model.provider](model, (address, init) => {
    const url = new URL(address instanceof Request ? address.url : address);
    for (const [name, value] of model.query) url.searchParams.set(name, value);
    return send(url, init);
  });
}
