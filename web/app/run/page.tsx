import { Suspense, useEffect, useRef, type ReactNode } from 'react';
import type { ArtifactListing } from '../../api.ts';
import { useGet } from '../lib/load.ts';
import { changedAddress, Link, navigate, runAddress, useParam, useTitle } from '../lib/router.tsx';
import { Await, Empty, Loading } from '../parts/states.tsx';
import { STATE_NAMES } from '../parts/status.tsx';
import { Review } from '../review/review.tsx';
import { Artifacts } from './artifacts.tsx';
import { Changes } from './changes.tsx';
import { Definition } from './definition.tsx';
import { RunHeader } from './header.tsx';
import { RunNotices } from './notices.tsx';
import { Overview } from './overview.tsx';
import { ResumeDialog } from './resume.tsx';
import { useRun, type Run } from './run.ts';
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
  const tabs: Tab[] = [
    { path: '', name: 'Overview', view: <Overview run={run} /> },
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
          .filter(({ path, count }) => path !== 'review' || count || tab === path)
          .map(({ path, name, count }) => (
            <Link key={path} to={path ? `${address}/${path}` : address} current={path === tab}>
              {name}
              {Boolean(count) && <span className={`count count-${path}`}>{count}</span>}
            </Link>
          ))}
      </nav>
      <RunNotices run={run} tab={tab} />
      <Suspense fallback={<Loading />}>
        {shown?.view ?? <Empty icon="search" title="A run has no such page" />}
      </Suspense>
      {resume !== null && (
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
