import { Interruption, type Job } from '@refit/executor';
import { createDriver } from '@refit/executor-vcenter';
import { testHost } from './job.ts';

export function vcenterDriver({ password, ...settings }: { password?: string; [setting: string]: unknown }) {
  const host = testHost({
    vims: [{ id: 'vc', type: 'VMWARE_VSPHERE', password_env: 'VC_PASSWORD', ...settings }],
  });
  const [connector] = host.config.vims;
  if (connector?.type !== 'VMWARE_VSPHERE') throw new Error('That is no vCenter connector.');
  return createDriver(host, connector, { VC_PASSWORD: password });
}

/** The job of an executor that dies after making this many changes. */
export function crashingAfter(changes: number, job: Job): Job {
  let made = 0;
  return {
    ...job,
    assertHeld() {
      if (made++ === changes) throw new Interruption('The executor died.');
    },
  };
}

/** A job that is handed back whenever it would have to wait. */
export function withoutWaiting(job: Job): Job {
  return {
    ...job,
    async until(waitingFor, look) {
      const value = await look();
      if (value === undefined) throw new Interruption(`It was waiting for ${waitingFor}.`);
      return value;
    },
  };
}

export const day0 = (entries: Record<string, string | Buffer>) =>
  Object.entries(entries).map(([dst, content]) => ({ dst, content: Buffer.from(content) }));
