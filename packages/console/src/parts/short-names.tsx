import type { JSX } from 'preact';

/** Text whose VM names are cut after the start of their UUID. The whole is in its tooltip. */
export function ShortNames({ text }: { text: string }): JSX.Element {
  return <span title={text}>{text.replaceAll(/(_[0-9a-f]{8})(-[0-9a-f]{4}){3}-[0-9a-f]{12}/g, '$1…')}</span>;
}
