import type { Element } from '@xmldom/xmldom';
import { children, typeOf } from './vcenter-reader.ts';

const CONFIG =
  'instanceUuid annotation numCPUs numCoresPerSocket memoryMB deviceChange extraConfig vAppConfig vAppConfigRemoved';
const RULE = 'key status enabled name mandatory userCreated inCompliance ruleUuid vm';

/**
 * The fields of vSphere's data objects in schema order, `!` marking those required, as far as the driver uses them.
 * An object is known by its `xsi:type`, else by its parent's name and its own, else by its own.
 */
const FIELDS: Record<string, string> = {
  Login: '_this! userName! password!',
  FindByUuid: '_this! datacenter uuid! vmSearch! instanceUuid',
  FindChild: '_this! entity! name!',
  QueryEvents: '_this! filter!',
  filter: 'entity time userName eventChainId eventTypeId',
  'filter entity': 'entity! recursion!',
  HasPrivilegeOnEntities: '_this! entity! sessionId! privId',
  time: 'beginTime endTime',

  RetrievePropertiesEx: '_this! specSet! options!',
  ContinueRetrievePropertiesEx: '_this! token!',
  specSet: 'propSet! objectSet! reportMissingObjectsInResults',
  propSet: 'type! all pathSet',
  objectSet: 'obj! skip selectSet',
  selectSet: 'name',
  TraversalSpec: 'name type! path! skip selectSet',
  options: 'maxObjects',

  CloneVM_Task: '_this! folder! name! spec!',
  'CloneVM_Task spec': 'location! template! config customization powerOn!',
  location: 'folder datastore pool host',
  RecommendDatastores: '_this! storageSpec!',
  storageSpec:
    'type! priority vm podSelectionSpec! cloneSpec cloneName configSpec relocateSpec resourcePool host folder',
  podSelectionSpec: 'initialVmConfig storagePod',
  cloneSpec: 'location! template! config customization powerOn!',
  RelocateVM_Task: '_this! spec! priority',
  'RelocateVM_Task spec': 'folder datastore pool host',
  PowerOnVM_Task: '_this! host',
  DeleteDatastoreFile_Task: '_this! name! datacenter',
  config: CONFIG,

  ReconfigVM_Task: '_this! spec!',
  'ReconfigVM_Task spec': CONFIG,
  deviceChange: 'operation fileOperation device!',
  device:
    'key! deviceInfo backing connectable slotInfo controllerKey unitNumber addressType macAddress wakeOnLanEnabled resourceAllocation externalId uptCompatibilityEnabled',
  deviceInfo: 'label! summary!',
  connectable: 'startConnected! allowGuestControl! connected! status',
  VirtualDevicePciBusSlotInfo: 'pciSlotNumber!',
  VirtualEthernetCardNetworkBackingInfo: 'deviceName! useAutoDetect network',
  VirtualEthernetCardDistributedVirtualPortBackingInfo: 'port!',
  VirtualEthernetCardOpaqueNetworkBackingInfo: 'opaqueNetworkId! opaqueNetworkType!',
  VirtualCdrom: 'key! deviceInfo backing connectable slotInfo controllerKey unitNumber',
  VirtualCdromIsoBackingInfo: 'fileName! datastore',
  port: 'switchUuid! portgroupKey portKey connectionCookie',
  extraConfig: 'key! value',
  vAppConfig: 'property ovfEnvironmentTransport',
  property: 'operation! removeKey info',
  'property info': 'key! classId instanceId id category label type userConfigurable defaultValue value',

  CustomizeVM_Task: '_this! spec!',
  'CustomizeVM_Task spec': 'options identity! globalIPSettings! nicSettingMap',
  CustomizationLinuxPrep: 'hostName! domain! timeZone hwClockUTC',
  globalIPSettings: 'dnsSuffixList dnsServerList',
  CustomizationFixedName: 'name!',
  nicSettingMap: 'macAddress adapter!',
  adapter: 'ip! subnetMask gateway ipV6Spec',
  ipV6Spec: 'ip! gateway',
  CustomizationFixedIp: 'ipAddress!',
  CustomizationFixedIpV6: 'ipAddress! subnetMask!',

  ReconfigureComputeResource_Task: '_this! spec! modify!',
  ClusterConfigSpecEx: 'drsVmConfigSpec rulesSpec',
  drsVmConfigSpec: 'operation! removeKey info',
  'drsVmConfigSpec info': 'key! enabled behavior',
  rulesSpec: 'operation! removeKey info',
  ClusterAffinityRuleSpec: RULE,
  ClusterAntiAffinityRuleSpec: RULE,
};

/** What a real vCenter would refuse in a request and the simulator lets by: unknown, misplaced and missing fields. */
export function fieldOrderErrors(element: Element, parent = ''): string[] {
  const name = element.localName ?? '';
  const fields = (FIELDS[typeOf(element)] ?? FIELDS[`${parent} ${name}`] ?? FIELDS[name] ?? '_this').split(
    ' ',
  );
  const written = children(element).map(({ localName }) => localName);
  const inOrder = fields.flatMap((field) => {
    const found = written.filter((each) => each === field.replace('!', ''));
    return found.length === 0 && field.endsWith('!') ? [field] : found;
  });
  const sound = element.namespaceURI === 'urn:vim25' && inOrder.join() === written.join();
  return [
    ...(sound ? [] : [`${parent}/${name} has [${written}], not [${inOrder}]`]),
    ...children(element).flatMap((child) => fieldOrderErrors(child, name)),
  ];
}
