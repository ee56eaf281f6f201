import type { Element } from '@xmldom/xmldom';
import { at, children, textAt, typeOf } from './vcenter-reader.ts';
import { devicesOf, echo, Inventory, listed, type ManagedObject, tag } from './vcenter-stub-inventory.ts';

export class StubFault extends Error {
  readonly kind: string;
  readonly fields: string;

  constructor(kind: string, message = '', fields = '') {
    super(message);
    this.kind = kind;
    this.fields = fields;
  }
}

const DEVICES = 'config.hardware.device';
const PENDING = 'config.tools.pendingCustomization';

const xmlOf = ({ props }: ManagedObject, path: string) =>
  (props[path] as { xml: string } | undefined)?.xml ?? '';
const devicesIn = (vm: ManagedObject) =>
  xmlOf(vm, DEVICES).match(/<VirtualDevice .*?<\/VirtualDevice>/gs) ?? [];
const isCard = (xml: string) => /^<VirtualDevice i:type="Virtual(E1000|Vmxnet)/.test(xml);

/** What tasks do to VMs, clusters and files. */
export class Machines extends Inventory {
  readonly fileManager = this.add('FileManager', {});
  /** What was uploaded, by datastore path. Destroying a VM leaves it. */
  readonly files = new Map<string, Buffer>();
  readonly events: { type: string; xml: string; vm?: ManagedObject }[] = [];
  /** The images in a VM's connected drives as it last started. */
  readonly cdsAtBoot = new Map<ManagedObject, (Buffer | undefined)[]>();
  /** Changes the XML of a card as it is stored. */
  onCard = (xml: string) => xml;
  /** How a customised guest ends. An appliance that vCenter takes for Linux never does. */
  customizationEvent?: string = 'CustomizationSucceeded';
  /** Where DRS starts a VM that it may move. */
  drsChoice?: ManagedObject;
  #serial = 0;

  childNamed(parent: string, name: string) {
    const entities = listed(this.objects.get(parent) as ManagedObject, 'childEntity');
    return entities.find(({ id, props }) => props.name === name && this.objects.has(id));
  }

  /** The guest plugs in its cards only if it succeeds. */
  endCustomization(vm: ManagedObject, type: string) {
    this.events.push({ type, vm, xml: tag('fullFormattedMessage', 'See the log in the guest.') });
    if (type === 'CustomizationSucceeded') this.#plug(vm, true);
  }

  protected carryOut(method: string, target: ManagedObject, call: Element): StubFault | undefined {
    const { props } = target;
    const spec = at(call, 'spec');
    if (method === 'CloneVM_Task') return this.#clone(target, call);
    if (method === 'ReconfigVM_Task') this.#configure(target, spec);
    if (method === 'CustomizeVM_Task') props[PENDING] = 'imcf-package';
    if (method === 'RelocateVM_Task') props['runtime.host'] = this.objects.get(textAt(spec, 'host'));
    if (method === 'PowerOnVM_Task') this.#powerOn(target);
    if (method === 'PowerOffVM_Task') props['runtime.powerState'] = 'poweredOff';
    if (method === 'Destroy_Task') this.objects.delete(target.id);
    if (method === 'DeleteDatastoreFile_Task') return this.#deleteFile(textAt(call, 'name'));
    if (method === 'ReconfigureComputeResource_Task') this.#reconfigureCluster(target, spec);
    return undefined;
  }

  #reconfigureCluster(cluster: ManagedObject, spec: Element | undefined) {
    const override = echo(at(spec, 'drsVmConfigSpec.info'), 'drsVmConfig');
    const rule = echo(at(spec, 'rulesSpec.info'), 'rule').replace(
      /(<key>1<\/key>)?<enabled>/,
      '<key>1</key><enabled>',
    );
    this.configureCluster(
      cluster,
      override ? { overrides: this.clusterConfigs.get(cluster).overrides + override } : { rule },
    );
  }

  #deleteFile(path: string) {
    const isOpen = (vm: ManagedObject) =>
      vm.props['runtime.powerState'] === 'poweredOn' && xmlOf(vm, DEVICES).includes(path);
    if (this.all('VirtualMachine').some(isOpen)) return new StubFault('CannotDeleteFile');
    return this.files.delete(path) ? undefined : new StubFault('FileNotFound');
  }

  #powerOn(vm: ManagedObject) {
    const { drs, overrides } = this.clusterConfigs.get(listed(listed(vm, 'runtime.host')[0], 'parent')[0]);
    if (this.drsChoice && drs !== 'off' && !overrides.includes(`>${vm.id}</key><enabled>false`))
      vm.props['runtime.host'] = this.drsChoice;
    vm.props['runtime.powerState'] = 'poweredOn';
    const drives = devicesIn(vm).filter(
      (xml) => xml.includes('IsoBacking') && xml.includes('<startConnected>true'),
    );
    this.cdsAtBoot.set(
      vm,
      drives.map((xml) => this.files.get(/<fileName>(.*)<\/fileName>/.exec(xml)[1])),
    );
    if (!vm.props[PENDING]) return;
    vm.props[PENDING] = undefined;
    this.#plug(vm, false);
    if (this.customizationEvent) this.endCustomization(vm, this.customizationEvent);
  }

  #plug(vm: ManagedObject, connected: boolean) {
    const plugged = (xml: string) => xml.replace(/(?<=<(startConnected|connected)>)\w+/g, `${connected}`);
    vm.props[DEVICES] = devicesOf(devicesIn(vm).map((xml) => (isCard(xml) ? plugged(xml) : xml)));
  }

  #clone(template: ManagedObject, call: Element) {
    const [name, spec] = [textAt(call, 'name'), at(call, 'spec')];
    if (this.childNamed(textAt(call, 'folder'), name))
      return new StubFault('DuplicateName', `The name '${name}' already exists.`);
    const [resourcePool, datastore, host] = ['pool', 'datastore', 'host'].map((field) =>
      this.objects.get(textAt(spec, `location.${field}`)),
    );
    let rootPool = resourcePool;
    while (rootPool.props.parent) [rootPool] = listed(rootPool, 'parent');
    const cluster = this.all('ClusterComputeResource').find(({ props }) => props.resourcePool === rootPool);
    if (!host && this.clusterConfigs.get(cluster).drs === 'off')
      return new StubFault('InvalidArgument', 'spec.location.host');
    if (datastore.type !== 'Datastore') return new StubFault('InvalidArgument', 'spec.location.datastore');
    const props = {
      name,
      resourcePool,
      datastore: [datastore],
      'summary.config.instanceUuid': textAt(spec, 'config.instanceUuid'),
      'config.files.vmPathName': `[${datastore.props.name}] ${name}/${name}.vmx`,
      [DEVICES]: template.props[DEVICES],
      'config.hardware.numCoresPerSocket': '2',
      'config.extraConfig': template.props['config.extraConfig'],
      'config.vAppConfig': template.props['config.vAppConfig'],
      'runtime.connectionState': 'connected',
      'runtime.powerState': 'poweredOff',
      'runtime.host': host ?? listed(cluster, 'host')[0],
    };
    this.#configure(
      this.add('VirtualMachine', props, this.objects.get(textAt(call, 'folder'))),
      at(spec, 'config'),
    );
    return undefined;
  }

  #configure(vm: ManagedObject, spec: Element | undefined) {
    const options = children(spec, 'extraConfig').map((each) => echo(each, 'OptionValue'));
    vm.props['config.extraConfig'] = {
      type: 'ArrayOfOptionValue',
      xml: xmlOf(vm, 'config.extraConfig') + options.join(''),
    };
    if (textAt(spec, 'vAppConfigRemoved') === 'true') vm.props['config.vAppConfig'] = undefined;
    let devices: string[] = devicesIn(vm);
    for (const change of children(spec, 'deviceChange')) {
      const device = at(change, 'device');
      devices = devices.filter((xml) => !xml.includes(`<key>${textAt(device, 'key')}</key>`));
      if (textAt(change, 'operation') !== 'remove') devices.push(this.#stored(device));
    }
    vm.props[DEVICES] = devicesOf(devices);
  }

  #stored(device: Element) {
    const serial = ++this.#serial;
    const mac = `00:50:56:90:00:${serial.toString(16).padStart(2, '0')}`;
    const fields = children(device)
      .map((field) => echo(field))
      .join('')
      .replace(/^<key>-\d+/, `<key>${5000 + serial}`)
      .replace('generated</addressType>', `assigned</addressType>${tag('macAddress', mac)}`);
    const xml = tag('VirtualDevice', fields, typeOf(device));
    return isCard(xml) ? this.onCard(xml) : xml;
  }
}
