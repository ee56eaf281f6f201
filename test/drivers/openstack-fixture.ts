import { randomUUID } from 'node:crypto';
import { createDriver } from '@refit/executor-openstack';
import { expect, onTestFinished } from 'vitest';
import { DriverHarness, named, type Setup } from './harness.ts';
import { testHost } from './job.ts';
import { logIn } from './openstack-lab.ts';

export const [member, admin] = await Promise.all([logIn('lab'), logIn('admin')]);
export const ADMIN = { OS_CLOUD: 'lab-admin' };

export function setup(env: NodeJS.ProcessEnv = {}, project?: string): Setup {
  const host = testHost({ vims: [{ id: 'lab', type: 'OPENSTACK' }] });
  return {
    driver: createDriver(host, host.config.vims[0], { ...process.env, ...env }),
    site: { vim: 'lab', project },
    image: 'cirros',
    flavor: 'm1.tiny',
    networks: ['mgmt', 'data-a', 'data-b'],
    freeAddresses: ['127.10.0.241', '127.10.0.242'],
  };
}

export function open(env?: NodeJS.ProcessEnv, project?: string) {
  const harness = new DriverHarness(setup(env, project));
  onTestFinished(async () => {
    expect(await harness.clear()).toEqual([]);
    await harness.driver.close();
  });
  return { harness, driver: harness.driver, job: harness.job() };
}

export async function networkWith({ driver, job }: ReturnType<typeof open>, cidrs: Record<string, string>) {
  const network = { ...named('network'), adminState: true };
  const networkId = await driver.ensureNetwork(job, network);
  const subnets = {};
  for (const [name, cidr] of Object.entries(cidrs)) {
    const spec = { mark: randomUUID(), name, networkId, cidr, dhcp: false };
    subnets[name] = { ...spec, id: await driver.ensureSubnet(job, spec) };
  }
  const nic = (more = {}) => ({ ...named('port'), nicid: 0, network: network.name, networkId, ...more });
  return { networkId, subnets, nic };
}

export async function grantMember(projectId: string) {
  const [role] = (await admin.call('GET', 'identity/roles?name=member')).roles;
  await admin.call('PUT', `identity/projects/${projectId}/users/${member.userId}/roles/${role.id}`);
}

export const portOf = ({ port_id }) => admin.read(`network/ports/${port_id}`);

/** A project in which the member has a role, and that does not own the lab's networks. */
export async function newProject(quotas: { compute?: object; network?: object } = {}) {
  const { id } = await admin.create('identity/projects', {
    name: named('project').name,
    domain_id: 'default',
  });
  await grantMember(id);
  if (quotas.compute) await admin.call('PUT', `compute/os-quota-sets/${id}`, { quota_set: quotas.compute });
  if (quotas.network) await admin.call('PUT', `network/quotas/${id}`, { quota: quotas.network });
  return id as string;
}

export async function newImage(who: typeof member, fields: object = {}) {
  const image = await who.create('image/images', {
    name: named('image').name,
    disk_format: 'raw',
    container_format: 'bare',
    ...fields,
  });
  await who.call('PUT', `image/images/${image.id}/file`, Buffer.alloc(512));
  return image;
}
