import { type Driver, VimHttp } from '@refit/executor';
import type { Site } from '@refit/messages';
import type { Host, OpenStackConnector } from '@refit/runtime';
import { checkEndpoints } from './checks/endpoints.ts';
import { checkPlan } from './checks/plan.ts';
import { checkVm } from './checks/vm.ts';
import { setPower } from './nova/power.ts';
import { openProject, type Project } from './project.ts';
import { readSettings } from './settings/settings.ts';

/** Reads the credentials, but does not call the cloud until it is used. */
export function createDriver(host: Host, connector: OpenStackConnector, env: NodeJS.ProcessEnv): Driver {
  const settings = readSettings(connector, env);
  const http = new VimHttp(host, { id: connector.id, ca_file: connector.ca_file ?? settings.cacert });
  const projects = new Map<string | undefined, Project>();
  const at = ({ project: name }: Site): Project => {
    const project = projects.get(name) ?? openProject(http, settings, name);
    projects.set(name, project);
    return project;
  };

  return {
    projectId: (site) => at(site).nova.projectId(),
    checkEndpoints: (site) => checkEndpoints(at(site)),
    find: async (job, { kind, name }) => (await at(job.site).finders[kind](name)).ids,
    explainMissing: async (job, { kind, name }) => (await at(job.site).finders[kind](name)).unusable[0],
    powerStates: (site, ids) => at(site).powerStates.of(ids),

    async inspect(job, repair) {
      const kinds = Object.values(at(job.site).resources);
      return (await Promise.all(kinds.map((kind) => kind.listOwned(job, repair)))).flat();
    },

    checkPlan: (job, plan) => checkPlan(at(job.site), job, plan),
    checkVm: (job, vm, replaces) => checkVm(at(job.site), job, vm, replaces),
    updatePort: (job, nic) => at(job.site).resources.port.update(job, nic),
    ensureNetwork: (job, network) => at(job.site).resources.network.ensure(job, network),
    ensurePort: (job, nic) => at(job.site).resources.port.ensure(job, nic),
    ensureVolume: (job, volume) => at(job.site).resources.volume.ensure(job, volume),
    ensureVm: (job, vm) => at(job.site).builder.ensure(job, vm),
    ensurePlacement: (job, placement) => at(job.site).resources.placement.ensure(job, placement),
    remove: (job, kind, handle, onlyId) => at(job.site).resources[kind].remove(job, handle, onlyId),

    async ensureSubnet(job, subnet) {
      const { resources } = at(job.site);
      const id = await resources.subnet.ensure(job, subnet);
      await resources.network.alignPortSecurity(job, subnet.networkId);
      return id;
    },

    async power(job, vm, action) {
      const { nova, resources } = at(job.site);
      await setPower(nova, job, await resources.vm.idOf(job, vm), action);
    },

    async attachPort(job, vm, port) {
      const { interfaces, resources } = at(job.site);
      await interfaces.attach(job, { ...vm, id: await resources.vm.idOf(job, vm) }, port.port_id);
    },

    async detachPort(job, vm, port) {
      const { interfaces, resources } = at(job.site);
      const servers = await resources.vm.idsOf(job, vm);
      for (const { id, device_id } of await resources.port.findByHandle(job, port))
        if (servers.includes(device_id)) await interfaces.detach(job, { ...vm, id: device_id }, id);
    },

    async attachVolume(job, vm, volume) {
      const { disks, resources } = at(job.site);
      await disks.attach(job, { ...vm, id: await resources.vm.idOf(job, vm) }, volume);
    },

    async detachVolume(job, vm, volume) {
      const { disks, resources } = at(job.site);
      const { id, name, mark } = volume;
      // Nova may still list a volume that Cinder has lost, so one with a known id is not looked for there.
      const volumes = id === undefined ? await resources.volume.ownedBy(job, mark) : [{ id, name }];
      for (const serverId of await resources.vm.idsOf(job, vm))
        for (const each of volumes) await disks.detach(job, { ...vm, id: serverId }, each);
    },

    close: () => http.close(),
  };
}
