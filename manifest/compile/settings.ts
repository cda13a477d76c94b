// The settings that steps share, and inherit.
import { suggest } from '../../common/suggest.ts';
import type { MANIFEST } from '../format/manifest.ts';
import type { Fields } from '../format/record.ts';
import type { ENV, SANDBOX, STEP_SETTINGS } from '../format/settings.ts';
import { notATemplate, type ValueOf } from '../format/shapes.ts';
import { notARule, parseNetworkRule } from '../network-rule.ts';
import { type Prices, PROVIDERS, type Sandbox, type Template } from '../plan.ts';
import type { Reporter } from '../problems.ts';
import { isTemplate } from '../steps.ts';
import type { ScalarNode } from '../yaml/nodes.ts';
import type { Context, Inherited } from './context.ts';

export type Settings = Fields<typeof STEP_SETTINGS>;
type Scope = Pick<Context, 'file' | 'references' | 'bodies'>;

export const HOST: Sandbox = { type: 'host', network: [], methods: ['GET', 'HEAD'], limits: {}, readOnly: false };

/** A map of names to templates, such as `env`. */
export function templateMap(
  entries: ValueOf<typeof ENV> = [],
  { references, bodies }: Scope,
): Record<string, Template> {
  return Object.fromEntries(entries.map(({ key, value }) => [key.text, references.template(value, { bodies }) ?? '']));
}

/** Checks that a model which is written out has the form provider/name. */
export function checkModelName(node: ScalarNode, report: Reporter): void {
  if (isTemplate(node.text)) return;
  const [, provider] = /^([^/]+)\/./.exec(node.text) ?? [];
  if (provider === undefined) {
    report.error(node, `A model is written provider/name. Put one of ${PROVIDERS.join('/, ')}/ before "${node.text}".`);
  } else if (!PROVIDERS.some((known) => known === provider)) {
    report.error(node, `Unknown model provider "${provider}". ${suggest(provider, PROVIDERS)}`);
  }
}

export function modelOf(node: ScalarNode | undefined, { file, references, bodies }: Scope): Template | null {
  if (node) checkModelName(node, file);
  return references.template(node, { bodies });
}

export function pricesOf(entries: NonNullable<ValueOf<typeof MANIFEST>['prices']>, report: Reporter): Prices {
  return Object.fromEntries(
    entries.map(({ key, value }) => {
      if (isTemplate(key.text)) report.error(key, notATemplate('A name in "prices"', 'provider/name'));
      checkModelName(key, report);
      const { input = 0, output = 0, cached_input: cachedInput, cache_write: cacheWrite } = value ?? {};
      return [key.text, { input, output, cachedInput, cacheWrite }];
    }),
  );
}

function allowedAddress(node: ScalarNode, report: Reporter): string {
  if (isTemplate(node.text)) {
    report.error(
      node,
      '"network" cannot be a template: no value from a run may widen its sandbox. Write the host out.',
    );
  } else if (!parseNetworkRule(node.text)) {
    report.error(node, notARule(node.text));
  } else if (typeof node.value !== 'string') {
    report.error(node, `"network" lists what may be reached, as in [example.com]. Leave it out for no network.`);
  }
  return node.text;
}

/** One that names its type stands alone. One that does not adjusts the inherited one. */
export function sandboxOf(written: ValueOf<typeof SANDBOX> | undefined, inherited: Sandbox, report: Reporter): Sandbox {
  if (!written) return inherited;
  const base = written.type ? { ...HOST, type: written.type } : inherited;
  const isHost = base.type === 'host' && (written.type !== undefined || !written.keys.has('type'));
  const limitKeys = [...(written.limits?.keys ?? [])].filter(([name]) => name !== 'time').map(([, key]) => key);
  for (const key of isHost ? [written.keys.get('network'), written.keys.get('methods'), ...limitKeys] : []) {
    if (!key) continue;
    const types = key.text === 'network' ? 'jail or virtual' : 'virtual';
    report.error(
      key,
      `"${key.text}" cannot be enforced on the host, which restricts nothing. Set "type" to ${types}, or remove "${key.text}".`,
    );
  }
  for (const key of base.type === 'jail' ? [written.keys.get('methods'), ...limitKeys] : []) {
    if (key) report.warn(key, `A jail does not enforce "${key.text}". Set "type" to virtual, or remove it.`);
  }
  const { commands, loop_iterations: loopIterations, memory: memoryBytes, time: timeMs } = written.limits ?? {};
  const limits = Object.entries({ commands, loopIterations, memoryBytes, timeMs }).filter(([, limit]) => limit);
  return {
    type: base.type,
    network: written.network?.map((node) => allowedAddress(node, report)) ?? base.network,
    methods: written.methods ? [...new Set([...HOST.methods, ...written.methods])] : base.methods,
    limits: { ...base.limits, ...Object.fromEntries(limits) },
    readOnly: written.read_only ?? base.readOnly,
  };
}

const FOLDER = { early: { subject: '"working_directory"', globals: ['inputs', 'session_id', 'repositories'] } };

export function inherit(settings: Settings, context: Context): Inherited {
  const { inherited, references, file } = context;
  return {
    env: { ...inherited.env, ...templateMap(settings.env, context) },
    sandbox: sandboxOf(settings.sandbox, inherited.sandbox, file),
    workingDirectory: references.template(settings.working_directory, FOLDER) ?? inherited.workingDirectory,
  };
}
