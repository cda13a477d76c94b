// What Capstan asks of its own accord and can do without. Servers differ in what they take, and say so only by refusing
// it, so a refused request is sent again another way, and the worker remembers that for the model.
import type { Model } from './config.ts';
import { ModelFault } from './faults.ts';
import type { ModelReply, ModelRequest } from './types.ts';

interface Fallback {
  /** Whether the request would use the feature. */
  isUsed(request: ModelRequest, model: Model): boolean;
  /** A refusal has no code for the parameter at fault, only words. */
  refusal: RegExp;
  instead: string;
}

const FALLBACKS = {
  json_schema: {
    isUsed: ({ returns }, { provider }) => Boolean(returns) && ['compatible', 'google', 'vertex'].includes(provider),
    refusal: /response.?format|json.?schema|response.?schema|structured.?output/i,
    instead: 'with the schema in the prompt alone',
  },
  json_object: {
    isUsed: ({ returns }, { provider }) => Boolean(returns) && provider === 'compatible',
    refusal: /response.?format|json.?(object|mode)/i,
    instead: 'with no response_format',
  },
  cache_control: {
    isUsed: ({ cacheKey }, { provider }) => Boolean(cacheKey) && provider === 'compatible',
    refusal: /cache.?control|content.*\bstring\b/i,
    instead: 'with no caching',
  },
  max_tokens: {
    isUsed: (_, { provider, limits }) => limits.reply !== undefined && provider === 'compatible',
    refusal: /max_completion_tokens/,
    instead: 'with max_completion_tokens',
  },
  // An effort that the user has set is never dropped.
  effort: {
    isUsed: ({ isEffortOptional }) => Boolean(isEffortOptional),
    refusal: /effort|thinking|reasoning.?config|anthropic.beta|beta flag/i,
    instead: 'with no effort',
  },
} satisfies Record<string, Fallback>;

export type Feature = keyof typeof FALLBACKS;

const refusedBy = new Map<string, ReadonlySet<Feature>>();

export async function withFallbacks(
  model: Model,
  request: ModelRequest,
  onNote: (note: string) => void,
  send: (request: ModelRequest, refused: ReadonlySet<Feature>) => Promise<ModelReply>,
): Promise<ModelReply> {
  const key = `${model.url} ${model.name}`;
  const refused = new Set(refusedBy.get(key));
  const lasting: Feature[] = [];
  for (;;) {
    try {
      const isDropped = request.isEffortOptional && refused.has('effort');
      const reply = await send(isDropped ? { ...request, effort: undefined } : request, refused);
      // Only now is it known that these were what the server objected to.
      refusedBy.set(key, new Set([...(refusedBy.get(key) ?? []), ...lasting]));
      return reply;
    } catch (error) {
      if (!(error instanceof ModelFault) || error.kind !== 'rejected') throw error;
      // The model's own name may have any word in it.
      const words = error.message.replace(model.id, '');
      const feature = (Object.keys(FALLBACKS) as Feature[]).find(
        (name) => !refused.has(name) && FALLBACKS[name].isUsed(request, model) && FALLBACKS[name].refusal.test(words),
      );
      if (!feature && request.effort && !request.isEffortOptional && FALLBACKS.effort.refusal.test(words))
        throw new ModelFault('rejected', `${error.message} Change "effort" in the manifest, or remove it.`);
      if (!feature) throw error;
      refused.add(feature);
      // An objection to an earlier reply's thinking is to this conversation alone.
      if (!/thinking.*block/i.test(words)) lasting.push(feature);
      onNote(`${error.message} Asking again ${FALLBACKS[feature].instead}.`);
    }
  }
}
