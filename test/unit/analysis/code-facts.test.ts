import fs from 'node:fs';
import path from 'node:path';
import { answerCodeFacts, CODE_FACTS_SCHEMA, Findings } from '../../../analysis/index.ts';
import type { JsonObject } from '../../../common/json.ts';
import { checkValue } from '../../../manifest/index.ts';
import { DiskBackend } from '../../../store/disk.ts';
import { writeFiles } from '../../support/git.ts';
import { cacheFolder, folderWith, repositoryWith } from './fixture.ts';

const folder = repositoryWith({
  'src/backoff.ts': '/** Waits longer after each failed request. */\nexport function retryDelay() {}\n',
  'src/client.ts': "import { retryDelay } from './backoff';\nexport class Client {\n  send(request) {}\n}\n",
  'src/mail.py': 'def send():\n    pass\n',
  'test/client.test.ts': "import { Client } from '../src/client';\n",
  'notes.txt': '',
});

function asker(store = folderWith(), repository = 'one', at = folder): (args: JsonObject) => Promise<string> {
  const findings = new Findings(new DiskBackend(store), repository);
  return (args) => answerCodeFacts(args, { folder: at, cacheFolder, findings });
}

describe('code_facts', () => {
  const ask = asker();

  test.each([
    [
      { action: 'definition', query: 'send' },
      'Definitions of send:\nsrc/client.ts:3 public method Client.send\nsrc/mail.py:1 public function send',
    ],
    [
      { action: 'definition', query: 'Client#send' },
      'Definitions of Client#send:\nsrc/client.ts:3 public method Client.send',
    ],
    [
      { action: 'definition', query: 'retryDelai' },
      'No definition of "retryDelai" was found. Did you mean "retryDelay"?',
    ],
    [{ action: 'importers', path: './src/backoff.ts' }, 'Files that import src/backoff.ts:\nsrc/client.ts'],
    [{ action: 'importers', path: 'src/mail.py' }, 'No file imports src/mail.py.'],
    [{ action: 'tests', path: 'src/client.ts' }, 'Tests of src/client.ts:\ntest/client.test.ts'],
    [
      { action: 'tests', path: 'src/backoff.ts' },
      'No test covers src/backoff.ts directly.\n\nTests of code that imports it:\ntest/client.test.ts (through src/client.ts)',
    ],
    [
      { action: 'outline', path: 'src/client.ts' },
      'src/client.ts: TypeScript, 4 lines\nExports: Client\nImports: src/backoff.ts\nDefinitions, by line:\n2 class Client\n3 method Client.send',
    ],
    [
      { action: 'search', query: 'retrying failed requests' },
      'Files about "retrying failed requests", best first:\nsrc/backoff.ts: retryDelay (line 2)\nsrc/client.ts',
    ],
    [{ action: 'overview' }, expect.stringContaining('Languages: TypeScript (3 files), Python (1 file)')],
  ])('answers %j', async (args, answer) => {
    expect(checkValue(CODE_FACTS_SCHEMA, args)).toEqual([]);
    expect(await ask(args)).toEqual(answer);
  });

  test.each([
    [{ action: 'importer', path: 'a' }, 'Did you mean "importers"?'],
    [{ action: 'constructor' }, 'has no action "constructor"'],
    [{ action: 'definition' }, 'needs "query"'],
    [{ action: 'tests', path: 'client.ts' }, 'Did you mean "src/client.ts"?'],
    [{ action: 'outline', path: '../outside.ts' }, 'There is no source file'],
    [{ action: 'outline', path: 'notes.txt' }, 'Its language is not parsed.'],
    [{ action: 'record', text: 'x'.repeat(2001) }, 'at most 2000 characters'],
  ])('explains what is wrong with call %#', async (args, message) => {
    await expect(ask(args)).rejects.toThrow(message);
  });

  test('sees an edit at once, and says how much a long answer leaves out', async () => {
    const growing = repositoryWith({ 'base.js': '' });
    const importers = (): Promise<string> => asker(undefined, 'one', growing)({ action: 'importers', path: 'base.js' });
    expect(await importers()).toBe('No file imports base.js.');
    writeFiles(
      growing,
      Object.fromEntries(Array.from({ length: 55 }, (_, at) => [`m${at}.js`, "import './base.js';"])),
    );
    expect((await importers()).split('\n').slice(41)).toEqual(['and 15 more']);
  });
});

describe('findings', () => {
  test('a later run on the same repository finds them by topic or by file, and no other repository does', async () => {
    const store = folderWith();
    await asker(store)({ action: 'record', text: 'Mail needs the SMTP stub.', path: 'src/mail.py' });
    await asker(store)({ action: 'record', text: 'Delays are in seconds.' });
    const mail = /changed since:\n- src\/mail\.py: Mail needs the SMTP stub\. \([\d-]+\)$/;
    expect(await asker(store)({ action: 'findings', query: 'stubs' })).toMatch(mail);
    expect(await asker(store)({ action: 'findings', path: 'src/mail.py' })).toMatch(mail);
    expect(await asker(store)({ action: 'search', query: 'smtp' })).toMatch(mail);
    expect(await asker(store, 'two')({ action: 'findings' })).toBe('No findings have been recorded yet.');
  });

  test('writers at the same time lose nothing, and a repeat adds nothing', async () => {
    const store = folderWith();
    const open = (): Findings => new Findings(new DiskBackend(store), 'one');
    await Promise.all(['a', 'b', 'c', 'a', 'b'].map((text) => open().record(text)));
    expect((await open().all()).map(({ text }) => text).sort()).toEqual(['a', 'b', 'c']);
  });

  test('one from a newer release is refused by name', async () => {
    const backend = new DiskBackend(folderWith());
    const findings = new Findings(backend, 'one');
    await findings.record('a');
    const [entry] = await backend.entries('findings');
    fs.writeFileSync(path.join(backend.location, entry!.key), '{"format": 2}');
    await expect(findings.all()).rejects.toThrow('from a newer Capstan');
  });
});
