import path from 'node:path';
import { pathSegment } from '../system/paths.ts';

/** Where one run's things are. Steps are given only what is below `slots` and `context`. */
export class RunLayout {
  readonly folder: string;
  /** The run's own bare repository. */
  readonly gitDir: string;
  /** The primary repository's checkouts. */
  readonly slots: string;
  /** The secondary repositories. */
  readonly context: string;
  /** Locks, and what is known of each checkout. */
  readonly notes: string;

  constructor(workspaces: string, runId: string) {
    this.folder = path.join(workspaces, pathSegment(runId));
    this.gitDir = path.join(this.folder, 'git');
    this.slots = path.join(this.folder, 'slots');
    this.context = path.join(this.folder, 'context');
    this.notes = path.join(this.folder, 'notes');
  }
}
