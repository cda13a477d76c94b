import { type ReactNode, useRef, useState } from 'react';
import type { CatalogEntry, CatalogPage } from '../../api.ts';
import { withParams } from '../lib/api.ts';
import { count } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { Link, useShortcut, useTitle } from '../lib/router.tsx';
import { SearchBox } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await, Empty } from '../parts/states.tsx';

function Entry({ entry: { path, name, description, steps, errors } }: { entry: CatalogEntry }): ReactNode {
  return (
    <li className="card manifest">
      <h2>{name}</h2>
      <p className="mono faint clipped">{path}</p>
      <p className="muted manifest-about">{description}</p>
      <footer className="actions">
        <span className={steps ? 'muted grow' : 'field-error grow'}>
          {steps ? count(steps.length, 'step') : count(errors, 'error')}
        </span>
        <Link className="button quiet" aria-label={`Edit ${name}`} to={withParams('/manifests/edit', { path })}>
          Edit
        </Link>
        {steps && (
          <Link className="button" aria-label={`Start ${name}`} to={withParams('/manifests/start', { path })}>
            <Icon name="play" />
            Start
          </Link>
        )}
      </footer>
    </li>
  );
}

export function CatalogView(): ReactNode {
  const loaded = useGet<CatalogPage>('/catalog');
  const [search, setSearch] = useState('');
  const searchBox = useRef<HTMLInputElement>(null);
  useTitle('Manifests');
  useShortcut('/', () => searchBox.current?.focus());
  const fits = ({ path, name, description }: CatalogEntry): boolean =>
    [path, name, description].some((text) => text?.toLowerCase().includes(search.toLowerCase()));
  return (
    <div className="page narrow">
      <header className="page-head">
        <div className="page-title">
          <h1>Manifests</h1>
          <p className="muted description">{loaded.data && `In ${loaded.data.root}`}</p>
        </div>
        <div className="actions">
          <SearchBox
            ref={searchBox}
            label="Search manifests"
            value={search}
            onChange={({ target }) => setSearch(target.value)}
          />
          <Link to="/manifests/edit" className="button primary">
            <Icon name="plus" />
            New manifest
          </Link>
        </div>
      </header>
      <Await loaded={loaded}>
        {({ manifests }) =>
          manifests.some(fits) ? (
            <ul className="manifests">
              {manifests.filter(fits).map((entry) => (
                <Entry key={entry.path} entry={entry} />
              ))}
            </ul>
          ) : search ? (
            <Empty icon="search" title="No manifest matches" />
          ) : (
            <Empty icon="file" title="This repository has no manifests yet">
              <Link to="/manifests/edit">Write one here</Link>, or let <code>capstan init</code> fit one to the project.
            </Empty>
          )
        }
      </Await>
    </div>
  );
}
