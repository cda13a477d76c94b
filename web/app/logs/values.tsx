import type { ReactNode } from 'react';
import type { Preview } from '../../api.ts';
import { withParams } from '../lib/api.ts';
import { count } from '../lib/format.ts';
import { Download } from '../parts/controls.tsx';
import { Ansi } from './ansi.tsx';

interface Props {
  /** The address of a snapshot's inputs, outputs or errors. */
  source: string;
  name: string;
  value: Preview;
}

export function Value({ source, name, value: { text, length } }: Props): ReactNode {
  return (
    <div className="value">
      <pre tabIndex={0}>{text ? <Ansi text={text} /> : <span className="faint">Empty</span>}</pre>
      {length > text.length && (
        <p className="log-bar log-pager">
          <span className="muted grow">
            The first {text.length.toLocaleString('en')} of {count(length, 'character')}
          </span>
          <Download path={withParams(source, { name })} name={`${name}.txt`} label="Download all" />
        </p>
      )}
    </div>
  );
}

export function Values({ source, values }: { source: string; values: Record<string, Preview> }): ReactNode {
  if (Object.keys(values).length === 0) return <p className="blank">None.</p>;
  return (
    <dl className="values">
      {Object.entries(values).map(([name, value]) => (
        <div key={name}>
          <dt className="mono">{name}</dt>
          <dd>
            <Value source={source} name={name} value={value} />
          </dd>
        </div>
      ))}
    </dl>
  );
}
