import { useState, type ReactNode } from 'react';
import { Icon } from './icon.tsx';

const THEMES = ['system', 'light', 'dark'] as const;
const THEME_KEY = 'capstan-theme';

type Theme = (typeof THEMES)[number];

export const savedTheme = (): Theme => THEMES.find((theme) => theme === localStorage.getItem(THEME_KEY)) ?? 'system';

export function applyTheme(theme: Theme): void {
  document.documentElement.dataset.theme = theme;
}

export function ThemeButton(): ReactNode {
  const [theme, setTheme] = useState(savedTheme);
  const next = THEMES[(THEMES.indexOf(theme) + 1) % THEMES.length]!;
  const label = `Theme: ${theme}. Switch to ${next}`;
  function change(): void {
    localStorage.setItem(THEME_KEY, next);
    applyTheme(next);
    setTheme(next);
  }
  return (
    <button className="quiet square" aria-label={label} title={label} onClick={change}>
      <Icon name={theme} />
    </button>
  );
}
