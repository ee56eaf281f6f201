import { escapeXml } from '@refit/model';
import type { Element } from '@xmldom/xmldom';
import { at, children, textAt, typeOf } from './vcenter-reader.ts';

/** A managed object. A property is text, other objects, or a value already written as XML. */
export interface ManagedObject {
  type: string;
  id: string;
  props: Record<
    string,
    string | boolean | ManagedObject | ManagedObject[] | { type: string; xml: string } | undefined
  >;
}

const PARENTS: Record<string, string> = {
  ClusterComputeResource: 'ComputeResource',
  DistributedVirtualPortgroup: 'Network',
  OpaqueNetwork: 'Network',
  VmwareDistributedVirtualSwitch: 'DistributedVirtualSwitch',
};
const isA = (object: ManagedObject, type: string) => object.type === type || PARENTS[object.type] === type;

export const tag = (name: string, xml: string, type?: string) =>
  `<${name}${type ? ` i:type="${type}"` : ''}>${xml}</${name}>`;
export const refTag = (name: string, { type, id }: Pick<ManagedObject, 'type' | 'id'>) =>
  `<${name} type="${type}" i:type="ManagedObjectReference">${id}</${name}>`;
export const listed = (object: ManagedObject, path: string) =>
  [object.props[path] ?? []]
    .flat()
    .filter((each): each is ManagedObject => typeof each === 'object' && 'id' in each);

/** A request's element, as a reply would hold it. */
export function echo(element: Element | undefined, name = element?.localName ?? ''): string {
  const inner = children(element).map((child) => echo(child));
  return element ? tag(name, inner.join('') || escapeXml(element.textContent ?? ''), typeOf(element)) : '';
}

function printValue(value: NonNullable<ManagedObject['props'][string]>) {
  if (Array.isArray(value))
    return tag(
      'val',
      value.map((each) => refTag('ManagedObjectReference', each)).join(''),
      'ArrayOfManagedObjectReference',
    );
  if (typeof value !== 'object') return tag('val', escapeXml(String(value)));
  return 'id' in value ? refTag('val', value) : tag('val', value.xml, value.type);
}

export const device = (type: string, key: number, fields = '') =>
  tag('VirtualDevice', tag('key', `${key}`) + fields, type);
export const controller = (key: number, type = 'VirtualIDEController') => device(type, key);
export const devicesOf = (devices: string[]) => ({ type: 'ArrayOfVirtualDevice', xml: devices.join('') });

const TEMPLATE_CARD = device(
  'VirtualE1000e',
  4000,
  `<deviceInfo><label>Network adapter 1</label><summary>old</summary></deviceInfo>${tag('backing', '<deviceName>old</deviceName>', 'VirtualEthernetCardNetworkBackingInfo')}${tag('slotInfo', '<pciSlotNumber>192</pciSlotNumber>', 'VirtualDevicePciBusSlotInfo')}<controllerKey>100</controllerKey><unitNumber>7</unitNumber><wakeOnLanEnabled>true</wakeOnLanEnabled>`,
);

interface ClusterConfig {
  drs: 'off' | 'manual' | 'fullyAutomated';
  /** As XML. */
  overrides: string;
  rule: string;
}

/** One datacenter with one cluster of two hosts, a template, and a port group of each kind. */
export class Inventory {
  readonly objects = new Map<string, ManagedObject>();
  readonly clusterConfigs = new Map<ManagedObject, ClusterConfig>();
  #count = 0;

  readonly datastore = this.addDatastore('fast');
  readonly cluster = this.addCluster('east', ['esx-1', 'esx-2']);
  readonly switch = this.add('VmwareDistributedVirtualSwitch', { uuid: '50 2a' });
  readonly networkFolder = this.add('Folder', {
    childEntity: [
      this.add('Network', { name: 'mgmt' }),
      this.switch,
      this.add('DistributedVirtualPortgroup', {
        name: 'data',
        key: 'pg-1',
        'config.distributedVirtualSwitch': this.switch,
      }),
    ],
  });
  readonly template = this.add('VirtualMachine', {
    name: 'router',
    'summary.config.template': true,
    'summary.config.instanceUuid': 'template',
    'config.hardware.device': devicesOf([TEMPLATE_CARD, controller(200), controller(201)]),
  });
  readonly vmFolder = this.add('Folder', { childEntity: [this.template] });
  readonly hostFolder = this.add('Folder', { childEntity: [this.cluster] });
  readonly root = this.add('Folder', { name: 'Datacenters' });
  readonly datacenter = this.add(
    'Datacenter',
    {
      name: 'north',
      vmFolder: this.vmFolder,
      hostFolder: this.hostFolder,
      networkFolder: this.networkFolder,
    },
    this.root,
  );
  readonly taskManager = this.add('TaskManager', {});

  add(type: string, props: ManagedObject['props'], folder?: ManagedObject) {
    const object: ManagedObject = { type, id: `${type.toLowerCase()}-${++this.#count}`, props };
    this.objects.set(object.id, object);
    if (folder) this.append(folder, 'childEntity', object);
    if (folder) props.parent = folder;
    return object;
  }

  append(object: ManagedObject, path: string, entry: ManagedObject) {
    object.props[path] = [...listed(object, path), entry];
  }

  addDatastore(name: string, freeSpace = 1, parent?: ManagedObject, maintenanceMode = 'normal') {
    const xml =
      tag('freeSpace', `${freeSpace}`) + tag('accessible', 'true') + tag('maintenanceMode', maintenanceMode);
    return this.add('Datastore', { name, summary: { type: 'DatastoreSummary', xml } }, parent);
  }

  /** Lets every host of the first cluster reach these. */
  mount(...datastores: ManagedObject[]) {
    for (const holder of [this.cluster, ...listed(this.cluster, 'host')])
      for (const datastore of datastores) this.append(holder, 'datastore', datastore);
  }

  configureCluster(cluster: ManagedObject, changes: Partial<ClusterConfig>) {
    const config = {
      overrides: '',
      rule: '',
      ...this.clusterConfigs.get(cluster),
      ...changes,
    } as ClusterConfig;
    this.clusterConfigs.set(cluster, config);
    const drs =
      tag('enabled', `${config.drs !== 'off'}`) +
      tag('defaultVmBehavior', config.drs === 'off' ? 'fullyAutomated' : config.drs);
    cluster.props.configurationEx = {
      type: 'ClusterConfigInfoEx',
      xml: tag('drsConfig', drs) + config.overrides + config.rule,
    };
  }

  addCluster(name: string, hosts: string[], folder?: ManagedObject) {
    const datastore = [this.datastore];
    const resourcePool = this.add('ResourcePool', {});
    const cluster = this.add('ClusterComputeResource', { name, datastore, resourcePool }, folder);
    this.configureCluster(cluster, { drs: 'fullyAutomated' });
    cluster.props.host = hosts.map((host) =>
      this.add('HostSystem', {
        name: host,
        parent: cluster,
        datastore,
        'runtime.connectionState': 'connected',
      }),
    );
    return cluster;
  }

  all(type: string) {
    return [...this.objects.values()].filter((object) => object.type === type);
  }

  /** The `objects` that a `PropertyFilterSpec` selects. Without a login, no traversal leads anywhere. */
  collect(spec: Element, loggedIn: boolean): string[] {
    const missing = (path: string, fault: string) =>
      tag('missingSet', tag('path', path) + tag('fault', tag('fault', '', fault)));
    return children(spec, 'objectSet').flatMap((objectSet) => {
      const id = textAt(objectSet, 'obj');
      const start = this.objects.get(id);
      if (!start) {
        const type = at(objectSet, 'obj')?.getAttribute('type') ?? '';
        return tag('objects', refTag('obj', { type, id }) + missing('', 'ManagedObjectNotFound'));
      }
      const reached = new Set([start]);
      for (const object of loggedIn ? reached : []) {
        for (const hop of children(objectSet, 'selectSet').filter((each) =>
          isA(object, textAt(each, 'type')),
        ))
          for (const next of listed(object, textAt(hop, 'path')))
            if (this.objects.has(next.id)) reached.add(next);
      }
      if (textAt(objectSet, 'skip') === 'true') reached.delete(start);
      return [...reached].flatMap((object) => {
        const paths = children(spec, 'propSet')
          .filter((each) => isA(object, textAt(each, 'type')))
          .flatMap((each) => children(each, 'pathSet').map((path) => path.textContent ?? ''));
        const properties = paths.map((path) => {
          const value = object.props[path];
          if (!loggedIn) return missing(path, 'NotAuthenticated');
          return value === undefined ? '' : tag('propSet', tag('name', path) + printValue(value));
        });
        return paths.length > 0 ? tag('objects', refTag('obj', object) + properties.join('')) : [];
      });
    });
  }
}
