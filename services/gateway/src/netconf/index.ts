import type { Service } from '@refit/runtime';
import type { Doors } from '../doors/index.ts';

export async function startNetconf(doors: Doors): Promise<Service & { port: number }> {
  return { port: doors.host.settings.REFIT_NETCONF_PORT, stop: async (): Promise<void> => {} };
}
