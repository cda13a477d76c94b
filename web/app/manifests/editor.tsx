import { type ReactNode, useMemo, useRef, useState } from 'react';
import CodeEditor, { type EditorHandle } from '../parts/code-editor.tsx';
import type { Graph, GraphEdit, ManifestFile, ManifestReport, Problem } from '../../api.ts';
import { GraphView } from '../graph/graph.tsx';
import { post, withParams } from '../lib/api.ts';
import { useAction, useCheck, useGet } from '../lib/load.ts';
import { Link, navigate, useShortcut, useTitle } from '../lib/router.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await, Empty, Failure, Notice } from '../parts/states.tsx';
import { type Base, useDraft } from './draft.ts';
import { GraphTools } from './graph-tools.tsx';

const NEW_FILE: Base = {
  version: null,
  text: `name: New task
description: Says what this task is for.

steps:
  - id: count
    run: git ls-files | wc -l

  - id: review
    feedback:
      message: Is this right?
      value:
        files: '{{ outputs.count }}'
`,
};

function Problems({
  problems,
  path,
  onPick,
}: {
  problems: Problem[];
  path: string;
  onPick: (problem: Problem) => void;
}): ReactNode {
  return (
    <ul className="problems" aria-label="Problems" aria-live="polite">
      {problems.length === 0 && (
        <li data-state="succeeded">
          <Icon name="succeeded" />
          No problems
        </li>
      )}
      {problems.map((problem, at) => (
        <li key={at} data-state={problem.severity === 'error' ? 'failed' : 'waiting'}>
          <Icon name={problem.severity === 'error' ? 'failed' : 'interrupted'} label={problem.severity} />
          <button disabled={problem.file !== path} onClick={() => onPick(problem)}>
            <span className="mono muted">
              {[problem.file !== path && problem.file, problem.line, problem.column].filter(Boolean).join(':')}
            </span>{' '}
            {problem.message}
          </button>
        </li>
      ))}
    </ul>
  );
}

/** Holds on to the last valid graph while the text has errors. */
function GraphPane({
  graph,
  isStale,
  onEdit,
}: {
  graph: Graph | undefined;
  isStale: boolean;
  onEdit: (edit: GraphEdit) => Promise<void>;
}): ReactNode {
  const [shown, setShown] = useState(graph);
  const [selected, setSelected] = useState<string>();
  if (graph && graph !== shown) setShown(graph);
  async function edit(change: GraphEdit): Promise<void> {
    await onEdit(change);
    if (change.kind === 'rename') setSelected(change.to);
  }
  if (!shown) return <Empty icon="branch" title="The graph appears once the manifest is valid" />;
  return (
    <>
      <GraphView graph={shown} direction="TB" selected={selected} onSelect={setSelected} />
      {graph && selected && shown.steps.some(({ id }) => id === selected) ? (
        <GraphTools key={selected} graph={shown} step={selected} isStale={isStale} onEdit={edit} />
      ) : (
        <p className="graph-tools muted">
          {graph
            ? 'Select a step to rename it or to change its edges.'
            : 'This is the last valid graph. Mend the errors to go on.'}
        </p>
      )}
    </>
  );
}

function Editor({ file, opened }: { file: string | null; opened: Base }): ReactNode {
  const [newPath, setNewPath] = useState('new-task.yaml');
  const path = file ?? newPath;
  const draft = useDraft(file ?? '', opened);
  const { text, isDirty } = draft;
  const report = useCheck<ManifestReport>('/catalog/inspect', { path, text });
  const ownProblems = useMemo(
    () => report.data?.problems.filter((problem) => problem.file === path),
    [report.data, path],
  );
  const editor = useRef<EditorHandle>(null);
  const action = useAction();
  const save = (overwrite: boolean): void =>
    action.run(async () => {
      if ((await draft.save(path, overwrite)) && !file)
        navigate(withParams('/manifests/edit', { path }), { replace: true });
    });
  const edit = async (change: GraphEdit): Promise<void> =>
    draft.setText((await post<{ text: string }>('/catalog/edit', { path, text, edit: change })).text);
  useShortcut('mod+s', () => save(false));

  return (
    <>
      <header className="page-head">
        <div className="page-title">
          <p className="crumbs">
            <Link to="/manifests">Manifests</Link> / <span className="mono">{file ?? 'new'}</span>
          </p>
          <h1>{report.data?.outline?.name ?? path}</h1>
        </div>
        <div className="actions">
          {!file && (
            <input
              className="mono"
              aria-label="File name"
              value={newPath}
              onChange={({ target }) => setNewPath(target.value)}
            />
          )}
          {file && (
            <span className="muted" role="status">
              {isDirty ? 'Unsaved changes' : 'Saved'}
            </span>
          )}
          {file && isDirty && <button onClick={() => action.run(() => draft.reload(path))}>Discard</button>}
          {file && !isDirty && report.data?.outline && (
            <Link className="button" to={withParams('/manifests/start', { path })}>
              <Icon name="play" />
              Start
            </Link>
          )}
          <button
            className="primary"
            disabled={action.isBusy || (file !== null && !isDirty)}
            onClick={() => save(false)}
          >
            Save
          </button>
        </div>
      </header>
      <Failure error={action.error ?? report.error} />
      {draft.conflict && (
        <Notice
          tone="failed"
          action={
            <>
              {file && <button onClick={() => action.run(() => draft.reload(path))}>Load the file on disk</button>}
              <button className="danger" onClick={() => save(true)}>
                Overwrite it
              </button>
            </>
          }
        >
          {draft.conflict}
        </Notice>
      )}
      <div className="editor">
        <div className="card">
          <CodeEditor ref={editor} label="Manifest" text={text} onChange={draft.setText} problems={ownProblems} />
          {report.data && (
            <Problems
              problems={report.data.problems}
              path={path}
              onPick={(problem) => editor.current?.reveal(problem)}
            />
          )}
        </div>
        <div className="card">
          {report.data && <GraphPane graph={report.data.outline?.graph} isStale={!report.isCurrent} onEdit={edit} />}
        </div>
      </div>
    </>
  );
}

/** With no path, a new manifest. */
export default function EditorPage({ path }: { path: string | null }): ReactNode {
  const loaded = useGet<ManifestFile>(path && withParams('/catalog/file', { path }));
  useTitle(path ? `Edit ${path}` : 'New manifest');
  return (
    <div className="page">
      {path ? (
        <Await loaded={loaded}>{(file) => <Editor file={path} opened={file} />}</Await>
      ) : (
        <Editor file={null} opened={NEW_FILE} />
      )}
    </div>
  );
}
