import { indentWithTab } from '@codemirror/commands';
import { yaml } from '@codemirror/lang-yaml';
import { HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { type Diagnostic, lintGutter, setDiagnostics } from '@codemirror/lint';
import { EditorState, type Text } from '@codemirror/state';
import { EditorView, keymap } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import { basicSetup } from 'codemirror';
import {
  type ReactNode,
  type Ref,
  useEffect,
  useEffectEvent,
  useImperativeHandle,
  useLayoutEffect,
  useRef,
} from 'react';
import type { Problem } from '../../api.ts';

export interface EditorHandle {
  reveal(problem: Problem): void;
}

interface Props {
  text: string;
  label: string;
  /** Without it the text is read-only. */
  onChange?: (text: string) => void;
  problems?: Problem[];
  ref?: Ref<EditorHandle>;
}

const HIGHLIGHTS = HighlightStyle.define([
  { tag: [tags.propertyName, tags.definition(tags.propertyName)], color: 'var(--accent-text)' },
  { tag: tags.string, color: 'var(--green)' },
  { tag: tags.comment, color: 'var(--faint)', fontStyle: 'italic' },
  { tag: [tags.labelName, tags.typeName], color: 'var(--amber)' },
  { tag: [tags.separator, tags.punctuation, tags.bracket], color: 'var(--muted)' },
]);

function diagnosticOf(text: Text, { line, column, severity, message }: Problem): Diagnostic {
  const row = text.line(Math.min(line, text.lines));
  const from = Math.min(row.from + column - 1, row.to);
  return { from, to: from + /^\S*/.exec(row.text.slice(from - row.from))![0].length, severity, message };
}

/** The least that turns one text into the other, so that the cursor and the scroll stay. */
function changeBetween(old: string, text: string): { from: number; to: number; insert: string } {
  let [from, tail] = [0, 0];
  while (from < old.length && old[from] === text[from]) from++;
  while (tail < Math.min(old.length, text.length) - from && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
  return { from, to: old.length - tail, insert: text.slice(from, text.length - tail) };
}

export default function CodeEditor({ text, label, onChange, problems, ref }: Props): ReactNode {
  const parent = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  /** What the editor has reported and not yet been handed back. An echo must not undo what was typed since. */
  const reported = useRef<string[]>([]);
  const report = useEffectEvent((changed: string) => {
    reported.current.push(changed);
    onChange?.(changed);
  });
  const isEditable = onChange !== undefined;

  useLayoutEffect(() => {
    const extensions = [
      basicSetup,
      yaml(),
      syntaxHighlighting(HIGHLIGHTS),

      isEditable ? [lintGutter(), keymap.of([indentWithTab])] : EditorState.readOnly.of(true),
      EditorView.contentAttributes.of({ 'aria-label': label, tabindex: '0' }),
      EditorView.cspNonce.of(document.querySelector<HTMLMetaElement>('meta[name=style-nonce]')!.nonce),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && report(state.doc.toString())),
    ];
    const editor = new EditorView({ parent: parent.current!, doc: text, extensions });
    view.current = editor;
    return () => editor.destroy();
  }, [label, isEditable]);

  useEffect(() => {
    const echo = reported.current.indexOf(text);
    reported.current = echo < 0 ? [] : reported.current.slice(echo + 1);
    const old = view.current!.state.doc.toString();
    if (echo >= 0 || old === text) return;
    view.current!.dispatch({ changes: changeBetween(old, text) });
    reported.current = [];
  }, [text]);

  useEffect(() => {
    const { state } = view.current!;
    if (problems)
      view.current!.dispatch(
        setDiagnostics(
          state,
          problems.map((each) => diagnosticOf(state.doc, each)),
        ),
      );
  }, [problems]);

  useImperativeHandle(ref, () => ({
    reveal(problem) {
      const editor = view.current!;
      editor.dispatch({ selection: { anchor: diagnosticOf(editor.state.doc, problem).from }, scrollIntoView: true });
      editor.focus();
    },
  }));

  return <div ref={parent} className="code-editor" />;
}
