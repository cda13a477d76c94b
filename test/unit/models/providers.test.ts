// Where each provider's requests go, how they are signed, and how they ask for reasoning.
/* eslint-disable @typescript-eslint/no-explicit-any -- request bodies are whatever the product sent */
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { EFFORTS } from '../../../manifest/plan.ts';
import { contextTokensOf, costOf } from '../../../models/catalog.ts';
import { type Model, resolveModel } from '../../../models/config.ts';
import { textOf } from '../../../models/types.ts';
import { Masker } from '../../../secrets/index.ts';
import type { Environment } from '../../../system/paths.ts';
import { call } from '../../support/model.ts';
import { temporaryFolders } from '../store/script.ts';
import { Models } from './support.ts';

// The clouds' libraries read these from the process. No test may look for a machine's own credentials.
Object.assign(process.env, { AWS_EC2_METADATA_DISABLED: 'true', METADATA_SERVER_DETECTION: 'none' });
for (const name of Object.keys(process.env))
  if (/^AWS_(CONTAINER|WEB_IDENTITY|ROLE)/.test(name)) delete process.env[name];

const models = new Models();
const { ask, goOn } = models;
const newFolder = temporaryFolders();
const tools = [
  { name: 'find', description: 'Finds.', schema: { type: 'object', properties: { what: { type: 'string' } } } },
];
const [BEDROCK_CLAUDE, NOVA] = [
  'bedrock/us.anthropic.claude-sonnet-4-5-20250929-v1:0',
  'bedrock/us.amazon.nova-pro-v1:0',
] as const;

function file(text: string): string {
  const name = path.join(newFolder(), 'file');
  fs.writeFileSync(name, text);
  return name;
}

describe.each([
  [
    'google/gemini-3.5-flash',
    '/v1beta/models/gemini-3.5-flash:streamGenerateContent?alt=sse',
    { 'x-goog-api-key': 'g' },
  ],
  [
    'vertex/gemini-3.5-flash',
    '/v1/publishers/google/models/gemini-3.5-flash:streamGenerateContent?alt=sse',
    { 'x-goog-api-key': 'v' },
  ],
  [
    BEDROCK_CLAUDE,
    '/model/us.anthropic.claude-sonnet-4-5-20250929-v1%3A0/invoke-with-response-stream',
    { authorization: 'Bearer b' },
  ],
  [NOVA, '/model/us.amazon.nova-pro-v1%3A0/converse-stream', { authorization: 'Bearer b' }],
  ['azure/gpt-5', '/openai/v1/responses', { 'api-key': 'z' }],
])('%s', (id, url, headers) => {
  it('is asked at its own address, and takes its reply back with the result of a call', async () => {
    const request = { tools, system: 'Be brief.', cacheKey: 'k', effort: 'medium', isEffortOptional: true } as const;
    await goOn(id, { think: 'Hmm.', say: 'Looking.', ...call('find', { what: 'x' }) }, request, {
      CAPSTAN_MODEL_HEADERS: '{"X-Team":"blue"}',
    });
    expect(models.sent).toMatchObject({
      url,
      headers: { ...headers, 'x-team': 'blue' },
      tools: ['find'],
      results: ['1'],
    });
    expect(models.sent.text.includes('signed-')).toBe(id !== NOVA);
  });

  it('gives a structured reply, and its counts', async () => {
    const reply = await ask(id, { say: '{"what":"x"}', think: 'Hmm.' }, { returns: tools[0]!.schema });
    expect([textOf(reply.parts), reply.inputTokens, reply.outputTokens]).toEqual(['{"what":"x"}', 10, 5]);
    expect(JSON.stringify(models.sent.body)).toContain('what');
  });

  it('has its errors sorted', async () => {
    await expect(ask(id, { status: 429 })).rejects.toMatchObject({ kind: 'busy' });
    await expect(ask(id, { status: 403, error: { message: 'Denied' } })).rejects.toThrow(
      /403: .*Denied.* Check [A-Z_]+\.$/,
    );
    await expect(ask(id, { say: 'Half', breakOff: true })).rejects.toMatchObject({ kind: 'unreachable' });
  });
});

describe('credentials', () => {
  it.each<[string, Environment]>([
    ['anthropic/claude-opus-4-8', { ANTHROPIC_API_KEY: '', ANTHROPIC_AUTH_TOKEN: 't' }],
    ['azure/gpt-5', { AZURE_API_KEY: '', AZURE_OPENAI_AD_TOKEN: 't' }],
    ['openai/gpt-5', { CAPSTAN_MODEL_HEADERS: '{"Authorization":"Bearer t"}' }],
  ])('are a bearer token for %s with %j', async (id, env) => {
    await ask(id, {}, {}, env);
    const { authorization, 'x-api-key': key, 'api-key': azureKey } = models.sent.headers;
    expect([authorization, key, azureKey]).toEqual(['Bearer t', undefined, undefined]);
  });

  it("sign a request to Bedrock, with keys from the environment or from AWS's files", async () => {
    const base = { AWS_BEARER_TOKEN_BEDROCK: '', AWS_REGION: 'eu-west-1' };
    await ask(NOVA, {}, {}, { ...base, AWS_ACCESS_KEY_ID: 'OWN', AWS_SECRET_ACCESS_KEY: 's', AWS_SESSION_TOKEN: 't' });
    expect(models.sent.headers).toMatchObject({
      authorization: expect.stringMatching(/^AWS4-HMAC-SHA256 Credential=OWN\/\d{8}\/eu-west-1\/bedrock\//),
      'x-amz-security-token': 't',
    });
    const credentials = file('[team]\naws_access_key_id=TEAM\naws_secret_access_key=s\n');
    const files = { ...base, AWS_SHARED_CREDENTIALS_FILE: credentials, AWS_CONFIG_FILE: file('') };
    await ask(BEDROCK_CLAUDE, {}, {}, { ...files, AWS_PROFILE: 'team' });
    expect(models.sent.headers.authorization).toContain('Credential=TEAM/');
  });

  it("are Google's application credentials for Vertex, whose token is kept between calls", async () => {
    let tokens = 0;
    const issuer = http.createServer((_, response) => {
      response.writeHead(200, { 'content-type': 'application/json' });
      response.end(JSON.stringify({ access_token: `token-${++tokens}`, token_type: 'Bearer', expires_in: 3600 }));
    });
    await new Promise<void>((resolve) => issuer.listen(0, '127.0.0.1', resolve));
    const account = {
      type: 'external_account',
      audience: '//iam.googleapis.com/projects/1/locations/global/workloadIdentityPools/p/providers/p',
      subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
      token_url: `http://127.0.0.1:${(issuer.address() as AddressInfo).port}/token`,
      credential_source: { file: file('dummy') },
    };
    const env = {
      GOOGLE_VERTEX_BASE_URL: new URL(models.server.url).origin,
      GOOGLE_APPLICATION_CREDENTIALS: file(JSON.stringify(account)),
      GOOGLE_CLOUD_PROJECT: 'acme',
      GOOGLE_CLOUD_LOCATION: 'us-east5',
    };
    const seen = [];
    try {
      for (const id of ['vertex/gemini-2.5-pro', 'vertex/claude-sonnet-4@20250514']) {
        await models.call(resolveModel(id, env, { fast: false }), { say: 'Hi.' });
        seen.push([models.sent.url, models.sent.headers.authorization]);
      }
    } finally {
      issuer.close().closeAllConnections();
    }
    expect(seen).toEqual([
      [
        '/v1beta1/projects/acme/locations/us-east5/publishers/google/models/gemini-2.5-pro:streamGenerateContent?alt=sse',
        'Bearer token-1',
      ],
      [
        '/v1/projects/acme/locations/us-east5/publishers/anthropic/models/claude-sonnet-4@20250514:streamRawPredict',
        'Bearer token-1',
      ],
    ]);
    expect(models.sent.body).toMatchObject({ anthropic_version: 'vertex-2023-10-16', max_tokens: 64_000 });
  });

  it('that cannot be read fail the call for good, and say what to set', async () => {
    const env = { GOOGLE_CLOUD_PROJECT: 'acme', GOOGLE_APPLICATION_CREDENTIALS: path.join(newFolder(), 'none.json') };
    await expect(ask('vertex/claude-opus-4-8', {}, {}, env)).rejects.toMatchObject({
      kind: 'rejected',
      message: expect.stringContaining('Set GOOGLE_APPLICATION_CREDENTIALS'),
    });
  });

  it('in extra headers are masked', () => {
    const masker = Masker.for([], {
      CAPSTAN_MODEL_HEADERS: '{"x-auth":"Bearer hush-4f9a1c77","x-team":"the-platform"}',
    });
    expect(masker.text('hush-4f9a1c77 of the-platform')).toBe('*** of the-platform');
  });
});

const KEYS = {
  ANTHROPIC_API_KEY: 'a',
  OPENAI_API_KEY: 'o',
  GEMINI_API_KEY: 'g',
  AZURE_API_KEY: 'z',
  AZURE_RESOURCE_NAME: 'acme',
};
const modelOf = (id: string, env: Environment = {}): Model =>
  resolveModel(
    id,
    {
      ...KEYS,
      AWS_REGION: 'eu-west-1',
      GOOGLE_VERTEX_PROJECT: 'acme',
      CAPSTAN_MODEL_URL: 'http://127.0.0.1/v1',
      ...env,
    },
    { fast: false },
  );

describe('an address', () => {
  it.each<[string, Environment, string]>([
    ['google/m', {}, 'https://generativelanguage.googleapis.com/v1beta'],
    ['vertex/m', {}, 'https://aiplatform.googleapis.com/v1beta1/projects/acme/locations/global/publishers/google'],
    [
      'vertex/claude',
      { CLOUD_ML_REGION: 'us-east5' },
      'https://us-east5-aiplatform.googleapis.com/v1/projects/acme/locations/us-east5/publishers/anthropic/models',
    ],
    [
      'bedrock/m',
      { CAPSTAN_STORE: 's3://runs', AWS_ENDPOINT_URL: 'http://store' },
      'https://bedrock-runtime.eu-west-1.amazonaws.com',
    ],
    ['azure/m', {}, 'https://acme.openai.azure.com/openai/v1'],
  ])('of %s with %j is %s', (id, env, url) => expect(modelOf(id, env).url).toBe(url));

  it.each<[string, Environment, string]>([
    ['vertex/m', { GOOGLE_VERTEX_PROJECT: '' }, 'Set GOOGLE_VERTEX_PROJECT'],
    ['bedrock/m', { AWS_REGION: '' }, 'Set AWS_REGION'],
    ['azure/m', { AZURE_RESOURCE_NAME: 'https://acme' }, 'a plain name'],
    ['google/m', { GEMINI_API_KEY: '' }, 'GEMINI_API_KEY'],
    ['openai/m', { CAPSTAN_MODEL_HEADERS: '{"a b":"c"}' }, 'not a JSON object of header names'],
  ])('of %s is refused with %j', (id, env, words) => expect(() => modelOf(id, env)).toThrow(words));

  it.each([
    ['anthropic/m', 'ANTHROPIC_BASE_URL', 'messages'],
    ['openai/m', 'OPENAI_BASE_URL', 'responses'],
    ['compatible/m', 'CAPSTAN_MODEL_URL', 'chat/completions'],
  ])('of %s keeps its query', async (id, variable, page) => {
    await ask(id, {}, {}, { [variable]: `${models.server.url}/?api-version=7` });
    expect(models.sent.url).toBe(`/v1/${page}?api-version=7`);
  });
});

describe('effort', () => {
  const asked = (body: any): unknown[] => [
    body.thinking?.budget_tokens ?? body.thinking?.type,
    body.output_config?.effort ?? body.reasoning?.effort ?? body.reasoning_effort,
    ...Object.values(body.generationConfig?.thinkingConfig ?? {}),
    body.additionalModelRequestFields?.reasoning_effort ??
      body.additionalModelRequestFields?.reasoningConfig?.maxReasoningEffort,
  ];

  it.each([
    ['anthropic/claude-opus-4-8', 'disabled adaptive,low adaptive,medium adaptive,high adaptive,max'],
    ['anthropic/claude-opus-5-5', 'low adaptive,low adaptive,medium adaptive,high adaptive,max'],
    ['anthropic/claude-sonnet-4-5', '- 2048 8192 16384 32000'],
    ['anthropic/claude-opus-4-1-20250805', '- 2048 8192 16000 16000'],
    ['anthropic/claude-3-5-haiku-latest', '- - - - -'],
    ['bedrock/global.anthropic.claude-opus-4-6-v1', 'disabled adaptive,low adaptive,medium adaptive,high adaptive,max'],
    ['bedrock/openai.gpt-oss-120b-1:0', 'low low medium high high'],
    ['bedrock/us.amazon.nova-2-lite-v1:0', '- low medium high high'],
    ['openai/gpt-5', 'minimal low medium high high'],
    ['openai/gpt-5.5', 'none low medium high xhigh'],
    ['openai/gpt-6-astra', 'low low medium high max'],
    ['openai/o3', 'low low medium high high'],
    ['openai/gpt-4.1', '- - - - -'],
    ['azure/our-deployment', 'none low medium high high'],
    ['google/gemini-2.5-pro', '128 1024 8192 24576 32768'],
    ['google/gemini-3-pro-preview', 'low low high high high'],
    ['vertex/gemini-3.5-flash', 'minimal low medium high high'],
    ['compatible/qwen3', 'none low medium high high'],
  ])('from none to max is, for %s: %s', async (id, expected) => {
    const sent = [];
    for (const effort of EFFORTS) {
      await ask(id, {}, { effort });
      sent.push(
        asked(models.sent.body)
          .filter((each) => each !== undefined)
          .join() || '-',
      );
    }
    expect(sent.join(' ')).toBe(expected);
  });

  it('is asked by default only of a model that is known to reason', async () => {
    const sent = [];
    for (const id of ['compatible/qwen3', 'compatible/openai/gpt-5']) {
      await ask(id, {}, { effort: 'medium', isEffortOptional: true });
      sent.push(models.sent.body.reasoning_effort);
    }
    expect(sent).toEqual([undefined, 'medium']);
  });

  it("leaves room for Claude's answer within the user's limit, and lets it think between calls", async () => {
    await ask('anthropic/claude-sonnet-4-5', {}, { effort: 'high', tools }, { CAPSTAN_MODEL_MAX_OUTPUT: '4000' });
    expect(models.sent).toMatchObject({
      body: { max_tokens: 4000, thinking: { budget_tokens: 2000 } },
      headers: { 'anthropic-beta': expect.stringContaining('interleaved-thinking') },
    });
  });
});

describe('the catalog', () => {
  const tokens = { inputTokens: 100_000, cachedTokens: 50_000, cacheWriteTokens: 10_000, outputTokens: 1000 };

  it.each<[string, Environment, number | null]>([
    // 40,000 at $3, 50,000 at $0.30, 10,000 at $3.75 and 1,000 at $15 a million.
    ['anthropic/claude-sonnet-4-5', {}, 0.1875],
    ['vertex/claude-sonnet-4-5@20250929', {}, 0.1875],
    [BEDROCK_CLAUDE, {}, 0.20625],
    ['compatible/anthropic/claude-sonnet-4.5', { CAPSTAN_MODEL_URL: 'https://openrouter.ai/api/v1' }, 0.1875],
    ['azure/gpt-5', {}, 0.07875],
    ['compatible/gpt-5', {}, null],
    ['azure/our-deployment', {}, null],
  ])('prices a call to %s with %j at %d', (id, env, usd) =>
    expect(costOf(modelOf(id, env), tokens)).toEqual(usd === null ? null : expect.closeTo(usd, 9)),
  );

  it("gives way to the manifest's prices", () => {
    const priced = (price: object): number | null =>
      costOf(modelOf('openai/gpt-5'), tokens, { 'openai/gpt-5': { input: 10, output: 1000, ...price } });
    expect([{}, { cachedInput: 0 }, { cacheWrite: 20 }, { input: 0, output: 0 }].map(priced)).toEqual([2, 1.5, 2.1, 0]);
  });

  it.each<[string, Environment, number]>([
    ['anthropic/claude-haiku-4-5', {}, 200_000],
    ['anthropic/claude-opus-4-8', {}, 1_000_000],
    ['openai/gpt-5', {}, 272_000],
    ['openai/gpt-4o', {}, 128_000],
    ['compatible/anthropic/claude-opus-4.8', {}, 1_000_000],
    ['compatible/qwen3', {}, 128_000],
    ['anthropic/claude-opus-4-8', { CAPSTAN_MODEL_CONTEXT: '50000' }, 50_000],
  ])('takes %s with %j to hold %d tokens', (id, env, context) =>
    expect(contextTokensOf(modelOf(id, env))).toBe(context),
  );

  it("lets Claude's reply be as long as the model and the rest of its context allow", async () => {
    await ask('anthropic/claude-opus-4-8', {});
    expect(models.sent.body.max_tokens).toBe(128_000);
    await ask('anthropic/claude-sonnet-4-5', {}, { system: 'x'.repeat(640_000) });
    expect(models.sent.body.max_tokens).toBe(20_000);
  });
});
