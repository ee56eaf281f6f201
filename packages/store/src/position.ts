/** Before every entry. */
export const ORIGIN = '0-0';

export function isPosition(text: string): boolean {
  return /^\d{1,15}-\d{1,15}$/.test(text);
}

function parts(position: string): [number, number] {
  const [ms = 0, counter = 0] = position.split('-').map(Number);
  return [ms, counter];
}

export function comparePositions(a: string, b: string): number {
  const [[aMs, aCounter], [bMs, bCounter]] = [parts(a), parts(b)];
  return aMs - bMs || aCounter - bCounter;
}

export function positionAfter(position: string): string {
  const [ms, counter] = parts(position);
  return `${ms}-${counter + 1}`;
}

/** Reading after this gives the entries made at that time or later. */
export function positionBefore(epochMs: number): string {
  return epochMs < 1 ? ORIGIN : `${Math.floor(epochMs) - 1}-${10 ** 14}`;
}
