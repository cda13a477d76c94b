// A change as one pull request for each group of files, on top of one for what they all need.
import { CapstanError } from '../../common/errors.ts';
import { CODEOWNERS_FILES, parseCodeowners } from '../../github/codeowners.ts';
import type { Layout } from '../../github/lineage.ts';
import type { Change } from '../../github/propose.ts';
import type { Proposal } from '../../github/pull-request.ts';
import { loopInSnapshot } from '../../runs/items.ts';
import type { Hash, Snapshot, Store } from '../../store/index.ts';
import { renderScript } from '../../template/index.ts';
import type { Part } from '../../workspace/index.ts';
import { closing } from '../session/lifecycle.ts';
import { exitReason } from '../session/outcome.ts';
import { StepSession } from '../session/session.ts';
import { type Group, groupFiles, type Grouping, ownersOfAll, SHARED, slugOf } from './groups.ts';

export type GroupChange = Change & { of: Group; files: Hash };

const COMMAND_LIMIT_MS = 3_600_000;

/** GitHub reads the owners from the base, so a run's own change to them does not count. */
async function ownersIn({ history, run }: StepSession): Promise<Grouping['ownersOf'] | undefined> {
  for (const file of CODEOWNERS_FILES) {
    const text = await history.readFile(run.origin.repositories[0]!.files, file);
    if (text !== undefined) return parseCodeowners(text);
  }
  return undefined;
}

interface Work {
  /** The files before the first loop that changed any. */
  before: Hash;
  /** When they were last changed before that loop, and at all. These date the commits, so that a resume makes the same. */
  times: [string, string];
  items: string[][];
}

/** The visits up to `head`, with those inside each `task` step ahead of its own. */
async function visitsTo(store: Store, head: Hash | null): Promise<Snapshot[]> {
  const visits: Snapshot[] = [];
  for (const snapshot of await store.snapshots.chain(head))
    visits.push(...(await visitsTo(store, snapshot.inner ?? null)), snapshot);
  return visits;
}

async function workOf({ store, run, call, history }: StepSession): Promise<Work> {
  const start = run.origin.repositories[0]!.files;
  // In a `task` step the run's own loops come before the task's.
  const heads = [call.frame.task ? (await store.runs.record(run.id)).head : null, call.frame.head];
  const chain = (await Promise.all(heads.map((head) => visitsTo(store, head)))).flat();
  const first = chain.findIndex(({ items, patch }) => items && patch);
  const items: string[][] = [];
  for (const snapshot of chain) {
    const loop = await loopInSnapshot(store, snapshot);
    if (!loop) continue;
    const values = await store.items.list(loop.list);
    const done = [...loop.results.values()].filter(({ ok, base, files }) => ok && base !== files);
    for (const [at, files] of (await history.changedFiles(done)).entries()) {
      const value = values[done[at]!.index];
      items.push([...files.filter((file) => file === value), ...files]);
    }
  }
  const timeOf = (some: typeof chain): string => some.findLast(({ patch }) => patch)?.endedAt ?? run.origin.startedAt;
  const earlier = chain.slice(0, Math.max(0, first));
  return { before: earlier.at(-1)?.files ?? start, times: [timeOf(earlier), timeOf(chain)], items };
}

/** Runs the locked commands on each group's files alone, in a spare checkout. */
async function checkGroups(session: StepSession, changes: GroupChange[]): Promise<void> {
  const { context, run, plan, step, call, services, log } = session;
  const slot = { name: `split-${call.slot.name}`, donor: call.slot.name };
  const commands = [...new Set([run.plan, plan])].flatMap((of) => of.commands.map((locked) => ({ ...locked, of })));
  if (commands.length === 0) return;
  try {
    for (const { files, of: group } of changes) {
      for (const { name, command, of } of commands) {
        const frame = of === plan ? call.frame : { head: null, task: null };
        await closing(new StepSession(context, run, of, step, { ...call, frame, files, slot }), async (inner) => {
          const setting = await inner.shellSetting({
            id: name,
            env: of.env,
            sandbox: of.sandbox,
            workingDirectory: null,
          });
          const script = renderScript(command, await inner.scope([command], { script: true }));
          log.note(`Running "${name}" on the group ${group.name}.`);
          const result = await session.runScript(script, setting, inner.timeLimit(COMMAND_LIMIT_MS));
          if (result.exitCode === 0 && !result.aborted) return;
          const why = result.aborted ? 'It did not finish within an hour.' : exitReason(result);
          throw new CapstanError(
            `Nothing was pushed: the locked command "${name}" fails on the group ${group.name} alone. Make what it needs before the loop, or leave "split" out. ${why}`,
          );
        });
      }
    }
  } finally {
    await services.workspaces.removeSlots(run.id, slot.name);
  }
}

/**
 * Gives no changes if the run has changed nothing and has made no commit.
 * @param lastLayout Is asked only if there are files to group.
 */
export async function splitChange(
  session: StepSession,
  rules: Pick<Grouping, 'by' | 'maxFiles'>,
  proposalFor: (group: Group) => Promise<Proposal>,
  lastLayout: () => Promise<Layout | undefined>,
): Promise<{ changes: GroupChange[]; layout?: Layout }> {
  const { history, run, call } = session;
  const { files: start, baseCommit } = run.origin.repositories[0]!;
  const owners = await ownersIn(session);
  const ownersOf = owners ?? (() => []);
  const { before, times, items } = await workOf(session);
  const [early, later] = (await history.changedFiles([
    { base: start, files: before },
    { base: before, files: call.files },
  ])) as [string[], string[]];
  if (!owners && rules.by === 'codeowners' && later.length > 0)
    await session.warn('The repository has no CODEOWNERS file, so all of the change is in the group "unowned".');

  const changes: GroupChange[] = [];
  const add = (of: Group, proposal: Proposal, { files, commit, tree }: Part, base: string | null): void => {
    if (commit === null || commit === base) return;
    changes.push({ of, files, proposal, group: slugOf(of.name), head: { commit, tree, base } });
  };
  const commitAs = (files: Hash, message: string): Promise<Part> =>
    history.commitAll(files, { message, time: times[0] });
  let shared = await commitAs(
    later.length > 0 && early.length === 0 ? start : later.length > 0 ? before : call.files,
    SHARED,
  );
  if (shared.commit !== baseCommit) {
    const group = { name: SHARED, files: early, owners: ownersOfAll(early, ownersOf) };
    const proposal = await proposalFor(group);
    shared = await commitAs(later.length > 0 ? before : call.files, proposal.title);
    add(group, proposal, shared, baseCommit);
    changes[0]!.isBase = true;
  }
  // Half of a move, merged alone, would lose the file. One between two items' files is only git's guess.
  const ofItems = new Set(items.flat());
  const moves = (await history.movedFiles(before, call.files))
    .filter((pair) => !pair.every((file) => ofItems.has(file)))
    .map((pair) => (ofItems.has(pair[1]!) ? pair.toReversed() : pair));
  const reserved = changes.map(({ of }) => of.name);
  const earlier = later.length > 0 ? await lastLayout() : undefined;
  const { groups, layout } = groupFiles(later, { ...rules, ownersOf, items: [...items, ...moves], reserved, earlier });
  const proposals: Proposal[] = [];
  for (const group of groups) proposals.push(await proposalFor(group));
  const parts = groups.map(({ files: paths }, at) => ({ paths, message: proposals[at]!.title, time: times[1] }));
  const made = await history.split({ shared, files: call.files, parts });
  made.forEach((part, at) => add(groups[at]!, proposals[at]!, part, shared.commit));

  // A commit inside a submodule, or one of a file that is ignored, belongs to no group's files.
  const whole = await history.commitAll(call.files, { message: SHARED, time: times[1] });
  const [joined] = await history.split({
    shared,
    files: call.files,
    parts: [{ paths: later, message: SHARED, time: times[1] }],
  });
  if (joined!.tree !== whole.tree)
    throw new CapstanError(
      'The change cannot be split without losing a part of it, as when a submodule has moved. Do that before the loop, or leave "split" out.',
    );
  await checkGroups(session, changes);
  return { changes, layout };
}
