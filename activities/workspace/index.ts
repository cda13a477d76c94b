export { WorkspaceLostError } from './open-workspace.ts';
export { validBranchName } from './publish.ts';
export { locateSource, type LocatedSource } from './source.ts';
export type * from './types.ts';
export { Workspaces, type WorkspacesOptions } from './workspaces.ts';
