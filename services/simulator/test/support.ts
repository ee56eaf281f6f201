import { randomUUID } from 'node:crypto';
import type { Site, VimType } from '@refit/messages';
import { expect } from 'vitest';
import type { Cloud } from '../src/index.ts';

/** Calls a cloud as one connector's driver would. */
export function callerOf(cloud: Cloud, site: Site = { vim: 'sim' }, type: VimType = 'OPENSTACK') {
  const ask = (call: string, fields = {}) => cloud.call({ ...fields, call, site, type });
  const done = async (call: string, fields = {}) => {
    const reply = await ask(call, fields);
    expect(reply).toMatchObject({ status: 'done' });
    return reply.result;
  };
  const order = (spec: object) => ({ owner: 'owner', spec: { mark: randomUUID(), name: 'thing', ...spec } });
  const nic = (networkId: string, more = {}) =>
    order({ nicid: 0, network: networkId, networkId, ...more }).spec;
  const make = (kind: string, spec: object) => done(`create_${kind}`, order(spec));
  return {
    ask,
    done,
    nic,
    make,
    tryMake: (kind: string, spec: object) => ask(`create_${kind}`, order(spec)),
    port: (networkId: string, more = {}) => make('port', nic(networkId, more)),
    vm: (more = {}) => make('vm', { imageId: 'cirros', ...more }),
    state: async (id: string) => (await done('power_states', { ids: [id] }))[0],
    /** Each subnet is named after its CIDR. */
    async network(cidrs: string[], more = {}) {
      const { id } = await make('network', { name: 'inner', adminState: true, ...more });
      for (const cidr of cidrs) await make('subnet', { name: cidr, networkId: id, cidr, dhcp: true });
      return id;
    },
  };
}

export const refused = (cause: string) => ({ status: 'refused', message: expect.stringContaining(cause) });
export const busy = (cause: string) => ({ status: 'busy', message: expect.stringContaining(cause) });
