// What a view shows when it is empty, loading or broken.
import { Component, type ReactNode } from 'react';
import { messageOf } from '../../../common/errors.ts';
import type { Loaded } from '../lib/load.ts';
import { Icon, type IconName } from './icon.tsx';

export function Empty({ icon, title, children }: { icon: IconName; title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <Icon name={icon} />
      <h2>{title}</h2>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Loading(): ReactNode {
  return (
    <div className="loading" aria-busy="true" aria-label="Loading" role="progressbar">
      <i />
      <i />
      <i />
    </div>
  );
}

interface NoticeProps {
  tone: 'failed' | 'waiting' | 'interrupted' | 'succeeded';
  title?: ReactNode;
  action?: ReactNode;
  children?: ReactNode;
}

export function Notice({ tone, title, action, children }: NoticeProps): ReactNode {
  return (
    <div className="notice" data-state={tone} role={tone === 'failed' ? 'alert' : undefined}>
      <Icon name={tone} />
      <div className="notice-text">
        {title && <strong>{title}</strong>}
        {children && <p>{children}</p>}
      </div>
      {action && <div className="actions">{action}</div>}
    </div>
  );
}

export function Failure({ error }: { error: string | null | undefined }): ReactNode {
  return error && <Notice tone="failed">{error}</Notice>;
}

/** Shows data once it has come, with any error above it. */
export function Await<T>({ loaded, children }: { loaded: Loaded<T>; children: (data: T) => ReactNode }): ReactNode {
  const { data, error } = loaded;
  return (
    <>
      <Failure error={error} />
      {data === undefined ? !error && <Loading /> : children(data)}
    </>
  );
}

interface BoundaryProps {
  /** Going elsewhere clears the error. */
  address: string;
  children: ReactNode;
}

export class Boundary extends Component<BoundaryProps, { error?: string }> {
  override state: { error?: string } = {};

  static getDerivedStateFromError(error: unknown): { error: string } {
    return { error: messageOf(error) };
  }

  override componentDidUpdate({ address }: BoundaryProps): void {
    if (this.state.error && address !== this.props.address) this.setState({ error: undefined });
  }

  override render(): ReactNode {
    const { error } = this.state;
    if (!error) return this.props.children;
    return (
      <Empty icon="interrupted" title="This page could not be shown">
        {error} <a href={location.href}>Reload</a>
      </Empty>
    );
  }
}
