import type { ReactNode } from 'react';
import type { ContextPreview } from '../../api.ts';
import { useGet } from '../lib/load.ts';
import { CodeEditor } from '../parts/lazy.ts';
import { Await, Empty } from '../parts/states.tsx';
import type { Run } from './run.ts';
import { Values } from './values.tsx';

/** The inputs and the manifest that a run was started with. */
export function Definition({ run: { address, manifest } }: { run: Run }): ReactNode {
  const start = `${address}/snapshots/0`;
  const context = useGet<ContextPreview>(manifest ? start : null);
  if (!manifest) return <Empty icon="file" title="The run has not got as far as its first step" />;
  return (
    <>
      <section className="card">
        <h2 className="card-head">Inputs</h2>
        <Await loaded={context}>{({ inputs }) => <Values source={`${start}/inputs`} values={inputs} />}</Await>
      </section>
      <section className="card">
        <h2 className="card-head">{manifest.source.fileName ?? 'Manifest'}, as it was at the start</h2>
        <CodeEditor label="Manifest" text={manifest.source.text} />
      </section>
    </>
  );
}
