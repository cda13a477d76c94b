import { lazy, type ReactNode, Suspense } from 'react';
import logo from './logo.svg';
import type { Permissions } from '../api.ts';
import { useIsLocked } from './lib/api.ts';
import { useGet } from './lib/load.ts';
import { PermissionsContext } from './lib/permissions.ts';
import { Link, useAddress, useTitle } from './lib/router.tsx';
import { CatalogView } from './manifests/catalog.tsx';
import { StartPage } from './manifests/start.tsx';
import { ShareButton } from './parts/share.tsx';
import { Boundary, Empty, Loading } from './parts/states.tsx';
import { ThemeButton } from './parts/theme.tsx';
import { RunView } from './run/page.tsx';
import { BatchView } from './runs/batch.tsx';
import { RunsPage } from './runs/page.tsx';

const EditorPage = lazy(() => import('./manifests/editor.tsx'));

function Locked(): ReactNode {
  useTitle('Token needed');
  return (
    <Empty icon="lock" title="This page needs its token">
      Open the URL that <code>capstan ui</code> printed. Each start makes a new token, unless{' '}
      <code>CAPSTAN_UI_TOKEN</code> is set.
    </Empty>
  );
}

function NotFound(): ReactNode {
  useTitle('Not found');
  return (
    <Empty icon="search" title="There is no such page">
      <Link to="/">See all runs</Link>
    </Empty>
  );
}

function pageAt({ pathname, searchParams }: URL): ReactNode {
  const [, run, tab] = /^\/runs\/([^/]+)(?:\/(\w+))?$/.exec(pathname) ?? [];
  const file = searchParams.get('path');
  if (run) return <RunView key={run} address={`/runs/${run}`} tab={tab ?? ''} />;
  if (/^\/batches\/[^/]+$/.test(pathname)) return <BatchView key={pathname} address={pathname} />;
  if (pathname === '/' || pathname === '/runs') return <RunsPage />;
  if (pathname === '/manifests') return <CatalogView />;
  if (pathname === '/manifests/start' && file) return <StartPage key={file} path={file} />;
  if (pathname === '/manifests/edit') return <EditorPage key={file} path={file} />;
  return <NotFound />;
}

export function App(): ReactNode {
  const [address, isLocked] = [useAddress(), useIsLocked()];
  const permissions = useGet<Permissions>('/permissions').data;
  const isReader = permissions?.can_act === false;
  const inCatalog = address.pathname.startsWith('/manifests');
  return (
    <PermissionsContext value={permissions}>
      <a className="skip button" href="#main">
        Skip to content
      </a>
      <header className="topbar">
        <Link to="/" className="brand">
          <img src={logo} alt="" width={22} height={22} />
          <span>Capstan</span>
        </Link>
        <nav aria-label="Sections">
          <Link to="/" current={!inCatalog}>
            Runs
          </Link>
          {!isReader && (
            <Link to="/manifests" current={inCatalog}>
              Manifests
            </Link>
          )}
        </nav>
        {isReader && <span className="tag">Read-only</span>}
        {permissions?.can_act && <ShareButton token={permissions.read_token} />}
        <ThemeButton />
      </header>
      <main id="main" tabIndex={-1}>
        <Boundary address={address.href}>
          <Suspense fallback={<Loading />}>{isLocked ? <Locked /> : pageAt(address)}</Suspense>
        </Boundary>
      </main>
    </PermissionsContext>
  );
}
