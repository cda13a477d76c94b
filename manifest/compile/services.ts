// Programs that run beside the steps.
import type { MANIFEST } from '../format/manifest.ts';
import type { ValueOf } from '../format/shapes.ts';
import { portVariable, type Service } from '../plan.ts';
import type { Context } from './context.ts';

const DEFAULT_TIMEOUT_MS = 60_000;
const usage = { script: true, early: { subject: 'A service', globals: ['inputs', 'session_id'] } };

export function compileServices(
  { services = [] }: ValueOf<typeof MANIFEST>,
  { file, references, inherited }: Context,
): Service[] | undefined {
  const taken = new Set<string>();
  const compiled = services.flatMap(({ key, value }): Service[] => {
    const [name, variable] = [key.text, portVariable(key.text)];
    if (!/^[A-Za-z][\w-]*$/.test(name)) {
      file.error(key, `"${name}" cannot name a service. Start with a letter, and use letters, digits, "_" and "-".`);
    } else if (taken.has(variable)) {
      file.error(key, `Two services would have their port in ${variable}. Rename "${name}".`);
    } else if (inherited.sandbox.type === 'virtual') {
      file.error(
        key,
        `A service is a real program, and runs in the manifest's sandbox, which is virtual. Set "sandbox: jail" there, and "sandbox: virtual" on the steps.`,
      );
    }
    taken.add(variable);
    const run = references.template(value?.run, usage);
    if (!value || run === null) return [];
    return [
      { name, run, ready: references.template(value.ready, usage), timeoutMs: value.timeout ?? DEFAULT_TIMEOUT_MS },
    ];
  });
  return compiled.length > 0 ? compiled : undefined;
}
