const sorted = (values) => values.toSorted((a, b) => a - b);

function median(values) {
  const middle = (values.length - 1) / 2;
  return (sorted(values)[Math.floor(middle)] + sorted(values)[Math.ceil(middle)]) / 2;
}

/** Takes each measure once a round, so that a machine's changing mood falls on all alike. Gives the samples by name. */
export async function inRounds(rounds, measures) {
  const samples = Object.fromEntries(Object.keys(measures).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, measure] of Object.entries(measures)) samples[name].push(await measure());
  }
  return samples;
}

/** A measure of one command's time. */
export const whole = (run) => async () => (await run()).ms;

/** A measure of what one more step costs, from a chain of 1 and a chain of 101. */
export const slope = (run) => async () => ((await run(101)).ms - (await run(1)).ms) / 100;

const digits = (value) => (Math.abs(value) >= 100 ? Math.round(value).toLocaleString('en') : value.toFixed(1));

function cell(samples, unit) {
  const spread = samples.length > 1 ? ` (${digits(Math.min(...samples))} to ${digits(Math.max(...samples))})` : '';
  return `${digits(median(samples))} ${unit}${spread}`;
}

export const HEADING = '| Work | Capstan | Beside | It takes | Ratio | Target |\n| --- | --- | --- | --- | --- | --- |';

/** One line of a Markdown table. */
export function row({ work, ours, beside, theirs, target, unit = 'ms' }) {
  const ratio = median(ours) / median(theirs);
  const verdict = target === undefined ? '' : `${target}, ${ratio <= target ? 'met' : '**missed**'}`;
  return `| ${[work, cell(ours, unit), beside, cell(theirs, unit), ratio.toFixed(2), verdict].join(' | ')} |`;
}
