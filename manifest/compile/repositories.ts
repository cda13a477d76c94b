import type { REPOSITORY } from '../format/manifest.ts';
import type { ValueOf } from '../format/shapes.ts';
import type { Repository } from '../plan.ts';
import type { Context } from './context.ts';

type Written = ValueOf<typeof REPOSITORY>;

const early = { subject: 'A repository', globals: ['inputs', 'session_id'] };
const IMPLIED: Repository = { name: 'primary', primary: true, baseBranch: null, provider: null, setup: null };

/** The one marked so; else the one named so; else the first that could be nothing else. */
function primaryOf(entries: Written[]): Written | undefined {
  const unmarked = entries.filter(({ primary }) => primary === undefined);
  return (
    entries.find(({ primary }) => primary) ??
    unmarked.find(({ name }) => name?.text === 'primary') ??
    unmarked.find(({ provider }) => !provider)
  );
}

export function compileRepositories(entries: Written[], scope: Pick<Context, 'file' | 'references'>): Repository[] {
  const { file, references } = scope;
  const primary = primaryOf(entries);
  const taken = new Set<string>();
  const repositories = entries.map((entry): Repository => {
    const name = entry.name?.text ?? 'primary';
    if (entry !== primary && entry.primary) {
      file.error(
        entry.keys.get('primary')!,
        'Only one repository can be the primary. Remove "primary" from the others.',
      );
    } else if (entry !== primary && !entry.provider) {
      file.error(
        entry.node,
        'A secondary repository needs a "provider" with a "url". Add one, or mark it "primary: true".',
      );
    } else if (entry !== primary && name === 'primary' && (entry.name ?? !entry.keys.has('name'))) {
      file.error(entry.name ?? entry.node, 'A secondary repository needs a "name" other than "primary". Give it one.');
    } else if (entry.name && taken.has(name.toLowerCase())) {
      file.error(entry.name, `Duplicate repository name "${name}". Give each a name of its own.`);
    }
    taken.add(name.toLowerCase());
    const url = references.template(entry.provider?.url, { early });
    const type = entry.provider?.type ?? (/(\/\/|@)github\.com[/:]/.test(url ?? '') ? 'github' : 'git');
    return {
      name,
      primary: entry === primary,
      baseBranch: references.template(entry.base_branch, { early }),
      provider: url === null ? null : { type, url },
      setup: references.template(entry.setup, { early, script: true }),
    };
  });
  return [repositories.find((each) => each.primary) ?? IMPLIED, ...repositories.filter((each) => !each.primary)];
}
