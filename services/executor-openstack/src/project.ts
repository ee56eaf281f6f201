import type { VimHttp } from '@refit/executor';
import type { Lookup, Owned } from '@refit/messages';
import { Api } from './api/api.ts';
import { Session } from './api/session.ts';
import { Attachments } from './cinder/attachments.ts';
import { Volumes } from './cinder/volumes.ts';
import { findImages } from './glance/images.ts';
import type { Matches } from './lookups.ts';
import { Networks } from './neutron/networks.ts';
import { Ports } from './neutron/ports.ts';
import { SecurityGroups } from './neutron/security-groups.ts';
import { Subnets } from './neutron/subnets.ts';
import { Disks } from './nova/disks.ts';
import { findFlavors } from './nova/flavors.ts';
import { Interfaces } from './nova/interfaces.ts';
import { PowerStates } from './nova/power-states.ts';
import { ServerBuilder } from './nova/server-builder.ts';
import { ServerGroups } from './nova/server-groups.ts';
import { ServerPolls } from './nova/server-polls.ts';
import { Servers } from './nova/servers.ts';
import type { OwnedResources } from './ownership.ts';
import type { CloudSettings } from './settings/settings.ts';

/** A project's resources, behind one login. The jobs in a project share its reads and caches. */
export interface Project {
  readonly nova: Api;
  readonly neutron: Api;
  readonly glance: Api;
  readonly cinder: Api;
  readonly finders: Record<Lookup['kind'], (nameOrId: string) => Promise<Matches>>;
  readonly resources: Record<Owned['kind'], OwnedResources> & {
    readonly vm: Servers;
    readonly port: Ports;
    readonly volume: Volumes;
    readonly subnet: Subnets;
    readonly network: Networks;
    readonly placement: ServerGroups;
  };
  readonly builder: ServerBuilder;
  readonly interfaces: Interfaces;
  readonly disks: Disks;
  readonly attachments: Attachments;
  readonly powerStates: PowerStates;
}

export function openProject(http: VimHttp, settings: CloudSettings, nameOrId: string | undefined): Project {
  const session = new Session(http, settings, nameOrId);
  const nova = new Api(http, session, 'compute');
  const neutron = new Api(http, session, 'network');
  const glance = new Api(http, session, 'image');
  const cinder = new Api(http, session, 'block_storage');
  const attachments = new Attachments(cinder, nova);
  const volume = new Volumes(cinder, attachments);
  const network = new Networks(neutron);
  const subnet = new Subnets(neutron);
  const securityGroups = new SecurityGroups(neutron);
  const port = new Ports(neutron, network, subnet, securityGroups);
  const polls = new ServerPolls(nova);
  const vm = new Servers(nova, port, polls);
  return {
    nova,
    neutron,
    glance,
    cinder,
    finders: {
      image: (name) => findImages(glance, name),
      flavor: async (name) => ({ ids: await findFlavors(nova, name), unusable: [] }),
      network: (name) => network.find(name),
      security_group: (name) => securityGroups.find(name),
      volume: async (name) => ({ ids: await volume.find(name), unusable: [] }),
    },
    resources: {
      vm,
      port,
      subnet,
      network,
      placement: new ServerGroups(nova),
      volume,
    },
    builder: new ServerBuilder(nova, port, volume, vm, polls),
    interfaces: new Interfaces(nova, port),
    disks: new Disks(nova, volume),
    attachments,
    powerStates: new PowerStates(nova),
  };
}
