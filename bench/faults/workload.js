// Two manifests: a tour of the step kinds, and a migration. Each script and model call tells the witness that it has begun.
import fs from 'node:fs';
import path from 'node:path';

/** @param place Step ids and item numbers, from the top of the manifest. */
const report = (place) => `curl -fsS "$WITNESS/script/$JOB/$CAPSTAN_RUN_ID/${place}"`;
const asking = (place) => `[{{ inputs.job }} ${place}]`;

/** Appending shows a script that ran twice on the same files; `deps` shows a workspace that missed its `setup`. */
const script = (place, file, line) => `cat deps/ready >> ${file}; ${report(place)}; echo "${line}" | tee -a ${file}`;

const ENV = { JOB: '{{ inputs.job }}' };

const INNER = {
  inputs: { job: {}, word: {} },
  env: ENV,
  steps: [
    { id: 'stamp', run: script('inner/stamp', 'inner.txt', '{{ inputs.word }}') },
    { id: 'echo', prompt: `${asking('inner/echo')} Repeat {{ outputs.stamp }}.` },
  ],
};

const TOUR = [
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
  { id: 'inner', task: { file: 'inner.json', inputs: { job: '{{ inputs.job }}', word: '{{ outputs.review.word }}' } } },
  { id: 'look', visual_check: { pages: [{ file: 'page.html' }], viewport: '200x100' } },
  { id: 'keep', save_artifact: { name: 'Report', content: '{{ outputs.title }} {{ outputs.turns }}' } },
];

/** Serves the files of the checkout that it was started in. */
const SERVICE = `require('http').createServer((request, response) =>
  require('fs').readFile('.' + request.url, (error, text) => response.writeHead(error ? 404 : 200).end(text)),
).listen(process.env.PORT, '127.0.0.1');`;
const served = (file) => `curl -fsS "http://127.0.0.1:$CAPSTAN_PORT_FILES/${file}"`;

const SOURCES = ['api/a.txt', 'api/b.txt', 'web/c.txt', 'web/d.txt'];
const ITEM = 'convert/{{ for_each.idx }}';

/** Each item's agent stops too early once, and its check sends it back. A service of another checkout would fail it. */
const MIGRATION = [
  {
    id: 'convert',
    for_each: {
      files: ['api/*', 'web/*'],
      concurrency: 2,
      steps: [
        { id: 'draft', run: script(`${ITEM}/draft`, '{{ for_each.value }}', 'draft') },
        {
          id: 'mend',
          agent: {
            extends: 'Coding',
            instructions: `${asking(`${ITEM}/mend`)} Convert {{ for_each.value }}.`,
            check: `${served('{{ for_each.value }}')} | grep converted`,
          },
        },
      ],
    },
  },
  {
    id: 'propose',
    pull_request: {
      title: 'Convert {{ group.name }}',
      body: 'For [{{ inputs.job }}].',
      labels: ['migration'],
      split: { by: 'directory' },
      wait: 'checks',
    },
  },
];

function convert(place, turn) {
  const file = SOURCES[place.split('/')[1]];
  const command = `${served('deps/ready')} >> ${file}; ${script(place, file, 'converted')}`;
  return { calls: [turn === 1 ? ['shell', { command }] : ['stop', { output: `Converted ${file}` }]] };
}

export const ANSWER = { word: 'approved' };

/** What the model says: the same whenever it is asked the same. */
export function replyTo(place, turn, messages) {
  if (place === 'plan') return { say: JSON.stringify({ value: ['a', 'b', 'c', 'd'] }) };
  if (place.startsWith('convert/')) return convert(place, turn);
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

/** Writes the manifests, and has the stand-in for GitHub host a repository for each. */
export function writeWorkloads(folder, github, { withBrowser }) {
  const write = (name, text) => {
    fs.writeFileSync(path.join(folder, name), text);
    return path.join(folder, name);
  };
  write('stray', '');
  write('inner.json', JSON.stringify(INNER));

  function workload(name, files, manifest, loop) {
    const repository = github.host({ '.gitignore': 'deps/\n', ...files });
    repository.checks = () => [{ id: 1, name: 'test', status: 'completed', conclusion: 'success' }];
    const shared = {
      name,
      inputs: { job: {} },
      env: ENV,
      budget: { tokens: 5000 },
      repositories: [{ name: 'app', primary: true, setup: 'mkdir deps; echo installed > deps/ready' }],
    };
    const stepKinds = manifest.steps.map((step) => Object.keys(step).at(-1));
    const file = write(`${name}.json`, JSON.stringify({ ...shared, ...manifest }));
    return { name, repository, manifest: file, stepKinds, loop };
  }

  const service = { run: `exec "${process.execPath}" "${write('service.cjs', SERVICE)}"`, ready: served('deps/ready') };
  const check = { name: 'check', command: `${report('checks/check')}; test -s module.js` };
  return [
    workload(
      'migration',
      Object.fromEntries(SOURCES.map((file) => [file, 'old\n'])),
      { services: { files: service }, steps: MIGRATION },
      'convert',
    ),
    workload(
      'tour',
      { 'page.html': '<body style="background: teal">' },
      { config_overrides: { commands: [check] }, steps: TOUR.filter((step) => withBrowser || !step.visual_check) },
    ),
  ];
}
