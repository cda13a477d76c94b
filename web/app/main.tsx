import { createRoot } from 'react-dom/client';
import { App } from './app.tsx';
import { takeTokenFromAddress } from './lib/api.ts';
import { applyTheme, savedTheme } from './parts/theme.tsx';
import './styles/index.css';

takeTokenFromAddress();
applyTheme(savedTheme());
createRoot(document.getElementById('root')!).render(<App />);
