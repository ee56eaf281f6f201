import { type Bus, listParked, type Parked, resendParked } from '@refit/bus';
import { createLog, readSettings, SetupError } from '@refit/runtime';
import { connectBus, waitUntil } from './connections.ts';

export function list(limit: number): Promise<Parked[]> {
  return withBus((bus) => listParked(bus, limit));
}

export function resend(ids: readonly string[]): Promise<Parked[]> {
  return withBus((bus) => resendParked(bus, ({ id }) => ids.includes('all') || ids.includes(id)));
}

async function withBus<T>(work: (bus: Bus) => Promise<T>): Promise<T> {
  const bus = connectBus(readSettings(process.env), createLog('silent'), 'refit dead');
  try {
    if (await waitUntil(() => bus.ready(), AbortSignal.timeout(5000))) return await work(bus);
    throw new SetupError('The broker cannot be reached. "refit doctor" says why.');
  } finally {
    await bus.close();
  }
}
