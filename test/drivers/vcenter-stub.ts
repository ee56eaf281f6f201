import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { escapeXml } from '@refit/model';
import type { Element } from '@xmldom/xmldom';
import type { Certificates } from '../support/certificates.ts';
import { fieldOrderErrors } from './vcenter-field-order.ts';
import { at, bodyOf, children, textAt } from './vcenter-reader.ts';
import { echo, listed, type ManagedObject, refTag, tag } from './vcenter-stub-inventory.ts';
import { Machines, StubFault } from './vcenter-stub-machines.ts';

export { StubFault };
export const STUB_PASSWORD = 'p<a&s"s';
const USER = 'VSPHERE.LOCAL\\refit';

const KINDS: Record<string, string> = {
  CloneVM_Task: 'clone',
  ReconfigVM_Task: 'reconfigure',
  CustomizeVM_Task: 'customize',
  PowerOnVM_Task: 'powerOn',
  PowerOffVM_Task: 'powerOff',
  RelocateVM_Task: 'relocate',
  ResetVM_Task: 'reset',
  Destroy_Task: 'destroy',
  ReconfigureComputeResource_Task: 'reconfigureEx',
};

/** What VMware's simulator does not model: tasks that take time, pages, unique names, OVF properties, strict order. */
export class VcenterStub extends Machines {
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
  /** Privileges that the user lacks. */
  readonly denied: [privilege: string, on: ManagedObject][] = [];
  /** Storage DRS's answer, as XML. */
  recommendation = '';
  pageSize = 100;
  session?: string;
  url = '';

  readonly #pages = new Map<string, string[]>();
  readonly #server;

  constructor({ certFile, keyFile }: Certificates) {
    super();
    this.#server = createServer(
      { cert: readFileSync(certFile), key: readFileSync(keyFile) },
      async (request, response) => {
        const loggedIn = () => request.headers.cookie === `vmware_soap_session="${this.session}"`;
        if (request.method === 'PUT') {
          const content = await buffer(request);
          const status =
            this.onRequest?.('upload') ?? this.#upload(new URL(request.url, this.url), content, loggedIn());
          return response.writeHead(status).end();
        }
        const call = bodyOf(await text(request)) as Element;
        const method = call.localName ?? '';
        this.requests.push(call);
        this.violations.push(...fieldOrderErrors(call));
        const status = request.url === '/sdk' ? this.onRequest?.(method) : 404;
        if (status) return response.writeHead(status).end('<html>No</html>');
        let content: string;
        try {
          const returned = this.#answer(method, call, loggedIn());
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
        const services = [
          'propertyCollector',
          'searchIndex',
          'sessionManager',
          'eventManager',
          'authorizationManager',
          'storageResourceManager',
        ].map((id) => refTag(id, { type: id, id }));
        return tag(
          'returnval',
          refTag('rootFolder', this.root) +
            refTag('taskManager', this.taskManager) +
            refTag('fileManager', this.fileManager) +
            services.join(''),
        );
      }
      case 'Login':
        if (textAt(call, 'password') !== STUB_PASSWORD) throw new StubFault('InvalidLogin');
        this.session = String(this.requests.length);
        this.#pages.clear();
        return tag('returnval', tag('key', `key-${this.session}`) + tag('userName', USER));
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
        return found(this.childNamed(textAt(call, 'entity'), textAt(call, 'name')));
      case 'QueryEvents':
        return this.events
          .filter(({ type }) =>
            children(at(call, 'filter'), 'eventTypeId').some((id) => id.textContent === type),
          )
          .filter(({ vm }) => (vm?.id ?? '') === textAt(call, 'filter.entity.entity'))
          .map(({ type, xml }) => tag('returnval', xml, type))
          .join('');
      case 'HasPrivilegeOnEntities':
        return this.#privileges(call);
      case 'RecommendDatastores':
        return tag('returnval', this.recommendation);
      default:
        return found(this.#task(method, call));
    }
  }

  #page(objects: string[]) {
    const token = objects.length > this.pageSize ? String(this.requests.length) : '';
    this.#pages.set(token, objects.slice(this.pageSize));
    return tag('returnval', (token && tag('token', token)) + objects.slice(0, this.pageSize).join(''));
  }

  #privileges(call: Element) {
    if (textAt(call, 'sessionId') !== `key-${this.session}`) throw new StubFault('InvalidArgument');
    const answers = children(call, 'entity').map((entity) => {
      const each = children(call, 'privId').map(({ textContent: id }) => {
        const granted = !this.denied.some(
          ([privilege, on]) => privilege === id && on.id === entity.textContent,
        );
        return tag('privAvailability', tag('privId', id) + tag('isGranted', `${granted}`));
      });
      return tag('returnval', echo(entity) + each.join(''));
    });
    return answers.join('');
  }

  /** Gives the status of a PUT to the file service. */
  #upload({ pathname, searchParams }: URL, content: Buffer, loggedIn: boolean) {
    const datastore = this.all('Datastore').find(({ props }) => props.name === searchParams.get('dsName'));
    const folder = listed(this.datacenter, 'parent').filter((each) => each !== this.root);
    const dcPath = [...folder, this.datacenter].map(({ props }) => props.name).join('/');
    if (!loggedIn) return 401;
    if (!datastore || searchParams.get('dcPath') !== dcPath || !pathname.startsWith('/folder/')) return 404;
    this.files.set(
      `[${datastore.props.name}] ${decodeURIComponent(pathname.slice('/folder/'.length))}`,
      content,
    );
    return 201;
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
        this.events.push({ type: 'VmBeingDeployedEvent', xml: tag('chainId', chain) + vm });
    };
    const end = (given = this.failing.get(method)) => {
      const fault = given ?? this.carryOut(method, target, call);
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
}
