import type { Driver, Job } from '@refit/executor';
import type { Lookup } from '@refit/messages';
import type { Host, VcdConnector } from '@refit/runtime';
import { ensureRule, ownedRules, removeRule } from './affinity-rules.ts';
import { urn } from './api/references.ts';
import { findImages } from './catalog.ts';
import { checkPlan, checkVm } from './checks.ts';
import { Director } from './director.ts';
import { findNetworks, readNetwork } from './networks.ts';
import { resolveNic } from './nics.ts';
import { setPower } from './power.ts';
import { powerStates } from './power-states.ts';
import { vappLockName } from './vapp-lock.ts';
import { ensureVm, ownedVms, removeVm } from './vms.ts';

export function createDriver(host: Host, connector: VcdConnector, env: NodeJS.ProcessEnv): Driver {
  const director = new Director(host, connector, env);
  return {
    projectId: async (site) => urn('org', (await director.org(site)).uuid),
    find: (job, lookup) => find(director, job, lookup),
    async inspect(job) {
      const vdc = await director.vdc(job.site);
      return [...(await ownedVms(vdc, job)), ...(await ownedRules(vdc, job))];
    },
    powerStates: (site, ids) => powerStates(director.session(site), ids),
    lockFor: vappLockName,
    ensurePort: async (job, nic) => resolveNic(nic, await readNetwork(await director.vdc(job.site), nic)),
    checkVm: async (job, vm) => checkVm(await director.vdc(job.site), job, vm),
    checkPlan: async (job, plan) => checkPlan(await director.vdc(job.site), job, plan),
    ensureVm: async (job, vm) => ensureVm(await director.vdc(job.site), job, vm),
    ensurePlacement: async (job, placement) => ensureRule(await director.vdc(job.site), job, placement),
    async remove(job, kind, handle, onlyId) {
      if (kind === 'vm') await removeVm(await director.vdc(job.site), job, handle, onlyId);
      if (kind === 'placement') await removeRule(await director.vdc(job.site), job, handle.mark, onlyId);
    },
    power: async (job, vm, action) => setPower(await director.vdc(job.site), job, vm, action),
    close: () => director.close(),
  };
}

async function find(director: Director, job: Job, { kind, name }: Lookup): Promise<string[]> {
  switch (kind) {
    case 'image':
      return findImages(await director.vdc(job.site), job, name);
    case 'network':
      return findNetworks(await director.vdc(job.site), name);
    // The template sets a VM's size.
    case 'flavor':
      return [name];
    case 'volume':
    case 'security_group':
      return [];
  }
}
