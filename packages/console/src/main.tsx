import { render } from 'preact';
import { App } from './app.tsx';
import { escapeReorderingMarks } from './printable.ts';

escapeReorderingMarks();
render(<App />, document.body);
