import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import fc from 'fast-check';
import { Masker } from '../../../secrets/index.ts';

const TOKEN = 'tok/9f+Zq "é"&?>~41-long';
const KEY_LINES = ['MIIEvQIBADANBgkqhkiG9w0BAQEFAASCBKcwggSj', 'AgEAAoIBAQC7VJTUt9Us8cKjMzEfYyjiWA4R4M2b'];
const KEY = ['-----BEGIN TEST KEY-----', ...KEY_LINES, '-----END TEST KEY-----', ''].join('\n');
const masker = Masker.for(['TOKEN', 'KEY', 'UNSET', 'constructor'], { TOKEN, KEY });
const SEEDED = { seed: 7, numRuns: 300 };

const base64 = (text: string): string => Buffer.from(text).toString('base64');
const wrap = (text: string, lineEnd = '\n'): string => text.replace(/.{76}/g, `$&${lineEnd}`);

describe('masking', () => {
  it.each([
    ['as it is', TOKEN],
    ['in a URL', encodeURIComponent(TOKEN)],
    ['in a form', new URLSearchParams({ a: TOKEN }).toString().slice(2)],
    ['in JSON', JSON.stringify(TOKEN).slice(1, -1)],
    ['in ASCII-only JSON', JSON.stringify(TOKEN).slice(1, -1).replace('é', '\\u00e9')],
    ['in base64', base64(TOKEN)],
    ['in base64 after echo', base64(`${TOKEN}\n`)],
    ['over several lines', KEY.trim()],
    ['with its lines joined by an unquoted echo', KEY.trim().replaceAll('\n', ' ')],
    ['over several lines in wrapped base64', wrap(base64(KEY))],
  ])('hides a secret %s', (_, form) => {
    expect(masker.text(`<${form}>`)).toBe('<***>');
    expect(masker.finds(Buffer.from(`<${form}>`))).not.toBeNull();
  });

  it('hides a secret anywhere inside longer base64, wrapped or URL-safe', () => {
    for (let offset = 0; offset < 60; offset++) {
      const encoded = base64(`${'.'.repeat(offset)}${TOKEN}....`);
      for (const form of [wrap(encoded), wrap(encoded, '\r\n'), encoded.replaceAll('+', '-').replaceAll('/', '_')]) {
        const left = masker.text(form).replace(/\s/g, '');
        expect(left.length).toBeLessThanOrEqual(encoded.length - (TOKEN.length * 4) / 3 + '***'.length + 2);
      }
    }
  });

  it('hides single lines of a secret, but not the frame that every key has', () => {
    expect(masker.text(`-----BEGIN TEST KEY-----\r\n  ${KEY_LINES[1]}\r\n`)).toBe(
      '-----BEGIN TEST KEY-----\r\n  ***\r\n',
    );
  });

  it('hides all of two secrets that overlap', () => {
    expect(Masker.for(['A', 'B'], { A: 'abcdef', B: 'defghi' }).text('-abcdefghi-')).toBe('-***-');
  });

  it("hides the worker's own keys, unless they are mere stand-ins", () => {
    const env = { OPENAI_API_KEY: 'test', GH_TOKEN: 'a-plausible-token' };
    expect(Masker.for([], env).text('test a-plausible-token')).toBe('test ***');
    expect(Masker.for(['OPENAI_API_KEY'], env).text('test')).toBe('***');
  });

  it("hides the worker's private key, whether its variable holds a path or escaped text", () => {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'key-'));
    const file = path.join(folder, 'key.pem');
    fs.writeFileSync(file, `\ufeff${KEY}`, 'utf16le');
    const escaped = KEY.replaceAll('\n', '\\n');
    const maskers = [{ GITHUB_APP_KEY: file }, { TEMPORAL_TLS_KEY: file }, { GITHUB_APP_KEY: escaped }].map((env) =>
      Masker.for([], env),
    );
    fs.rmSync(folder, { recursive: true });
    expect(maskers.map((each) => each.text(KEY_LINES.join('|')))).toEqual(Array(3).fill('***|***'));
    expect(maskers.map((each) => each.finds(KEY))).toEqual(['GITHUB_APP_KEY', 'TEMPORAL_TLS_KEY', 'GITHUB_APP_KEY']);
  });

  it('takes more values without changing the original', () => {
    expect([masker.with(['minted']).text(`minted ${TOKEN}`), masker.text('minted')]).toEqual(['*** ***', 'minted']);
  });

  it('reaches strings, keys and numbers in JSON, and keeps its shape', () => {
    const value = JSON.parse('{"__proto__": ["1 x"], "exit_code": 1, "73914628": [73914628, null, true]}');
    const masked = Masker.for(['PIN', 'A', 'B'], { PIN: '73914628', A: '1', B: 'x' }).json(value);
    expect(JSON.stringify(masked)).toBe('{"***":["***",null,true],"__proto__":["*** ***"],"exit_code":1}');
  });

  it('gives back the very same value when there is no secret', () => {
    const value = { a: ['b'] };
    expect(Masker.for(['BLANK'], { BLANK: ' ' }).json(value)).toBe(value);
  });
});

describe('a masked stream', () => {
  it('gives the same text wherever it is cut', () => {
    const forms = [TOKEN, KEY, wrap(base64(`${'.'.repeat(50)}${TOKEN}`), '\r\n'), encodeURIComponent(TOKEN)];
    const piece = fc.oneof(fc.constantFrom(...forms, TOKEN.slice(0, 9), '\n'), fc.string());
    const property = fc.property(fc.array(piece), fc.integer({ min: 1, max: 40 }), (pieces, size) => {
      const text = pieces.join('');
      const stream = masker.stream();
      let masked = '';
      for (let at = 0; at < text.length; at += size) masked += stream.write(text.slice(at, at + size));
      masked += stream.end();
      expect(masked).toBe(masker.text(text));
      expect(masker.finds(masked)).toBeNull();
    });
    fc.assert(property, SEEDED);
  });

  it('holds back only what could still become a secret', () => {
    const stream = masker.stream();
    const released = [stream.write('started\n'), stream.write('a tok/9'), stream.write('!'), stream.write(' tok')];
    expect([...released, stream.end()]).toEqual(['started\n', 'a ', 'tok/9!', ' ', 'tok']);
  });
});

describe('searching a file', () => {
  it('names the secret, in UTF-8 or UTF-16, among binary data or indented', () => {
    const utf16 = Buffer.from(`\ufeff${TOKEN}`, 'utf16le');
    const files = [Buffer.concat([Buffer.from([0, 255]), Buffer.from(TOKEN)]), utf16, Buffer.from(utf16).swap16()];
    expect(files.map((file) => masker.finds(file))).toEqual(['TOKEN', 'TOKEN', 'TOKEN']);
    expect(masker.finds(KEY.replaceAll('\n', '\r\n    '))).toBe('KEY');
  });

  it('finds UTF-16 of either order at an odd byte', () => {
    const [before, utf16] = [Buffer.from([7]), Buffer.from(TOKEN, 'utf16le')];
    const files = [utf16, Buffer.from(utf16).swap16()].map((text) => Buffer.concat([before, text, before]));
    expect(files.map((file) => masker.finds(file))).toEqual(['TOKEN', 'TOKEN']);
  });

  it('finds one that lies across two windows of a large file', () => {
    const file = Buffer.alloc(17 * 2 ** 20, ' ');
    file.write(TOKEN, 16 * 2 ** 20 - 5);
    expect(masker.finds(file)).toBe('TOKEN');
  });

  it('is not alarmed by an ordinary line that a secret also has', () => {
    const account = Masker.for(['A'], { A: `{\n  "type": "service_account",\n  "key": "${KEY_LINES[0]}"\n}` });
    expect(account.finds('  "type": "service_account",\n')).toBeNull();
  });
});

test('a sealed value opens where the secrets in it are the same, whatever the others are', () => {
  const maskerOf = (A: string, B: string): Masker => Masker.for(['A', 'B'], { A, B });
  const value = { content: 'image: postgres' };
  const sealed = maskerOf('postgres', 'one').seal(value)!;
  expect(maskerOf('postgres', 'one').finds(JSON.stringify({ ...sealed, secrets: [] }))).not.toBe('A');
  expect([maskerOf('postgres', 'two').unseal(sealed), maskerOf('mysql', 'one').unseal(sealed)]).toEqual([
    value,
    undefined,
  ]);
  expect(maskerOf('mysql', 'one').seal(value)).toBeUndefined();
});
