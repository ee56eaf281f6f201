/** Before every entry. */
export const ORIGIN = '0-0';

export function isPosition(text: string): boolean {
  return /^\d{1,15}-\d{1,15}$/.test(text);
}

/** When the entry was made, in epoch milliseconds by the store's clock. */
export const msOf = (position: string): number => Number.parseInt(position, 10);
const counterOf = (position: string): number => Number(position.slice(position.indexOf('-') + 1));

export function comparePositions(a: string, b: string): number {
  return msOf(a) - msOf(b) || counterOf(a) - counterOf(b);
}

export function positionAfter(position: string): string {
  return `${msOf(position)}-${counterOf(position) + 1}`;
}

/** Reading after this gives the entries made at that time or later. */
export function positionBefore(epochMs: number): string {
  return epochMs < 1 ? ORIGIN : `${Math.floor(epochMs) - 1}-${10 ** 14}`;
}
