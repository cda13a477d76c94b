export { checkSandbox } from './check.ts';
export { stepEnvironment, type StepEnvironmentOptions } from './environment.ts';
export { Shells } from './shells.ts';
export type * from './types.ts';
