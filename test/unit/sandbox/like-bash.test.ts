// The table in scripts.txt, run in the virtual sandbox and by this machine's bash with GNU's tools.
import fs from 'node:fs';
import path from 'node:path';
import { Machine } from './setup.ts';

const FILES: Record<string, string | Buffer> = {
  list: 'pear\nfig\n\napple\npear\nFig\n',
  nums: '10\n2\n33\n2\n',
  bare: 'b a\nno end',
  crlf: 'a\r\nfig\r\n',
  latin1: Buffer.from('café\n', 'latin1'),
  '.hidden': '',
  'data.csv': 'name,kind,n\nb,x,3\na,y,10\nc,x,4.5\n',
  'package.json': '{"name":"x","version":"1","scripts":{"test":"t","build":"b"}}\n',
  'logo.png': Buffer.from([0x89, 0x50, 0, 1, 0xff, 10]),
  'run.sh': 'echo ran\n',
  'src/a.js': 'const old = 1;\nold(older, b);\n',
  'src/lib/b.js': 'import { old } from "../a";\n',
};

function contentOf(folder: string): Record<string, string> {
  const entries = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name): [string, string] => {
    const file = path.join(folder, name);
    const stat = fs.lstatSync(file);
    return [name, stat.isFile() ? `${stat.mode.toString(8)} ${fs.readFileSync(file, 'latin1')}` : '(no file)'];
  });
  return Object.fromEntries(entries);
}

const machine = Machine.forFile('virtual');

async function outcomeOf(script: string, type: 'host' | 'virtual'): Promise<object> {
  const cwd = path.join(fs.mkdtempSync(path.join(machine.workspace, 'case-')), 'project');
  fs.mkdirSync(path.join(cwd, 'src/lib'), { recursive: true });
  for (const [name, content] of Object.entries(FILES)) {
    fs.writeFileSync(path.join(cwd, name), content, { mode: name.endsWith('.sh') ? 0o755 : 0o644 });
  }
  const { stdout, exitCode, problem } = await machine.run(script, {
    cwd,
    sandbox: { type },
    env: { LC_ALL: 'C.UTF-8', TZ: 'UTC' },
  });
  return { stdout, exitCode, problem, files: contentOf(cwd) };
}

const table = fs.readFileSync('test/unit/sandbox/scripts.txt', 'utf8');
const topics = table
  .split('\n\n')
  .slice(1)
  .map((block) => block.trim().split('\n'))
  .map(([title, ...scripts]) => [title!.slice(2), scripts] as const);

// The tools of macOS are not GNU's.
(process.platform === 'linux' ? test : test.skip).each(topics)('%s', async (_, scripts) => {
  const refusal = { problem: expect.stringContaining('sandbox: jail') };
  const [got, wanted]: [Record<string, object>, Record<string, object>] = [{}, {}];
  for (const line of scripts) {
    const script = line.replace(/^! /, '').replaceAll('⏎', '\n');
    got[line] = await outcomeOf(script, 'virtual');
    wanted[line] = line.startsWith('! ') ? expect.objectContaining(refusal) : await outcomeOf(script, 'host');
  }
  expect(got).toEqual(wanted);
});
