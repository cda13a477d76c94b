import { type ReactNode, Suspense, useEffect, useRef } from 'react';
import type { ArtifactListing, ContextPreview } from '../../api.ts';
import { Diff } from '../diff/diff.tsx';
import { ItemsTab } from '../items/items.tsx';
import { itemsThat } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { changedAddress, Link, navigate, runAddress, useParam, useTitle } from '../lib/router.tsx';
import { type Run, useRun } from '../lib/run.ts';
import { Values } from '../logs/values.tsx';
import { CodeEditor } from '../parts/lazy.ts';
import { Await, Empty, Loading } from '../parts/states.tsx';
import { STATE_NAMES } from '../parts/status.tsx';
import { ResumeDialog } from '../resume/dialog.tsx';
import { Review } from '../review/review.tsx';
import { Artifacts } from './artifacts.tsx';
import { RunHeader, RunNotices } from './header.tsx';
import { Overview } from './overview.tsx';
import { Snapshots } from './snapshots.tsx';

interface Tab {
  path: string;
  name: string;
  count?: number;
  view: ReactNode;
}

function Tabs({ run, tab }: { run: Run; tab: string }): ReactNode {
  const { address, live, revision } = run;
  const artifacts = useGet<ArtifactListing[]>(`${address}/artifacts`, { revision });
  const resume = useParam('resume');
  const canAct = useCanAct();
  const tabs: Tab[] = [
    { path: '', name: 'Overview', view: <Overview run={run} /> },
    { path: 'items', name: 'Items', count: itemsThat(run.details.items, 'total'), view: <ItemsTab run={run} /> },
    { path: 'review', name: 'Review', count: live.waiting.length, view: <Review run={run} /> },
    { path: 'changes', name: 'Changes', view: <Changes run={run} /> },
    { path: 'snapshots', name: 'Snapshots', count: live.visits.length, view: <Snapshots run={run} /> },
    {
      path: 'artifacts',
      name: 'Artifacts',
      count: artifacts.data?.length,
      view: <Artifacts run={address} loaded={artifacts} />,
    },
    { path: 'manifest', name: 'Manifest', view: <Definition run={run} /> },
  ];
  const shown = tabs.find(({ path }) => path === tab);
  useTitle(tab ? shown?.name : STATE_NAMES[live.status], live.name);
  const bar = useRef<HTMLElement>(null);
  // On a phone the tabs do not all fit.
  useEffect(() => {
    const { offsetLeft = 0 } = bar.current!.querySelector<HTMLElement>('[aria-current]') ?? {};
    bar.current!.scrollTo(offsetLeft - bar.current!.clientWidth / 2, 0);
  }, [tab]);
  return (
    <>
      <RunHeader run={run} />
      <nav ref={bar} className="tabs" aria-label="Run">
        {tabs
          .filter(({ path, count }) => !['items', 'review'].includes(path) || count || tab === path)
          .map(({ path, name, count }) => (
            <Link key={path} to={path ? `${address}/${path}` : address} current={path === tab}>
              {name}
              {Boolean(count) && <span className={`count count-${path}`}>{count!.toLocaleString('en')}</span>}
            </Link>
          ))}
      </nav>
      <RunNotices run={run} tab={tab} />
      <Suspense fallback={<Loading />}>
        {shown?.view ?? <Empty icon="search" title="A run has no such page" />}
      </Suspense>
      {resume !== null && canAct && (
        <ResumeDialog
          run={run}
          point={resume}
          onClose={() => navigate(changedAddress({ resume: null }), { replace: true })}
        />
      )}
    </>
  );
}

function Missing({ error }: { error: string }): ReactNode {
  useTitle('Run');
  return (
    <Empty icon="interrupted" title="This run cannot be shown">
      {error} <Link to="/">See all runs</Link>
    </Empty>
  );
}

export function RunView({ address, tab }: { address: string; tab: string }): ReactNode {
  const loaded = useRun(address);
  const whole = loaded.data && runAddress(loaded.data.live.id);
  // `last`, or a prefix, could come to mean another run while this one is being reviewed.
  useEffect(() => {
    if (whole && whole !== address) navigate(whole + (tab && `/${tab}`) + location.search, { replace: true });
  }, [whole, address, tab]);
  if (loaded.error && !loaded.data) return <Missing error={loaded.error} />;
  return (
    <div className="page">
      <Await loaded={loaded}>{(run) => <Tabs run={run} tab={tab} />}</Await>
    </div>
  );
}

/** The diff of the whole run, of one snapshot, or of one of its items. */
function Changes({ run }: { run: Run }): ReactNode {
  const { live } = run;
  const [snapshot, item] = [useParam('snapshot'), useParam('item')];
  return (
    <Diff run={run} which={{ snapshot, item }} revision={snapshot ?? live.visits.length}>
      <select
        aria-label="Changes of"
        value={item === null ? (snapshot ?? '') : 'item'}
        onChange={({ target }) => navigate(changedAddress({ snapshot: target.value, item: null }))}
      >
        <option value="">The whole run</option>
        {live.visits.map(({ number, step, shortstat }) => (
          <option key={number} value={number}>
            {number}. {step}
            {shortstat.files === 0 && ' (no changes)'}
          </option>
        ))}
        {item !== null && (
          <option value="item">
            Item {item} of snapshot {snapshot}
          </option>
        )}
      </select>
    </Diff>
  );
}

/** The inputs and the manifest that a run was started with. */
function Definition({ run: { address, manifest } }: { run: Run }): ReactNode {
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
