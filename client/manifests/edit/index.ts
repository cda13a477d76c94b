import { parseDocument } from 'yaml';
import { CapstanError } from '../../../common/errors.ts';
import { type ManifestSource } from '../../../manifest/index.ts';
import { compile, compileOrThrow } from '../../../steps/index.ts';
import { addEdge, removeEdge, type Edge } from './edges.ts';
import { renameStep } from './rename.ts';
import { applySplices } from './splice.ts';

export type GraphEdit = { kind: 'rename'; from: string; to: string } | ({ kind: 'add_edge' | 'remove_edge' } & Edge);

/** A valid manifest's text after one change to its graph, with comments and layout kept. Refuses one that breaks it. */
export function editManifest(source: ManifestSource, edit: GraphEdit): string {
  const plan = compileOrThrow(source);
  const document = parseDocument(source.text, { merge: true, keepSourceTokens: true });
  const splices =
    edit.kind === 'rename'
      ? renameStep(source.text, document, plan, edit.from, edit.to)
      : (edit.kind === 'add_edge' ? addEdge : removeEdge)(source.text, document, plan, edit);
  const text = applySplices(source.text, splices);
  const fault = compile({ ...source, text }).problems.find(({ severity }) => severity === 'error');
  if (fault) throw new CapstanError(fault.message);
  return text;
}
