import type { Definition } from '../definition.ts';

interface Entry {
  name: string;
  alias?: string;
  /** Its heading in the help. */
  group: string;
  load: () => Promise<{ definition: Definition }>;
}

/** Every command, in the order of the help. Each is loaded only when it is used. */
export const COMMANDS: Entry[] = [
  { name: 'run', group: 'Run', load: () => import('./run.ts') },
  { name: 'approve', group: 'Run', load: () => import('./approve.ts') },
  { name: 'refuse', group: 'Run', load: () => import('./refuse.ts') },
  { name: 'attach', group: 'Run', load: () => import('./attach.ts') },
  { name: 'cancel', group: 'Run', load: () => import('./cancel.ts') },
  { name: 'resume', alias: 'replay', group: 'Run', load: () => import('./resume.ts') },
  { name: 'runs', group: 'Inspect', load: () => import('./runs.ts') },
  { name: 'status', group: 'Inspect', load: () => import('./status.ts') },
  { name: 'logs', group: 'Inspect', load: () => import('./logs.ts') },
  { name: 'diff', group: 'Inspect', load: () => import('./diff.ts') },
  { name: 'snapshots', group: 'Inspect', load: () => import('./snapshots.ts') },
  { name: 'checkout', group: 'Inspect', load: () => import('./checkout.ts') },
  { name: 'artifacts', group: 'Inspect', load: () => import('./artifacts.ts') },
  { name: 'analyze', group: 'Write manifests', load: () => import('./analyze.ts') },
  { name: 'recipes', group: 'Write manifests', load: () => import('./recipes.ts') },
  { name: 'init', group: 'Write manifests', load: () => import('./init.ts') },
  { name: 'validate', group: 'Write manifests', load: () => import('./validate.ts') },
  { name: 'graph', group: 'Write manifests', load: () => import('./graph.ts') },
  { name: 'schema', group: 'Write manifests', load: () => import('./schema.ts') },
  { name: 'worker', group: 'Operate', load: () => import('./worker.ts') },
  { name: 'ui', group: 'Operate', load: () => import('./ui.ts') },
  { name: 'schedule', group: 'Operate', load: () => import('./schedule.ts') },
  { name: 'webhooks', group: 'Operate', load: () => import('./webhooks.ts') },
  { name: 'doctor', group: 'Operate', load: () => import('./doctor.ts') },
  { name: 'prune', group: 'Operate', load: () => import('./prune.ts') },
  { name: 'down', group: 'Operate', load: () => import('./down.ts') },
];
