// The two heavy parts, fetched when they are first shown.
import { lazy } from 'react';

export const CodeEditor = lazy(() => import('./code-editor.tsx'));
export const Markdown = lazy(() => import('./markdown.tsx'));
