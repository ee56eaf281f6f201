import type { Catalog, Named, Network, Rule, Template, Vapp, Vm } from './inventory.ts';
import { errorTag, field, media, tag } from './protocol.ts';
import { hrefOf, type Kind, type ServerState } from './state.ts';
import type { Task } from './tasks.ts';

const VM_STATUS = { failed: -1, suspended: 3, on: 4, off: 8, partlyOff: 20, partlySuspended: 21 };

export const link = (rel: string, type: string, href: string) =>
  tag('Link', { rel, href, type: media(type) });
const info = tag('ovf:Info', {}, 'A section');

export function reference(server: ServerState, kind: Kind, entity: Named, type: string = kind) {
  return { name: entity.name, href: hrefOf(server, kind, entity), type: media(type) };
}

export function entity(server: ServerState, kind: Kind, what: Named, type: string = kind) {
  return { ...reference(server, kind, what, type), id: `urn:vcloud:${type.toLowerCase()}:${what.id}` };
}

export function orgList(server: ServerState) {
  return tag('OrgList', {}, tag('Org', reference(server, 'org', server.inventory.org)));
}

export function vdcDocument(server: ServerState, vdc: Named) {
  const href = hrefOf(server, 'vdc', vdc);
  const { vapps, networks, catalogs, storageProfiles } = server.inventory;
  return tag(
    'Vdc',
    { status: 1, ...entity(server, 'vdc', vdc) },
    link('add', 'composeVAppParams', `${href}/action/composeVApp`),
    server.options.affinityRules && [
      link('down', 'vmAffinityRules', `${href}/vmAffinityRules/`),
      link('add', 'vmAffinityRule', `${href}/vmAffinityRules/`),
    ],
    field('AllocationModel', 'AllocationVApp'),
    tag(
      'ResourceEntities',
      {},
      catalogs[0]?.templates.map((each) => tag('ResourceEntity', reference(server, 'vAppTemplate', each))),
      vapps.map((vapp) => vapp.vdc === vdc && tag('ResourceEntity', reference(server, 'vApp', vapp))),
    ),
    tag(
      'AvailableNetworks',
      {},
      networks.map((each) => tag('Network', reference(server, 'network', each))),
    ),
    tag(
      'VdcStorageProfiles',
      {},
      storageProfiles.map((each) => tag('VdcStorageProfile', reference(server, 'vdcStorageProfile', each))),
    ),
  );
}

/** A catalog item shares its template's id here. */
export function catalogDocument(server: ServerState, catalog: Catalog) {
  const items = catalog.templates.map((each) => tag('CatalogItem', reference(server, 'catalogItem', each)));
  const upload = `${hrefOf(server, 'catalog', catalog)}/action/upload`;
  const writable = catalog.org === server.options.org;
  return tag(
    'Catalog',
    entity(server, 'catalog', catalog),
    writable && link('add', 'media', upload),
    tag('CatalogItems', {}, items),
    field('IsPublished', catalog.published),
  );
}

export function catalogItemDocument(server: ServerState, template: Template) {
  const target = tag('Entity', reference(server, 'vAppTemplate', template));
  return tag('CatalogItem', entity(server, 'catalogItem', template), target);
}

export function templateDocument(server: ServerState, template: Template) {
  const vms = template.vms.map((vm) => tag('Vm', { status: 8, ...entity(server, 'image', vm, 'vm') }));
  return tag('VAppTemplate', entity(server, 'vAppTemplate', template), tag('Children', {}, vms));
}

/** Asked for by itself, a template's VM is shown as a template. */
export function imageDocument(server: ServerState, image: Template['vms'][number]) {
  return tag(
    'VAppTemplate',
    { status: 8, ...entity(server, 'image', image, 'vm') },
    connectionSection([
      { network: 'none', index: 0, mac: '00:50:56:01:00:01', mode: 'NONE', adapter: image.adapter },
    ]),
    customizationSection(image.customization),
    hardwareSection(image),
  );
}

function customizationSection(fields: Vm['customization']) {
  const content = Object.entries(fields).map(([name, value]) => field(name, value));
  return tag('GuestCustomizationSection', {}, info, content);
}

function hardwareSection({ cdDrive, media }: Pick<Vm, 'cdDrive' | 'media'>) {
  const drive = tag(
    'ovf:Item',
    {},
    field('rasd:HostResource', media?.name ?? ''),
    field('rasd:ResourceType', 15),
  );
  return tag(
    'ovf:VirtualHardwareSection',
    {},
    info,
    tag('ovf:Item', {}, field('rasd:ResourceType', 3)),
    cdDrive && drive,
  );
}

function ipScopes({ subnets, pool }: Network, inherited: boolean) {
  const scopes = subnets.map((prefix, index) => {
    const range = tag(
      'IpRange',
      {},
      field('StartAddress', `${prefix}.100`),
      field('EndAddress', `${prefix}.199`),
    );
    return tag(
      'IpScope',
      {},
      field('IsInherited', inherited),
      field('Gateway', `${prefix}.1`),
      field('Netmask', '255.255.255.0'),
      field('IsEnabled', true),
      pool && index === 0 && tag('IpRanges', {}, range),
    );
  });
  return tag('IpScopes', {}, scopes);
}

export function networkDocument(server: ServerState, network: Network) {
  const configuration = tag('Configuration', {}, ipScopes(network, false), field('FenceMode', 'natRouted'));
  return tag('OrgVdcNetwork', entity(server, 'network', network), configuration);
}

export function taskDocument(server: ServerState, { id, status, operation, error }: Task) {
  const attributes = { status, operationName: operation, ...entity(server, 'task', { id, name: 'task' }) };
  const cancel = tag('Link', { rel: 'task:cancel', href: `${attributes.href}/action/cancel` });
  return tag('Task', attributes, cancel, error && errorTag(error));
}

/** Failed tasks stay listed. */
export function tasksOf(server: ServerState, owner: Named) {
  const listed = server.tasks.all.filter((task) => task.owner === owner && task.status !== 'success');
  return (
    listed.length > 0 &&
    tag(
      'Tasks',
      {},
      listed.map((task) => taskDocument(server, task)),
    )
  );
}

function vappStatus({ state, vms }: Vapp) {
  if (state !== 'ready') return state === 'failed' ? -1 : 0;
  const [status = 1, another] = new Set(vms.map((vm) => VM_STATUS[vm.state]));
  return another === undefined ? status : 10;
}

export function vappDocument(server: ServerState, vapp: Vapp) {
  const networks = [...vapp.networks].map(([networkName, parent]) => {
    const bridge = tag('ParentNetwork', { href: hrefOf(server, 'adminNetwork', parent), name: parent.name });
    const configuration = tag(
      'Configuration',
      {},
      ipScopes(parent, true),
      bridge,
      field('FenceMode', 'bridged'),
    );
    return tag('NetworkConfig', { networkName }, configuration, field('IsDeployed', vapp.deployed));
  });
  return tag(
    'VApp',
    { deployed: vapp.deployed, status: vappStatus(vapp), ...entity(server, 'vApp', vapp) },
    link('up', 'vdc', hrefOf(server, 'vdc', vapp.vdc)),
    field('Description', vapp.description),
    tasksOf(server, vapp),
    tag('NetworkConfigSection', {}, info, networks),
    vapp.vms.length > 0 &&
      tag(
        'Children',
        {},
        vapp.vms.map((vm) => vmDocument(server, vapp, vm)),
      ),
  );
}

export function connectionSection(nics: Vm['nics']) {
  // In no order, since none is promised.
  const connections = nics
    .toReversed()
    .map(({ network, index, ip, mac, mode, adapter }) =>
      tag(
        'NetworkConnection',
        { network },
        field('NetworkConnectionIndex', index),
        field('IpAddress', ip),
        field('IsConnected', true),
        field('MACAddress', mac.toUpperCase()),
        field('IpAddressAllocationMode', mode),
        field('NetworkAdapterType', adapter),
      ),
    );
  return tag(
    'NetworkConnectionSection',
    {},
    info,
    field('PrimaryNetworkConnectionIndex', nics[0]?.index),
    connections,
  );
}

export function vmDocument(server: ServerState, vapp: Vapp, vm: Vm) {
  return tag(
    'Vm',
    { deployed: vm.deployed, status: VM_STATUS[vm.state], ...entity(server, 'vm', vm) },
    link('up', 'vApp', hrefOf(server, 'vApp', vapp)),
    field('Description', vm.description),
    tasksOf(server, vm),
    link(
      'media:insertMedia',
      'mediaInsertOrEjectParams',
      `${hrefOf(server, 'vm', vm)}/media/action/insertMedia`,
    ),
    hardwareSection(vm),
    connectionSection(vm.nics),
    customizationSection(vm.customization),
    vm.productSections,
    field('DateCreated', new Date(vm.created * 1000).toISOString()),
    tag('StorageProfile', reference(server, 'vdcStorageProfile', vm.storageProfile)),
  );
}

export function productSectionList(server: ServerState, vm: Vm) {
  const edit = link('edit', 'productSections', `${hrefOf(server, 'vm', vm)}/productSections/`);
  return tag('ProductSectionList', {}, edit, vm.productSections);
}

export function ruleDocument(server: ServerState, rule: Rule) {
  return tag(
    'VmAffinityRule',
    { id: rule.id, href: hrefOf(server, 'rule', rule) },
    field('Name', rule.name),
    field('IsEnabled', rule.enabled),
    field('IsMandatory', rule.mandatory),
    field('Polarity', rule.polarity),
    tag(
      'VmReferences',
      {},
      rule.vms.map((vm) => tag('VmReference', reference(server, 'vm', vm))),
    ),
  );
}
