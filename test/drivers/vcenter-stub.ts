import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { escapeXml } from '@refit/model';
import type { Element } from '@xmldom/xmldom';
import type { Certificates } from '../support/certificates.ts';
import { fieldOrderErrors } from './vcenter-field-order.ts';
import { at, bodyOf, children, textAt, typeOf } from './vcenter-reader.ts';
import { echo, Inventory, listed, type ManagedObject, refTag, tag } from './vcenter-stub-inventory.ts';

export const STUB_PASSWORD = 'p<a&s"s';
const USER = 'VSPHERE.LOCAL\\refit';

const KINDS: Record<string, string> = {
  CloneVM_Task: 'clone',
  ReconfigVM_Task: 'reconfigure',
  CustomizeVM_Task: 'customize',
  PowerOnVM_Task: 'powerOn',
  PowerOffVM_Task: 'powerOff',
  ResetVM_Task: 'reset',
  Destroy_Task: 'destroy',
  ReconfigureComputeResource_Task: 'reconfigureEx',
};

const TEMPLATE_CARD = tag(
  'VirtualDevice',
  `<key>4000</key><deviceInfo><label>Network adapter 1</label><summary>old</summary></deviceInfo>${tag('backing', '<deviceName>old</deviceName>', 'VirtualEthernetCardNetworkBackingInfo')}${tag('slotInfo', '<pciSlotNumber>192</pciSlotNumber>', 'VirtualDevicePciBusSlotInfo')}<controllerKey>100</controllerKey><unitNumber>7</unitNumber><wakeOnLanEnabled>true</wakeOnLanEnabled>`,
  'VirtualE1000e',
);

export class StubFault extends Error {
  readonly kind: string;
  readonly fields: string;

  constructor(kind: string, message = '', fields = '') {
    super(message);
    this.kind = kind;
    this.fields = fields;
  }
}

/** What VMware's simulator does not model: tasks that take time, pages, unique names, OVF properties, strict order. */
export class VcenterStub extends Inventory {
  readonly requests: Element[] = [];
  /** What was wrong with their form. */
  readonly violations: string[] = [];
  /** Tasks of these methods stay queued, and go to `held`. */
  readonly holding = new Set<string>();
  readonly held: { start(): void; end(fault?: StubFault): void }[] = [];
  /** Tasks of these methods end in this fault. */
  readonly failing = new Map<string, StubFault>();
  /** Runs before each request is answered. A status that it gives is the whole answer. */
  onRequest?: (method: string) => number | undefined;
  /** Changes the XML of a card as it is stored. */
  onCard = (xml: string) => xml;
  pageSize = 100;
  session?: string;
  url = '';

  readonly #events: string[] = [];
  readonly #pages = new Map<string, string[]>();
  readonly #server;

  constructor({ certFile, keyFile }: Certificates) {
    super();
    this.#server = createServer(
      { cert: readFileSync(certFile), key: readFileSync(keyFile) },
      async (request, response) => {
        const call = bodyOf(await text(request)) as Element;
        const method = call.localName ?? '';
        this.requests.push(call);
        this.violations.push(...fieldOrderErrors(call));
        const status = request.url === '/sdk' ? this.onRequest?.(method) : 404;
        if (status) return response.writeHead(status).end('<html>No</html>');
        let content: string;
        try {
          const returned = this.#answer(
            method,
            call,
            request.headers.cookie === `vmware_soap_session="${this.session}"`,
          );
          if (method === 'Login')
            response.setHeader('set-cookie', `vmware_soap_session="${this.session}"; Path=/; HttpOnly`);
          content = `<${method}Response xmlns="urn:vim25">${returned}</${method}Response>`;
        } catch (thrown) {
          const { kind } = thrown as StubFault;
          response.statusCode = 500;
          content = `<e:Fault><faultstring>${thrown}</faultstring><detail><${kind}Fault xmlns="urn:vim25" i:type="${kind}"/></detail></e:Fault>`;
        }
        const namespaces =
          'xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" xmlns:i="http://www.w3.org/2001/XMLSchema-instance"';
        return response.end(`<e:Envelope ${namespaces}><e:Body>${content}</e:Body></e:Envelope>`);
      },
    );
  }

  async listen() {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.url = `https://127.0.0.1:${(this.#server.address() as AddressInfo).port}/sdk`;
    return this;
  }

  close() {
    this.#server.close().closeAllConnections();
  }

  sent(method: string) {
    return this.requests.filter(({ localName }) => localName === method);
  }

  vms() {
    return this.all('VirtualMachine').filter((vm) => vm !== this.template);
  }

  #answer(method: string, call: Element, loggedIn: boolean): string {
    const found = (object: ManagedObject | undefined) => (object ? refTag('returnval', object) : '');
    switch (method) {
      case 'RetrieveServiceContent': {
        const services = ['propertyCollector', 'searchIndex', 'sessionManager', 'eventManager'].map((id) =>
          refTag(id, { type: id, id }),
        );
        return tag(
          'returnval',
          refTag('rootFolder', this.root) + refTag('taskManager', this.taskManager) + services.join(''),
        );
      }
      case 'Login':
        if (textAt(call, 'password') !== STUB_PASSWORD) throw new StubFault('InvalidLogin');
        this.session = String(this.requests.length);
        this.#pages.clear();
        return tag('returnval', tag('userName', USER));
      case 'RetrievePropertiesEx':
        return this.#page(children(call, 'specSet').flatMap((spec) => this.collect(spec, loggedIn)));
    }
    if (!loggedIn) throw new StubFault('NotAuthenticated');
    switch (method) {
      case 'Logout':
        this.session = undefined;
        return '';
      case 'ContinueRetrievePropertiesEx': {
        const rest = this.#pages.get(textAt(call, 'token'));
        if (!rest) throw new StubFault('InvalidArgument');
        return this.#page(rest);
      }
      case 'FindByUuid':
        return found(
          this.vms().find(({ props }) => props['summary.config.instanceUuid'] === textAt(call, 'uuid')),
        );
      case 'FindChild':
        return found(this.#named(textAt(call, 'name')));
      case 'QueryEvents':
        return this.#events.join('');
      default:
        return found(this.#task(method, call));
    }
  }

  #page(objects: string[]) {
    const token = objects.length > this.pageSize ? String(this.requests.length) : '';
    this.#pages.set(token, objects.slice(this.pageSize));
    return tag('returnval', (token && tag('token', token)) + objects.slice(0, this.pageSize).join(''));
  }

  #named(name: string) {
    return this.all('VirtualMachine').find(({ props }) => props.name === name);
  }

  #task(method: string, call: Element) {
    const target = this.objects.get(textAt(call, '_this'));
    if (!target) throw new StubFault('ManagedObjectNotFound');
    const chain = String(this.requests.length);
    const task = this.add('Task', {
      'info.state': 'queued',
      'info.descriptionId': `${target.type}.${KINDS[method]}`,
      'info.reason': { type: 'TaskReasonUser', xml: tag('userName', USER) },
      'info.eventChainId': chain,
      'info.queueTime': new Date().toISOString(),
    });
    for (const holder of [target, this.taskManager]) this.append(holder, 'recentTask', task);
    const start = () => {
      task.props['info.state'] = 'running';
      const vm = tag('vm', echo(at(call, 'name')));
      if (method === 'CloneVM_Task')
        this.#events.push(tag('returnval', tag('chainId', chain) + vm, 'VmBeingDeployedEvent'));
    };
    const end = (given = this.failing.get(method)) => {
      const fault = given ?? this.#carryOut(method, target, call);
      task.props['info.state'] = fault ? 'error' : 'success';
      task.props['info.error'] = fault && {
        type: 'LocalizedMethodFault',
        xml: tag('fault', fault.fields, fault.kind) + tag('localizedMessage', escapeXml(fault.message)),
      };
    };
    if (this.holding.has(method)) this.held.push({ start, end });
    else end();
    return task;
  }

  #carryOut(method: string, target: ManagedObject, call: Element): StubFault | undefined {
    const { props } = target;
    const spec = at(call, 'spec');
    if (method === 'CloneVM_Task') return this.#clone(textAt(call, 'name'), spec);
    if (method === 'ReconfigVM_Task') this.#configure(target, spec);
    if (method === 'PowerOnVM_Task') props['runtime.powerState'] = 'poweredOn';
    if (method === 'PowerOffVM_Task') props['runtime.powerState'] = 'poweredOff';
    if (method === 'Destroy_Task') this.objects.delete(target.id);
    if (method === 'ReconfigureComputeResource_Task') {
      const rule = echo(at(spec, 'rulesSpec.info'), 'rule').replace(
        /(<key>1<\/key>)?<enabled>/,
        '<key>1</key><enabled>',
      );
      props.configurationEx = { type: 'ClusterConfigInfoEx', xml: rule };
    }
    return undefined;
  }

  #clone(name: string, spec: Element | undefined) {
    if (this.#named(name)) return new StubFault('DuplicateName', `The name '${name}' already exists.`);
    const cluster = this.all('ClusterComputeResource').find(
      (each) => listed(each, 'resourcePool')[0]?.id === textAt(spec, 'location.pool'),
    ) as ManagedObject;
    const host = this.objects.get(textAt(spec, 'location.host'));
    if (!host && !cluster.props['configuration.drsConfig.enabled'])
      return new StubFault('InvalidArgument', 'spec.location.host');
    const props = {
      name,
      'summary.config.instanceUuid': textAt(spec, 'config.instanceUuid'),
      'config.hardware.device': { type: 'ArrayOfVirtualDevice', xml: TEMPLATE_CARD },
      'config.hardware.numCoresPerSocket': '2',
      'config.extraConfig': this.template.props['config.extraConfig'],
      'config.vAppConfig': this.template.props['config.vAppConfig'],
      'runtime.connectionState': 'connected',
      'runtime.powerState': 'poweredOff',
      'runtime.host': host ?? listed(cluster, 'host')[0],
    };
    this.#configure(this.add('VirtualMachine', props, this.vmFolder), at(spec, 'config'));
    return undefined;
  }

  /** The cards in a change replace all that the VM had. */
  #configure({ props }: ManagedObject, spec: Element | undefined) {
    const options = children(spec, 'extraConfig').map((each) => echo(each, 'OptionValue'));
    const before = (props['config.extraConfig'] as { xml: string } | undefined)?.xml ?? '';
    props['config.extraConfig'] = { type: 'ArrayOfOptionValue', xml: before + options.join('') };
    const cards = children(spec, 'deviceChange')
      .filter((change) => textAt(change, 'operation') !== 'remove')
      .map((change) => at(change, 'device'))
      .map((card) => {
        const mac = `00:50:56:9${textAt(card, 'unitNumber').slice(-1)}:00:${String(this.requests.length).slice(-2)}`;
        const fields = children(card)
          .map((field) => echo(field))
          .join('');
        const addressed = fields.replace(
          'generated</addressType>',
          `assigned</addressType>${tag('macAddress', mac)}`,
        );
        return this.onCard(tag('VirtualDevice', addressed, typeOf(card)));
      });
    if (cards.length > 0)
      props['config.hardware.device'] = { type: 'ArrayOfVirtualDevice', xml: cards.join('') };
  }
}
