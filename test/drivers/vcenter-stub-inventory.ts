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

/** One datacenter with one cluster of two hosts, a template, and a port group of each kind. */
export class Inventory {
  readonly objects = new Map<string, ManagedObject>();
  #count = 0;

  readonly datastore = this.add('Datastore', { name: 'fast' });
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
  });
  readonly vmFolder = this.add('Folder', { childEntity: [this.template] });
  readonly hostFolder = this.add('Folder', { childEntity: [this.cluster] });
  readonly root = this.add('Folder', {
    name: 'Datacenters',
    childEntity: [
      this.add('Datacenter', {
        name: 'north',
        vmFolder: this.vmFolder,
        hostFolder: this.hostFolder,
        networkFolder: this.networkFolder,
      }),
    ],
  });
  readonly taskManager = this.add('TaskManager', {});

  add(type: string, props: ManagedObject['props'], folder?: ManagedObject) {
    const object: ManagedObject = { type, id: `${type.toLowerCase()}-${++this.#count}`, props };
    this.objects.set(object.id, object);
    if (folder) this.append(folder, 'childEntity', object);
    return object;
  }

  append(object: ManagedObject, path: string, entry: ManagedObject) {
    object.props[path] = [...listed(object, path), entry];
  }

  addCluster(name: string, hosts: string[], folder?: ManagedObject) {
    const datastore = [this.datastore];
    const resourcePool = this.add('ResourcePool', {});
    const cluster = this.add(
      'ClusterComputeResource',
      { name, datastore, resourcePool, 'configuration.drsConfig.enabled': true },
      folder,
    );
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
