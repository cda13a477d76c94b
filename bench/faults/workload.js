// One manifest with every step kind. Each script and model call tells the witness that it has begun.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

/** @param place Step ids and item numbers, from the top of the manifest. */
const report = (place) => `curl -fsS "$WITNESS/script/$CAPSTAN_RUN_ID/${place}"`;
const asking = (place) => `[{{ session_id }} ${place}]`;

/** Appending shows a script that ran twice on the same files; `deps` shows a workspace that missed its `setup`. */
const script = (place, file, line) => `cat deps/ready >> ${file}; ${report(place)}; echo "${line}" | tee -a ${file}`;

const INNER = {
  inputs: { word: {} },
  steps: [
    { id: 'stamp', run: script('inner/stamp', 'inner.txt', '{{ inputs.word }}') },
    { id: 'echo', prompt: `${asking('inner/echo')} Repeat {{ outputs.stamp }}.` },
  ],
};

const STEPS = [
  {
    id: 'first',
    run: `tail -f "$TMPDIR/stray" & ${script('first', 'notes.txt', 'first')}; git add -A; git commit -qm Notes`,
  },
  { id: 'title', prompt: `${asking('title')} Name {{ outputs.first }}.` },
  { id: 'plan', structured_prompt: { prompt: `${asking('plan')} List the parts.`, returns: 'string_array' } },
  {
    id: 'spread',
    for_each: {
      from: '{{ outputs.plan }}',
      concurrency: 3,
      id: 'part',
      // Odd items overlap, and so are run again on top of each other.
      run: script(
        'spread/{{ for_each.idx }}/part',
        'part-$(( {{ for_each.idx }} % 2 ? 1 : {{ for_each.idx }} )).txt',
        '{{ for_each.value }}',
      ),
    },
  },
  { id: 'code', agent: { extends: 'Coding', instructions: `${asking('code')} Write the module.` } },
  {
    id: 'flaky',
    retry: { attempts: 2 },
    run: `${script('flaky', 'notes.txt', 'attempt $CAPSTAN_ATTEMPT')}; test "$CAPSTAN_ATTEMPT" = 2`,
  },
  { id: 'review', feedback: { value: { word: 'seeded' } } },
  {
    id: 'turns',
    for_each: {
      from: '["one", "two"]',
      parallel: false,
      steps: [
        { id: 'ask', prompt: `${asking('turns/{{ for_each.idx }}/ask')} Spell {{ for_each.value }}.` },
        { id: 'note', run: script('turns/{{ for_each.idx }}/note', 'turns.txt', '{{ for_each.outputs.ask }}') },
      ],
    },
  },
  { id: 'inner', task: { file: 'inner.json', inputs: { word: '{{ outputs.review.word }}' } } },
  { id: 'look', visual_check: { pages: [{ file: 'page.html' }], viewport: '200x100' } },
  { id: 'keep', save_artifact: { name: 'Report', content: '{{ outputs.title }} {{ outputs.turns }}' } },
];

export const ANSWER = { word: 'approved' };

/** What the model says: the same whenever it is asked the same. */
export function replyTo(place, turn, messages) {
  if (place === 'plan') return { say: JSON.stringify({ value: ['a', 'b', 'c', 'd'] }) };
  if (place !== 'code') return { say: `Reply to ${place}` };
  const shell = (name) => ['shell', { command: script(`code?call=${name}`, 'agent.txt', name) }];
  const turns = [
    [['write_file', { path: 'module.js', content: 'export const answer = 42;\n' }], shell('build'), shell('test')],
    [['read_file', { path: 'agent.txt' }]],
  ];
  // It hands back all that its tools said, so a result that a fault garbled shows in the step's output.
  const heard = messages.filter(({ role }) => role === 'tool').map(({ content }) => content);
  return { calls: turns[turn] ?? [['stop', { output: heard.join('\n') }]] };
}

/** Writes the repository and the manifests. */
export function writeWorkload(folder, { withBrowser }) {
  const repo = path.join(folder, 'repo');
  const steps = STEPS.filter((step) => withBrowser || !step.visual_check);
  const manifest = {
    name: 'Every step kind',
    repositories: [{ name: 'app', primary: true, setup: 'mkdir deps; echo installed > deps/ready' }],
    config_overrides: { commands: [{ name: 'check', command: `${report('checks/check')}; test -s module.js` }] },
    steps,
  };
  const files = {
    'repo/.gitignore': 'deps/\n',
    'repo/page.html': '<body style="background: teal">',
    'task.json': JSON.stringify(manifest),
    'inner.json': JSON.stringify(INNER),
    stray: '',
  };
  fs.mkdirSync(repo);
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(folder, name), text);
  const identity = 'git config user.name Bench; git config user.email bench@example.com';
  execFileSync('sh', ['-ec', `git init -q -b main; ${identity}; git add -A; git commit -qm Start`], { cwd: repo });
  const kinds = steps.map((step) => Object.keys(step).at(-1));
  return { repo, manifest: path.join(folder, 'task.json'), stepKinds: [...new Set(kinds)] };
}
