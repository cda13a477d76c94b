import { useHarness } from '../../support/harness.ts';

const harness = useHarness();

const review = (feedback: object, more: object = {}) => ({ steps: [{ id: 'review', feedback, ...more }] });

describe('a feedback step', () => {
  it('seeds a typed value, infers its schema, and approves the seeded value by default', async () => {
    const steps = [
      { id: 'list', run: 'echo "[1, 2]"' },
      {
        id: 'review',
        feedback: {
          message: 'Got {{ outputs.list }}',
          value: { items: '{{ outputs.list | json_decode }}', title: 'n={{ 1 + 1 }}' },
        },
      },
    ];
    const waiting = await harness.task({ steps });
    const value = { items: [1, 2], title: 'n=2' };
    expect(waiting).toMatchObject({ status: 'waiting', waiting: [{ step: 'review', value, message: 'Got [1, 2]' }] });
    expect(waiting.waiting[0]?.schema).toMatchObject({ required: ['items', 'title'], additionalProperties: false });
    await harness.capstan.approve(waiting.id);
    expect(await harness.capstan.follow(waiting.id)).toMatchObject({
      status: 'succeeded',
      waiting: [],
      outputs: { review: value },
    });
  });

  it('does not send a value that breaks the schema, and takes one too large for a signal', async () => {
    const { id } = await harness.task(review({ value: ['a'], schema: 'string_array' }));
    await expect(harness.capstan.approve(id, { value: [1] })).rejects.toThrow('The run still waits');
    const large = ['x'.repeat(3_000_000)];
    await harness.capstan.approve(id, { value: large });
    expect((await harness.capstan.follow(id)).outputs.review).toEqual(large);
  });

  it('fails on a refusal with the reason and the refused value', async () => {
    const { id } = await harness.task(review({ value: { ship: true } }));
    await harness.capstan.refuse(id, { reason: 'not on a Friday' });
    const run = await harness.capstan.follow(id);
    const refusal = { reason: 'not on a Friday', value: { ship: true } };
    expect([run.status, run.outputs.review, run.errors.review]).toEqual(['failed', refusal, [refusal]]);
    await expect(harness.capstan.approve(id)).rejects.toThrow('is not waiting for an answer');
  });

  it('takes one of two answers given at once, and tells the sender of the other', async () => {
    const { id } = await harness.task({
      steps: [{ id: 'review', feedback: { value: 0 } }, { feedback: { value: 0 } }],
    });
    const sent = await Promise.allSettled([0, 1].map((value) => harness.capstan.approve(id, { value })));
    const taken = sent.flatMap(({ status }, value) => (status === 'fulfilled' ? [value] : []));
    expect(taken).toEqual([(await harness.capstan.follow(id)).outputs.review]);
  });

  it('fails without asking when the seeded value breaks the schema', async () => {
    const run = await harness.task(review({ value: '{{ "text" }}', schema: 'integer' }));
    expect(run.failure?.message).toContain("The seeded value does not fit the step's schema");
  });

  it('fails when its time runs out', async () => {
    const run = await harness.capstan.follow(await harness.begin(review({ value: 1 }, { timeout: '1s' })), {
      wait: true,
    });
    expect(run.failure?.message).toContain('Timed out after 1s');
  });

  it('asks again, under a new request, on a second visit', async () => {
    const first = await harness.task({
      ...review({ value: 1 }),
      edges: [{ from: 'review', to: 'review', on: 'failure' }],
    });
    await harness.capstan.refuse(first.id);
    const second = await harness.capstan.follow(first.id);
    expect([first, second].map(({ waiting }) => waiting.map(({ request }) => request))).toEqual([
      ['1-review'],
      ['2-review'],
    ]);
    await expect(harness.capstan.approve(first.id, { request: '1-review' })).rejects.toThrow(
      'no open request "1-review"',
    );
  });

  it('shows the changes so far, and can be cancelled while it waits', async () => {
    const { id } = await harness.task({ steps: [{ run: 'echo draft > notes' }, { feedback: { value: 1 } }] });
    expect(String(await harness.capstan.diff(id, { request: '2-step-2' }))).toContain('+draft');
    expect(await harness.capstan.cancel(id)).toMatchObject({ status: 'cancelled', waiting: [] });
  });
});

it('waits for an answer under a time limit that is longer than any date', async () => {
  const run = await harness.task(review({ value: true }, { timeout: '999999999d' }));
  expect(run.status).toBe('waiting');
  expect(new Date(run.waiting[0]!.deadline!).getFullYear()).toBeGreaterThan(2100);
});
