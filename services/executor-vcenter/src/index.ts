import { type Driver, type Job, VimHttp } from '@refit/executor';
import type { Lookup } from '@refit/messages';
import { type Host, SetupError, type VcenterConnector } from '@refit/runtime';
import { ensureRule, ownedRules, removeRule } from './affinity-rules.ts';
import { checkPlan, checkVm } from './checks.ts';
import { hasFlavor } from './flavors.ts';
import { datacenterOf } from './inventory.ts';
import { ensureVm, removeVm } from './lifecycle.ts';
import { moveNic, resolveNic } from './nics.ts';
import { PortGroups } from './port-groups.ts';
import { setPower } from './power.ts';
import { PowerStates } from './power-states.ts';
import { Endpoint } from './soap/endpoint.ts';
import { Session } from './soap/session.ts';
import { findTemplates } from './templates.ts';
import { Vcenter } from './vcenter.ts';
import { getVm, ownedVms } from './vms.ts';

/** vCenter has no tenants. This is what ESC's events carry in their place. */
const PROJECT_ID = 'SystemAdminTenantId';

export function createDriver(host: Host, connector: VcenterConnector, env: NodeJS.ProcessEnv): Driver {
  const vcenter = new Vcenter(connector, sessionFor(host, connector, env));
  const powerStates = new PowerStates(vcenter);
  return {
    projectId: (site) => datacenterOf(vcenter, site).then(() => PROJECT_ID),
    find: (job, lookup) => find(vcenter, job, lookup),
    async inspect(job) {
      const datacenter = await datacenterOf(vcenter, job.site);
      return [...(await ownedVms(vcenter, job, datacenter)), ...(await ownedRules(vcenter, job, datacenter))];
    },
    powerStates: (_site, ids) => powerStates.of(ids),
    ensurePort: (job, nic) => resolveNic(vcenter, job, nic),
    checkVm: (job, vm, replaces) => checkVm(vcenter, job, vm, replaces),
    checkPlan: (job, plan) => checkPlan(vcenter, job, plan),
    ensureVm: (job, vm) => ensureVm(vcenter, job, vm),
    ensurePlacement: (job, placement) => ensureRule(vcenter, job, placement),
    async remove(job, kind, handle, onlyId) {
      if (kind === 'vm') await removeVm(vcenter, job, handle, onlyId);
      if (kind === 'placement') await removeRule(vcenter, job, handle.mark, onlyId);
    },
    power: async (job, vm, action) => setPower(vcenter, job, await getVm(vcenter, job, vm), action),
    moveNic: (job, vm, nic) => moveNic(vcenter, job, vm, nic),
    close: () => vcenter.session.close(),
  };
}

function sessionFor(host: Host, connector: VcenterConnector, env: NodeJS.ProcessEnv): Session {
  const { id, url, username, password_env } = connector;
  const missingSetting = (setting: string, what: string): SetupError =>
    new SetupError(`The VIM "${id}" has no ${setting}. In the configuration, set it to ${what}.`);
  if (!url) throw missingSetting('url', "vCenter's address, such as https://vcenter.example.com/sdk");
  if (!username) throw missingSetting('username', 'the vCenter user that Refit is to act as');
  if (!password_env) throw missingSetting('password_env', 'the name of the variable that holds the password');
  const password = Object.hasOwn(env, password_env) ? env[password_env] : undefined;
  if (!password)
    throw new SetupError(
      `The VIM "${id}" has no password. Set ${password_env} in this executor's environment.`,
    );
  return new Session(new Endpoint(new VimHttp(host, connector), url), { username, password });
}

async function find(vcenter: Vcenter, job: Job, { kind, name }: Lookup): Promise<string[]> {
  switch (kind) {
    case 'image':
      return findTemplates(vcenter, await datacenterOf(vcenter, job.site), name);
    case 'network': {
      const groups = await PortGroups.of(vcenter, await datacenterOf(vcenter, job.site));
      return groups.idsFor(name);
    }
    case 'flavor':
      return hasFlavor(vcenter.connector, name) ? [name] : [];
    case 'volume':
    case 'security_group':
      return [];
  }
}
