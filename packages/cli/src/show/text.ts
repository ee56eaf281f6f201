import { stripVTControlCharacters, styleText } from 'node:util';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/**
 * Names and messages come from other users, so control characters are escaped to keep them from driving the terminal.
 */
export function escapeControls(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

export function styled(style: Style | undefined, text: string): string {
  return style && process.stdout.isTTY && !process.env.NO_COLOR
    ? styleText(style, escapeControls(text))
    : escapeControls(text);
}

export function print(...lines: readonly string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, undefined, 2));
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

/** Aligns cells that have been through `styled` or `escapeControls`. */
export function table(headings: readonly string[], rows: readonly (readonly string[])[]): string[] {
  const all = [headings.map((heading) => styled('dim', heading)), ...rows].filter((row) => row.length > 0);
  const width = (cell = ''): number => stripVTControlCharacters(cell).length;
  const widths = (all[0] ?? []).map((_, column) =>
    all.reduce((most, row) => Math.max(most, width(row[column])), 0),
  );
  return all.map((row) =>
    row
      .map((cell, column) => cell + ' '.repeat((widths[column] ?? 0) - width(cell)))
      .join('  ')
      .trimEnd(),
  );
}
