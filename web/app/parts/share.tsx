import { type ReactNode, useState } from 'react';
import { changedAddress } from '../lib/router.tsx';
import { Dialog, Field } from './controls.tsx';

/** Offers a link to the open page with the token that can only read. */
export function ShareButton({ token }: { token: string }): ReactNode {
  const [link, setLink] = useState<string>();
  const address = (): string =>
    location.pathname.startsWith('/manifests') ? `/?token=${token}` : changedAddress({ token, resume: null });
  return (
    <>
      <button className="quiet small" onClick={() => setLink(location.origin + address())}>
        Share
      </button>
      {link && (
        <Dialog title="Share this page" onClose={() => setLink(undefined)}>
          <Field
            label="Read-only link"
            hint="Whoever has it, and can reach this server, can read every run with its logs and diffs. They can change nothing."
          >
            {(control) => <input {...control} readOnly value={link} onFocus={({ target }) => target.select()} />}
          </Field>
          <footer className="actions">
            <button onClick={() => setLink(undefined)}>Close</button>
          </footer>
        </Dialog>
      )}
    </>
  );
}
