// What can be checked without a run: settings, addresses and schemas. Nothing here opens a connection.
import type { JsonSchema } from '../../../../manifest/plan.ts';
import { checkModel, resolveModel } from '../../../../models/config.ts';
import { strictSchema } from '../../../../models/output-schemas.ts';
import { Payload } from '../../../../models/payload.ts';
import { FetchPolicy, isPublicAddress } from '../../../../steps/agent/tools/fetch-policy.ts';

describe('choosing a model', () => {
  const env = { CAPSTAN_MODEL: 'compatible/main', CAPSTAN_MODEL_URL: 'http://127.0.0.1:1/v1' };

  it("takes the fast model, then the manifest's, then the worker's", () => {
    const fast = { ...env, CAPSTAN_FAST_MODEL: 'compatible/fast' };
    expect(checkModel('compatible/own', fast, { fast: true })).toBe('compatible/fast');
    expect(checkModel('compatible/own', fast, { fast: false })).toBe('compatible/own');
    expect(checkModel(null, env, { fast: true })).toBe('compatible/main');
  });

  it.each([
    [{}, /Set CAPSTAN_MODEL to .*ANTHROPIC_API_KEY/],
    [{ CAPSTAN_MODEL: 'large' }, /provider\/name/],
    [{ CAPSTAN_MODEL: 'antropic/large' }, /Did you mean "anthropic"/],
    [{ CAPSTAN_MODEL: 'constructor/large' }, /no provider "constructor"/],
    [{ CAPSTAN_MODEL: 'openai/large', OPENAI_API_KEY: ' ' }, /Set OPENAI_API_KEY/],
    [{ CAPSTAN_MODEL: 'openai/large', OPENAI_API_KEY: 'a\nb' }, /line break/],
    [{ CAPSTAN_MODEL: 'compatible/large' }, /Set CAPSTAN_MODEL_URL/],
    [{ ...env, CAPSTAN_MODEL_URL: 'localhost:11434' }, /not an http or https URL/],
    [{ ...env, CAPSTAN_MODEL_CONTEXT: '32k' }, /number of tokens/],
  ])('says what to set, given %j', (settings, message) => {
    expect(() => checkModel(null, settings, { fast: false })).toThrow(message);
  });

  it('takes an address as people paste it', () => {
    const urlOf = (settings: object): string => resolveModel(null, { ...env, ...settings }, { fast: false }).url;
    expect(urlOf({ CAPSTAN_MODEL_URL: 'http://gateway.example/v1/chat/completions/' })).toBe(
      'http://gateway.example/v1',
    );
    expect(
      urlOf({ CAPSTAN_MODEL: 'anthropic/a', ANTHROPIC_API_KEY: 'k', ANTHROPIC_BASE_URL: 'http://gateway.example' }),
    ).toBe('http://gateway.example/v1');
  });
});

describe('where fetch_url may go', () => {
  it('tells public addresses from the rest', () => {
    const closed = [
      '0.0.0.0',
      '10.1.2.3',
      '100.64.0.1',
      '127.9.9.9',
      '169.254.0.7',
      '172.31.0.1',
      '192.168.0.1',
      '224.0.0.1',
      '255.255.255.255',
    ].concat([
      '::',
      '::1',
      'fd00::1',
      'fe80::1',
      'fe80::1%eth0',
      'ff02::1',
      '::ffff:10.0.0.1',
      '::10.0.0.1',
      '64:ff9b::a00:1',
      '2002:a00:1::',
      'name',
    ]);
    const open = ['172.32.0.1', '203.0.113.9', '2001:db8::1', '::ffff:203.0.113.9', '64:ff9b::cb00:7109'];
    expect([...closed, ...open].filter(isPublicAddress)).toEqual(open);
  });

  it('opens private addresses to a name on either list, and not to a wildcard', () => {
    const policy = new FetchPolicy(
      { type: 'jail', network: ['*.example.com'] },
      { CAPSTAN_FETCH_ALLOW: 'a.test, wiki.test' },
      [],
    );
    expect([policy.admit(new URL('https://wiki.test/')), policy.admit(new URL('https://docs.example.com/'))]).toEqual([
      'any',
      'public',
    ]);
    expect(() => policy.admit(new URL('https://wiki.test.example.org/'))).toThrow('sandbox.network');
  });

  it("keeps Temporal's ports closed on a host that is listed", () => {
    const policy = new FetchPolicy({ type: 'jail', network: ['localhost'] }, {}, ['127.0.0.1:8233']);
    expect(policy.admit(new URL('http://localhost:8080/'))).toBe('any');
    expect(() => policy.admit(new URL('http://localhost:8233/'))).toThrow('not allowed');
  });
});

describe('schemas', () => {
  const object = (properties: JsonSchema): JsonSchema => ({ type: 'object', properties });

  it('are made strict by closing objects, letting optional fields be null and describing other rules', () => {
    expect(
      strictSchema({
        ...object({ pattern: { type: 'string', maxLength: 3 }, b: { oneOf: [{ type: 'integer' }] } }),
        required: ['pattern'],
      }),
    ).toEqual({
      type: 'object',
      properties: {
        pattern: { type: 'string', description: 'Also: {"maxLength":3}' },
        b: { anyOf: [{ anyOf: [{ type: 'integer' }] }, { type: 'null' }] },
      },
      required: ['pattern', 'b'],
      additionalProperties: false,
    });
  });

  it.each<[string, JsonSchema]>([
    ['an object of any fields', object({ map: { type: 'object' } })],
    ['an array of anything', object({ list: { type: 'array' } })],
    ['allOf', object({ both: { allOf: [{ type: 'string' }] } })],
    ['eleven levels', Array.from({ length: 11 }).reduce<JsonSchema>((inner) => object({ inner }), { type: 'string' })],
  ])('are left as they are with %s', (_, schema) => {
    expect(strictSchema(schema)).toBeUndefined();
  });

  it('keep their references when wrapped', () => {
    const tree = new Payload({ type: 'array', items: { $ref: '#' } }, 'value');
    expect(tree.asked.properties).toEqual({ value: { type: 'array', items: { $ref: '#/properties/value' } } });
    expect([tree.read({ value: [[[]]] }), tree.read({})]).toEqual([
      { value: [[[]]] },
      { problem: 'the field "value" is missing' },
    ]);
  });

  it('keep a null that they allow', () => {
    const payload = new Payload(object({ a: { type: ['string', 'null'] }, b: { type: 'string' } }), 'value');
    expect(payload.read({ a: null, b: null })).toEqual({ value: { a: null } });
  });
});
