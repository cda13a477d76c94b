import fs from 'node:fs';
import { COMMANDS } from '../../../cli/commands/index.ts';
import { packageFile } from '../../../system/paths.ts';
import { commitFiles } from '../../support/git.ts';
import { Shell } from '../../support/shell.ts';

const shell = new Shell();
afterAll(() => shell.close());

const good = shell.file({ steps: [{ id: 'greet', run: 'echo hello' }] });

describe('help', () => {
  it('lists every command, as the manual does', async () => {
    const { code, stdout } = await shell.run('--help');
    const manual = fs.readFileSync(packageFile('docs', 'cli.md'), 'utf8');
    expect(code).toBe(0);
    for (const { name } of COMMANDS) {
      expect(stdout).toMatch(new RegExp(`^  ${name} +[A-Z]`, 'm'));
      expect(manual).toContain(`| \`${name}`);
    }
  });

  it('gives a command its own examples, under its alias too', async () => {
    expect((await shell.run('replay', '--help')).stdout).toMatch(/Examples:\n {2}capstan resume last/);
    expect((await shell.run('help', 'schedule', 'pause')).stdout).toMatch(/Examples:\n {2}capstan schedule pause/);
  });
});

describe('bad usage exits 2 with a message and nothing else', () => {
  it.each([
    [['valdate'], 'Did you mean validate?'],
    [['help', 'valdate'], 'Did you mean validate?'],
    [['run'], "missing required argument 'file'"],
    [['run', 'absent.yaml'], 'absent.yaml does not exist'],
    [['run', good, '-i', 'name'], 'NAME=VALUE'],
    [['run', good, '--wait', '--detach'], 'cannot be used with'],
    [['run', good, '--repos', shell.file('# none yet\n')], 'lists no repository'],
    [['run', good, '--repos', 'absent.txt'], 'absent.txt does not exist'],
    [['run', good, '--repo', ''], 'It is empty'],
    [['ui', '--port', '70000'], 'Give a port'],
    [['approve', 'last', '--value', 'yes'], 'It is not JSON'],
    [['prune', '--older-than', 'a while'], 'Give a duration'],
    [['schedule', 'add', good], 'Say when with either --cron'],
    [['status', 'last'], 'no runs yet'],
  ])('%j', async (args, message) => {
    const { code, stdout, stderr } = await shell.run(...args, '--json');
    expect(stderr).toContain(message);
    expect(stderr).not.toMatch(/^\s+at |CAPSTAN_DEBUG/m);
    expect([code, stdout]).toEqual([2, '']);
  });
});

describe('manifests', () => {
  const bad = shell.file('steps:\n  - id: a\n    run: "true"\n    timeuot: 5s\n');

  it('reports the problems of several files as one value', async () => {
    expect(await shell.json(2, 'validate', good, bad)).toMatchObject({
      valid: false,
      problems: [{ severity: 'error', file: bad, line: 4, column: 5, message: expect.stringContaining('timeout') }],
    });
  });

  it('shows a person the line at fault', async () => {
    const { stdout } = await shell.run('validate', good, bad);
    expect(stdout).toContain(`${good} is valid\n`);
    expect(stdout).toMatch(/timeuot: 5s\n.*\^/);
    expect(stdout).toContain(`${bad} is not valid (1 error)`);
  });

  it("stops a run with the same lines, for the overrides' own file too", async () => {
    const overrides = shell.file('commands:\n  - {name: a, comand: b}\n');
    const { code, stderr } = await shell.run('run', good, '--overrides', overrides);
    expect([code, stderr.split(' Unknown key')[0]]).toEqual([2, `${overrides}:2:15: error:`]);
  });

  it('finds no problem in the examples', async () => {
    const examples = fs.readdirSync(packageFile('examples')).filter((name) => name.endsWith('.yaml'));
    const verdict = await shell.json(0, 'validate', ...examples.map((name) => packageFile('examples', name)));
    expect(verdict).toEqual({ valid: true, problems: [] });
  });

  it('prints the graph and the schema', async () => {
    expect((await shell.run('graph', good)).stdout).toMatch(/^(flowchart|graph) [^]*greet/m);
    expect(JSON.parse((await shell.run('schema')).stdout)).toHaveProperty('properties.steps');
  });

  it('leads from a codebase to a recipe to the command that runs it', async () => {
    commitFiles(shell.repo, {
      'package.json': '{"name": "tides", "scripts": {"test": "node --test"}}',
      'height.js': 'export function height(hour) { return Math.cos(hour); }\n',
    });
    const { stdout } = await shell.run('analyze');
    expect(stdout).toMatch(/Languages +JavaScript \(1 file\)[^]*test +npm (run )?test[^]*capstan init write-tests/);
    expect((await shell.run('recipes')).stdout).toContain('write-tests');
    expect((await shell.run('init', 'write-tests')).stdout).toContain('capstan run write-tests.yaml  #');
    expect((await shell.run('init', 'upgrade-dependency')).stdout).toMatch(/upgrade-dependency.yaml -i \w+=/);
  });
});
