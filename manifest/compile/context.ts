import type { Plan, Repository, Sandbox, Step, Template } from '../plan.ts';
import type { Place, SourceFile } from '../problems.ts';
import type { References } from './references.ts';

/** What a step takes from the manifest, the loop or the `task` step around it, unless it sets its own. */
export type Inherited = Pick<Step, 'env' | 'sandbox' | 'workingDirectory'>;

/** What a `task` step hands to its manifest. */
export interface Caller {
  env: Record<string, Template>;
  sandbox: Sandbox;
  workingDirectory: Template | null;
  model: Template | null;
  repositories: Repository[];
}

/** Where in which manifest the compiler is. */
export interface Context {
  file: SourceFile;
  references: References;
  inherited: Inherited;
  /** The step ids of each `for_each` body around this place, outermost first. They fill as steps are read. */
  bodies: Set<string>[];
  model: Template | null;
  repositories: Repository[];
  mcpServers: string[];
  /** False, with an error the first time, once there are more steps than the limit. */
  admitStep(place: Place): boolean;
  /** Compiles the manifest at a path from this one's folder, or reports at `place` why not. */
  compileTask(path: string, place: Place, caller: Caller): Plan | undefined;
}

type Settings = keyof Omit<Step, 'kind'>;

/** The part of a step that its kind decides. */
export type Kind<S extends Step = Step> = S extends Step ? Omit<S, Settings> : never;
