import { type ReactNode, useEffect, useState } from 'react';
import type { ArtifactListing } from '../../api.ts';
import { getBlob } from '../lib/api.ts';
import { size } from '../lib/format.ts';
import { type Loaded, useLoad } from '../lib/load.ts';
import { changedAddress, Link, navigate, useParam } from '../lib/router.tsx';
import { Download, Segments } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Markdown } from '../parts/lazy.ts';
import { Await, Empty } from '../parts/states.tsx';
import { Ago } from '../parts/status.tsx';

/** One artifact, or the pictures of one page in a visual check. */
interface Group {
  title: string;
  members: [ArtifactListing, ...ArtifactListing[]];
}

const SIDES = ['before', 'after', 'difference'];
const SIDE = new RegExp(`: (${SIDES.join('|')})$`);
/** Beyond this, parsing Markdown would hold the page up. */
const LARGEST_SHOWN = 200_000;

const isPicture = ({ media_type }: ArtifactListing): boolean => media_type === 'image/png';
const pathOf = (run: string, { id }: ArtifactListing): string => `${run}/artifacts/${id}`;
const sideOf = ({ name }: ArtifactListing): string => SIDE.exec(name)?.[1] ?? name;

function groupsOf(artifacts: ArtifactListing[]): Group[] {
  const groups: Group[] = [];
  for (const artifact of artifacts) {
    const title = isPicture(artifact) ? artifact.name.replace(SIDE, '') : artifact.name;
    const isSibling = (other: ArtifactListing): boolean =>
      isPicture(artifact) && isPicture(other) && other.step === artifact.step && other.name !== artifact.name;
    const group = groups.findLast((each) => each.title === title);
    if (group?.members.every(isSibling)) group.members.push(artifact);
    else groups.push({ title, members: [artifact] });
  }
  for (const { members } of groups) members.sort((a, b) => SIDES.indexOf(sideOf(a)) - SIDES.indexOf(sideOf(b)));
  return groups;
}

function Picture({ path, artifact }: { path: string; artifact: ArtifactListing }): ReactNode {
  const loaded = useLoad(path, (signal) => getBlob(path, signal));
  const [url, setUrl] = useState<string>();
  useEffect(() => {
    if (!loaded.data) return;
    const made = URL.createObjectURL(new Blob([loaded.data], { type: 'image/png' }));
    setUrl(made);
    return () => URL.revokeObjectURL(made);
  }, [loaded.data]);
  return (
    <figure>
      <figcaption>
        {sideOf(artifact)}
        <Download path={path} name={`${artifact.name}.png`} />
      </figcaption>
      <Await loaded={loaded}>
        {() => (
          <a href={url} target="_blank" rel="noreferrer">
            <img src={url} alt={artifact.name} />
          </a>
        )}
      </Await>
    </figure>
  );
}

/** Side by side, a wide page is too small to read. One at a time, each takes the same place, so a change jumps out. */
function Pictures({ run, members }: { run: string; members: ArtifactListing[] }): ReactNode {
  const wanted = useParam('side');
  const only = members.find((member) => sideOf(member) === wanted);
  const sides = members.map(sideOf).map((side): [string, string] => [side, side[0]!.toUpperCase() + side.slice(1)]);
  return (
    <div className="comparison">
      {members.length > 1 && (
        <Segments
          label="Pictures shown"
          options={[['', 'All'], ...sides]}
          value={only ? sideOf(only) : ''}
          onChange={(side) => navigate(changedAddress({ side }), { replace: true })}
        />
      )}
      <div className="pictures">
        {members.map((member) => (
          <div key={member.id} hidden={only && only !== member}>
            <Picture path={pathOf(run, member)} artifact={member} />
          </div>
        ))}
      </div>
    </div>
  );
}

function Text({ path, bytes }: { path: string; bytes: number }): ReactNode {
  const loaded = useLoad(path, async (signal) => (await getBlob(path, signal)).slice(0, LARGEST_SHOWN).text());
  return (
    <>
      {bytes > LARGEST_SHOWN && (
        <p className="blank">This is the first {size(LARGEST_SHOWN)}. Download it for the rest.</p>
      )}
      <Await loaded={loaded}>{(text) => <Markdown text={text} />}</Await>
    </>
  );
}

function GroupView({ run, group: { title, members } }: { run: string; group: Group }): ReactNode {
  const [first] = members;
  return (
    <article className="card" aria-label={title}>
      <header className="step-head ruled">
        <h2>{title}</h2>
        <span className="muted grow">
          Saved by {first.step}, <Ago time={first.saved_at} />
        </span>
        {!isPicture(first) && (
          <Download
            path={pathOf(run, first)}
            name={/\.\w+$/.test(title) ? title : `${title}.md`}
            label={size(first.bytes)}
          />
        )}
      </header>
      {isPicture(first) ? (
        <Pictures run={run} members={members} />
      ) : (
        <Text path={pathOf(run, first)} bytes={first.bytes} />
      )}
    </article>
  );
}

export function Artifacts({ run, loaded }: { run: string; loaded: Loaded<ArtifactListing[]> }): ReactNode {
  const wanted = useParam('artifact');
  const groups = groupsOf(loaded.data ?? []);
  const shown = groups.find(({ members }) => members.some(({ id }) => id === wanted)) ?? groups[0];
  return (
    <Await loaded={loaded}>
      {() =>
        shown ? (
          <div className="with-side">
            <nav className="side" aria-label="Artifacts">
              {groups.map((group) => (
                <Link
                  key={group.members[0].id}
                  to={changedAddress({ artifact: group.members[0].id })}
                  current={group === shown}
                >
                  <Icon name={isPicture(group.members[0]) ? 'system' : 'file'} />
                  <span className="clipped">{group.title}</span>
                </Link>
              ))}
            </nav>
            <GroupView run={run} group={shown} />
          </div>
        ) : (
          <Empty icon="file" title="No artifacts">
            What <code>save_artifact</code> and <code>visual_check</code> steps save appears here.
          </Empty>
        )
      }
    </Await>
  );
}
