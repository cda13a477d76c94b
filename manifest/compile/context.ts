import type { Shape } from '../format/shapes.ts';
import type { KindFormat, StepFormat } from '../format/steps.ts';
import type { Effort, Plan, Repository, Sandbox, Step, StepRules, StepSettings, Template } from '../plan.ts';
import type { Place, SourceFile } from '../problems.ts';
import type { References } from './references.ts';

/** What a step takes from the manifest or from the step around it, unless it sets its own. */
export type Inherited = Pick<Step, 'env' | 'sandbox' | 'workingDirectory'>;

/** What a step hands to the manifest that it calls. */
export interface Caller {
  env: Record<string, Template>;
  sandbox: Sandbox;
  workingDirectory: Template | null;
  model: Template | null;
  effort?: Effort;
  repositories: Repository[];
}

/** Where in which manifest the compiler is. */
export interface Context {
  file: SourceFile;
  references: References;
  kinds: readonly StepKind[];
  format: StepFormat;
  inherited: Inherited;
  /** The step ids of each loop body around this place, outermost first. They fill as steps are read. */
  bodies: Set<string>[];
  model: Template | null;
  effort?: Effort;
  repositories: Repository[];
  mcpServers: string[];
  /** False, with an error the first time, once there are more steps than the limit. */
  admitStep(place: Place): boolean;
  /** Compiles the manifest at a path from this one's folder, or reports at `place` why not. */
  compileCalled(path: string, place: Place, caller: Caller): Plan | undefined;
}

/** A shape that also says what it compiles to. */
export interface Field<Written = unknown, Value = unknown> extends Shape<Written> {
  /**
   * Checks its templates too. Gives undefined only where an error has been reported.
   * @param step The settings of the step that it is in.
   */
  compile(written: Written, context: Context, step: StepSettings): Value | undefined;
}

/** All that the compiler knows of a step kind. */
export interface StepKind extends KindFormat, StepRules {
  value: Field;
}
