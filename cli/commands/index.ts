import type { Definition } from '../options.ts';

interface Entry {
  name: string;
  alias?: string;
  /** Its heading in the help. */
  group: string;
  load: () => Promise<Definition>;
}

/** Every command, in the order of the help. Each is loaded only when it is used. */
export const COMMANDS: Entry[] = [
  { name: 'run', group: 'Run', load: async () => (await import('./run.ts')).runCommand },
  { name: 'approve', group: 'Run', load: async () => (await import('./answer.ts')).approveCommand },
  { name: 'refuse', group: 'Run', load: async () => (await import('./answer.ts')).refuseCommand },
  { name: 'attach', group: 'Run', load: async () => (await import('./run.ts')).attachCommand },
  { name: 'cancel', group: 'Run', load: async () => (await import('./run.ts')).cancelCommand },
  { name: 'resume', alias: 'replay', group: 'Run', load: async () => (await import('./resume.ts')).resumeCommand },
  { name: 'runs', group: 'Inspect', load: async () => (await import('./runs.ts')).runsCommand },
  { name: 'status', group: 'Inspect', load: async () => (await import('./runs.ts')).statusCommand },
  { name: 'items', group: 'Inspect', load: async () => (await import('./items.ts')).itemsCommand },
  { name: 'logs', group: 'Inspect', load: async () => (await import('./logs.ts')).logsCommand },
  { name: 'diff', group: 'Inspect', load: async () => (await import('./snapshots.ts')).diffCommand },
  { name: 'snapshots', group: 'Inspect', load: async () => (await import('./snapshots.ts')).snapshotsCommand },
  { name: 'checkout', group: 'Inspect', load: async () => (await import('./snapshots.ts')).checkoutCommand },
  { name: 'artifacts', group: 'Inspect', load: async () => (await import('./artifacts.ts')).artifactsCommand },
  { name: 'analyze', group: 'Write manifests', load: async () => (await import('./analyze.ts')).analyzeCommand },
  { name: 'recipes', group: 'Write manifests', load: async () => (await import('./init.ts')).recipesCommand },
  { name: 'init', group: 'Write manifests', load: async () => (await import('./init.ts')).initCommand },
  { name: 'validate', group: 'Write manifests', load: async () => (await import('./validate.ts')).validateCommand },
  { name: 'graph', group: 'Write manifests', load: async () => (await import('./validate.ts')).graphCommand },
  { name: 'schema', group: 'Write manifests', load: async () => (await import('./validate.ts')).schemaCommand },
  { name: 'worker', group: 'Operate', load: async () => (await import('./worker.ts')).workerCommand },
  { name: 'ui', group: 'Operate', load: async () => (await import('./serve.ts')).uiCommand },
  { name: 'schedule', group: 'Operate', load: async () => (await import('./schedule.ts')).scheduleCommand },
  { name: 'webhooks', group: 'Operate', load: async () => (await import('./serve.ts')).webhooksCommand },
  { name: 'doctor', group: 'Operate', load: async () => (await import('./doctor.ts')).doctorCommand },
  { name: 'prune', group: 'Operate', load: async () => (await import('./doctor.ts')).pruneCommand },
  { name: 'down', group: 'Operate', load: async () => (await import('./doctor.ts')).downCommand },
];
