// What `effort` means to each family of models. Each takes some of the levels, and gets the nearest that it has.
import { type Effort, EFFORTS } from '../manifest/plan.ts';

/** A model's word for each effort, in the order of `EFFORTS`. */
type Levels = readonly [none: string, low: string, medium: string, high: string, max: string];

const pick = <T>(levels: readonly T[], effort: Effort): T => levels[EFFORTS.indexOf(effort)]!;

/** 4.5 for `claude-sonnet-4-5-20250929`, and 4 for `claude-opus-4@20250514`. A name without one is taken to be new. */
export function claudeVersion(name: string): number {
  const [, major, minor = 0] = /claude-(?:[a-z]+-)?v?(\d+)(?:[-.](\d)(?!\d))?/i.exec(name) ?? [];
  return major ? Number(`${major}.${minor}`) : Infinity;
}

/** Undefined for another family. */
export function gptVersion(name: string): number | undefined {
  const version = /(?:^|[./])gpt-(\d(?:\.\d+)?)(?!\d)/i.exec(name)?.[1];
  return version === undefined ? undefined : Number(version);
}

/** An alias such as `gemini-flash-latest` is taken to be new. */
function geminiVersion(name: string): number | undefined {
  const [found, version = 3.1] = /gemini-(\d+(?:\.\d+)?)?/i.exec(name) ?? [];
  return found === undefined ? undefined : Number(version);
}

const LOW_TO_HIGH: Levels = ['low', 'low', 'medium', 'high', 'high'];
const NONE_TO_HIGH: Levels = ['none', 'low', 'medium', 'high', 'high'];

function gptLevels(name: string): Levels | undefined {
  if (/(^|\/)o[1-9](-(?!preview)|$)|gpt-oss|nova-2/.test(name) && !name.includes('o1-mini')) return LOW_TO_HIGH;
  const version = gptVersion(name) ?? 0;
  if (version < 5 || name.includes('-chat')) return undefined;
  const most = version >= 5.6 ? 'max' : version >= 5.2 ? 'xhigh' : 'high';
  if (name.includes('-pro'))
    return version < 5.2 ? ['high', 'high', 'high', 'high', 'high'] : ['medium', 'medium', 'medium', 'high', most];
  const alwaysReasons = name.includes('codex') || (version >= 6 && !/gpt-(6-sol|6-luna|6\.1-terra)/.test(name));
  return [alwaysReasons ? 'low' : version < 5.1 ? 'minimal' : 'none', 'low', 'medium', 'high', most];
}

function geminiLevels(name: string): Levels | undefined {
  const version = geminiVersion(name) ?? 0;
  if (version < 2.5) return undefined;
  const isFlash = name.includes('flash');
  if (version < 3) return isFlash ? NONE_TO_HIGH : LOW_TO_HIGH;
  if (version === 3 && !isFlash) return ['low', 'low', 'high', 'high', 'high'];
  return isFlash && version < 3.7 && !name.includes('latest')
    ? ['minimal', 'low', 'medium', 'high', 'high']
    : LOW_TO_HIGH;
}

const isThinkingClaude = (name: string): boolean => /claude/i.test(name) && claudeVersion(name) >= 4;

export const isKnownToReason = (name: string): boolean =>
  isThinkingClaude(name) || (gptLevels(name) ?? geminiLevels(name)) !== undefined;

/** Older members of the families above. Of any other name, such as a deployment's, the user knows best. */
export const isKnownNotToReason = (name: string): boolean =>
  !isKnownToReason(name) && /claude|gemini-\d|gpt-\d|o1-(mini|preview)/i.test(name);

/** For the protocols that take one word: Responses, chat completions and Bedrock's Converse. */
export const effortWord = (name: string, effort: Effort): string =>
  pick(gptLevels(name) ?? geminiLevels(name) ?? NONE_TO_HIGH, effort);

/** Gemini 2.5 takes a number of tokens, and later ones a level. */
export function geminiThinking(name: string, effort: Effort): { thinkingBudget: number } | { thinkingLevel: string } {
  if (geminiVersion(name) !== 2.5) return { thinkingLevel: pick(geminiLevels(name) ?? LOW_TO_HIGH, effort) };
  const [least, most] = name.includes('flash') ? [0, 24_576] : [128, 32_768];
  return { thinkingBudget: pick([least, 1024, 8192, 24_576, most], effort) };
}

type ClaudeThinking = {
  thinking?: { type: 'adaptive' | 'disabled' } | { type: 'enabled'; budgetTokens: number };
  effort?: string;
};

const LEAST_THINKING_BUDGET = 1024;

/**
 * From 4.6 on, Claude takes a level and decides when to think. Before that it takes a number of tokens.
 * @param replyTokens The most that a reply may take, thinking included.
 */
export function claudeThinking(name: string, effort: Effort, replyTokens: number): ClaudeThinking {
  const version = claudeVersion(name);
  if (version >= 4.6 && /claude/i.test(name)) {
    if (effort !== 'none') return { thinking: { type: 'adaptive' }, effort };
    const alwaysThinks = /fable|mythos/.test(name) || (version >= 5.5 && !name.includes('haiku'));
    return alwaysThinks ? { effort: 'low' } : { thinking: { type: 'disabled' } };
  }
  const budgetTokens = Math.min(pick([0, 2048, 8192, 16_384, 32_000], effort), Math.floor(replyTokens / 2));
  return budgetTokens < LEAST_THINKING_BUDGET ? {} : { thinking: { type: 'enabled', budgetTokens } };
}
