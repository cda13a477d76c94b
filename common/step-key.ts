// A step's key names one attempt at one step within a run: `3-lint`, `3-lint+2` for its second attempt,
// `4-each/17/1-fix` in item 17 of a for_each, `4-each/17r/1-fix` when that item is run again, and `checks/1-test`
// for a locked command. A step begun after a reset in Temporal has a mark, as in `4-each~a1f0`.
// Keys are stored, and are folder names. Only this file makes or parses one.

declare const brand: unique symbol;
export type StepKey = string & { readonly [brand]: true };

export type KeyPart =
  | { type: 'step'; number: number; id: string; attempt: number; mark?: string }
  | { type: 'item'; index: number; isRerun: boolean }
  | { type: 'checks' };

/** What the keys of a run's own steps start from. */
export const ROOT_KEY = '' as StepKey;
/** Names the log of making the workspace. */
export const SETUP_KEY = '0-setup' as StepKey;

/** An id, or a locked command's name, as it stands in keys. */
export const idInKey = (id: string): string => id.replace(/[^\w-]/g, '_').slice(0, 200);

function format(part: KeyPart): string {
  if (part.type === 'checks') return 'checks';
  if (part.type === 'item') return `${part.index}${part.isRerun ? 'r' : ''}`;
  return `${part.number}-${part.id}${part.mark ? `~${part.mark}` : ''}${part.attempt > 1 ? `+${part.attempt}` : ''}`;
}

const below = (parent: string, part: KeyPart): StepKey => `${parent && `${parent}/`}${format(part)}` as StepKey;

export const stepKey = (parent: StepKey, number: number, id: string): StepKey =>
  below(parent, { type: 'step', number, id: idInKey(id), attempt: 1 });

export const itemKey = (loop: string, index: number, isRerun = false): StepKey =>
  below(loop, { type: 'item', index, isRerun });

export const commandKey = (parent: StepKey, number: number, name: string): StepKey =>
  stepKey(below(parent, { type: 'checks' }), number, name);

/** The key of another attempt at the same step. */
export function attemptKey(key: string, attempt: number): StepKey {
  const parts = parseKey(key);
  return parts.map((part) => format(part === parts.at(-1) ? { ...part, ...{ attempt } } : part)).join('/') as StepKey;
}

/** The same key with another mark on its top-level step, or with none. */
export function markedKey(key: string, mark?: string): StepKey {
  const parts = parseKey(key).map((part, depth) => (depth === 0 && part.type === 'step' ? { ...part, mark } : part));
  return (parts.length > 0 ? parts.map(format).join('/') : key) as StepKey;
}

function parsePart(text: string): KeyPart | undefined {
  if (text === 'checks') return { type: 'checks' };
  const [, number, rerun, id, mark, attempt = 1] = /^(\d+)(?:(r)|-([\w-]*)(?:~(\w+))?(?:\+(\d+))?)?$/.exec(text) ?? [];
  if (number === undefined) return undefined;
  if (id === undefined) return { type: 'item', index: Number(number), isRerun: rerun !== undefined };
  return { type: 'step', number: Number(number), id, attempt: Number(attempt), mark };
}

/** Outermost first. Text that is no key has no parts. */
export function parseKey(key: string): KeyPart[] {
  const parts = key.split('/').map(parsePart);
  return parts.every((part) => part !== undefined) ? parts : [];
}

/** Checks a key that comes from outside. */
export const isStepKey = (text: string): text is StepKey => parseKey(text).length > 0;

/** The step ids in a key, outermost first. */
export const stepsInKey = (key: string): string[] =>
  parseKey(key).flatMap((part) => (part.type === 'step' ? part.id : []));

/** The items that a key lies in, outermost first. */
export const itemsInKey = (key: string): Extract<KeyPart, { type: 'item' }>[] =>
  parseKey(key).filter((part) => part.type === 'item');

/** The attempt of the innermost step in a key that is being retried, or else 1. */
export const attemptInKey = (key: string): number =>
  parseKey(key)
    .flatMap((part) => (part.type === 'step' && part.attempt > 1 ? part.attempt : []))
    .at(-1) ?? 1;

export const isCommandKey = (key: string): boolean => parseKey(key)[0]?.type === 'checks';

/** The number of the top-level visit that a key lies in; 0 for a locked command. */
export function visitOfKey(key: string): number {
  const [first] = parseKey(key);
  return first?.type === 'step' ? first.number : 0;
}

/** The key of the first attempt at the top-level step, or the locked command, that a key lies in. */
export const topKey = (key: string): StepKey => attemptKey(key.split('/', isCommandKey(key) ? 2 : 1).join('/'), 1);

/** What is the same for every attempt at a step and every run of its item, whatever path a task took to it. */
export function placeOfKey(key: string): string {
  const places = parseKey(key).map((part, depth) => {
    if (part.type === 'step') return `${depth === 0 ? part.number : ''}-${part.id}`;
    return format(part.type === 'item' ? { ...part, isRerun: false } : part);
  });
  return places.join('/');
}

/** The same for every attempt, and in a resumed run, whose visits are numbered anew. */
export function stableKey(key: string): StepKey {
  const parts = parseKey(key).map((part, depth) =>
    part.type === 'step' ? { ...part, attempt: 1, mark: undefined, number: depth === 0 ? 0 : part.number } : part,
  );
  return parts.map(format).join('/') as StepKey;
}

/** The step or item that a key lies directly in. */
export const parentKey = (key: string): StepKey => key.slice(0, Math.max(0, key.lastIndexOf('/'))) as StepKey;

/** The steps and items that a key lies in, outermost first. */
export const scopesOf = (key: string): StepKey[] =>
  [...key.matchAll(/\//g)].map(({ index }) => key.slice(0, index) as StepKey);

/** Whether a key is another, or lies in it. */
export const isWithin = (key: string, scope: string): boolean => scope === '' || `${key}/`.startsWith(`${scope}/`);

/** Orders keys as their steps ran. */
export function compareKeys(a: string, b: string): number {
  const [left, right] = [a, b].map((key) =>
    key.replace(/\d+/g, (digits) => digits.padStart(9, '0')).replaceAll('/', ' '),
  );
  return left! < right! ? -1 : Number(left! > right!);
}
