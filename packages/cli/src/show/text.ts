import { stripVTControlCharacters, styleText } from 'node:util';
import type { DeploymentRef } from '@refit/messages';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/** A longer cell sticks out of its column, so that one long name does not widen every row. */
const WIDEST_COLUMN = 80;
const MINUTE = 60;
const UNITS = [
  ['day', 24 * 60 * MINUTE],
  ['hour', 60 * MINUTE],
  ['minute', MINUTE],
] as const;

/**
 * Names and messages come from other users, so the characters that would drive the terminal or reorder a line are
 * escaped.
 */
export function escapeControls(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (control) => {
    const code = control.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code.padStart(4, '0')}` : `\\x${code.padStart(2, '0')}`;
  });
}

/** As a command takes it. */
export function deploymentText({ tenant, name }: DeploymentRef): string {
  return `${tenant.replaceAll('/', '%2F')}/${name}`;
}

/** A command that is safe to paste into a shell, whatever its operands hold. */
export function commandLine(command: readonly string[], ...operands: readonly string[]): string {
  const separator = operands.some((operand) => operand.startsWith('-')) ? ['--'] : [];
  return ['refit', ...command, ...separator, ...operands].map(shellWord).join(' ');
}

function shellWord(word: string): string {
  if (/^[\w%+,./:@-]+$/.test(word)) return word;
  if (escapeControls(word) === word) return `'${word.replaceAll("'", `'\\''`)}'`;
  return `$'${escapeControls(word.replace(/['\\]/g, '\\$&')).replace(/\\x([89][\da-f])/g, '\\u00$1')}'`;
}

/** Such as `since 2026-01-31T03:04:05Z (12 minutes)`. */
export function since(time: string): string {
  const seconds = Math.max(0, Math.round((Date.now() - Date.parse(time)) / 1000));
  const [unit, length] = UNITS.find(([, one]) => seconds >= 2 * one) ?? ['second', 1];
  return `since ${time.slice(0, 19)}Z (${count(Math.floor(seconds / length), unit)})`;
}

export function styled(style: Style | undefined, text: string): string {
  return style && text && process.stdout.isTTY && !process.env.NO_COLOR
    ? styleText(style, escapeControls(text))
    : escapeControls(text);
}

export function print(...lines: readonly string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
}

/** For what is meant for a person, and must stay out of the output that a script reads. */
export function printNote(...lines: readonly string[]): void {
  if (lines.length > 0) process.stderr.write(`${lines.join('\n')}\n`);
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
    all
      .map((row) => width(row[column]))
      .reduce((most, one) => (one > WIDEST_COLUMN ? most : Math.max(most, one)), 0),
  );
  return all.map((row) =>
    row
      .map((cell, column) => cell + ' '.repeat(Math.max(0, (widths[column] ?? 0) - width(cell))))
      // A column in which no row has anything takes no room.
      .filter((cell, column) => cell !== '' || widths[column] !== 0)
      .join('  ')
      .trimEnd(),
  );
}
