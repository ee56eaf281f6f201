import { readFileSync } from 'node:fs';
import { DOMParser, type Element } from '@xmldom/xmldom';
import { Agent, request } from 'undici';

const XSI = 'http://www.w3.org/2001/XMLSchema-instance';

export const children = (parent: Element | undefined, name?: string) =>
  Array.from(parent?.childNodes ?? [])
    .filter((node) => node.nodeType === node.ELEMENT_NODE)
    .map((node) => node as Element)
    .filter(({ localName }) => name === undefined || localName === name);
export const at = (parent: Element | undefined, path: string) =>
  path.split('.').reduce((element, name) => children(element, name)[0], parent);
export const textAt = (parent: Element | undefined, path: string) => at(parent, path)?.textContent ?? '';
export const typeOf = (element: Element | undefined) => element?.getAttributeNS(XSI, 'type') ?? '';
export const bodyOf = (xml: string) =>
  children(at(new DOMParser().parseFromString(xml, 'text/xml').documentElement as Element, 'Body'))[0];

/** The settings that `vcenter-lab env` prints. */
export function vcenterLab(env = process.env) {
  const {
    VCENTER_URL: url,
    VCENTER_USERNAME: username,
    VCENTER_PASSWORD: password,
    VCENTER_CA_FILE: ca_file,
  } = env;
  if (!url || !username || !password || !ca_file)
    throw new Error('Run: infra/labs/vcenter/vcenter-lab up && eval "$(infra/labs/vcenter/vcenter-lab env)"');
  return { url, username, password, ca_file };
}

/** Reads the lab as an operator would see it. It shares no code with the driver, and not even its XML parser. */
export async function openVcenterReader({ url, username, password, ca_file } = vcenterLab()) {
  const dispatcher = new Agent({ connect: { ca: readFileSync(ca_file) } });
  let cookie = '';

  async function post(body: string, headers: Record<string, string> = {}) {
    const reply = await request(url, {
      dispatcher,
      method: 'POST',
      headers: { 'content-type': 'text/xml', ...headers },
      body,
    });
    return { status: reply.statusCode, cookie: reply.headers['set-cookie'], text: await reply.body.text() };
  }

  /** `parameters` is XML. */
  async function call(method: string, type: string, id: string, parameters = '', as = cookie) {
    const reply = await post(
      `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/" xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:xsi="${XSI}"><Body><${method} xmlns="urn:vim25"><_this type="${type}">${id}</_this>${parameters}</${method}></Body></Envelope>`,
      { cookie: as },
    );
    if (reply.status !== 200) throw new Error(`${method}: ${reply.text}`);
    cookie ||= String(reply.cookie ?? '').split(';')[0] ?? '';
    return children(bodyOf(reply.text));
  }

  const [content] = await call('RetrieveServiceContent', 'ServiceInstance', 'ServiceInstance');
  const service = (name: string, method: string, parameters = '', as = cookie) =>
    call(method, at(content, name)?.getAttribute('type') ?? '', textAt(content, name), parameters, as);
  await service(
    'sessionManager',
    'Login',
    `<userName>${username}</userName><password>${password}</password>`,
  );

  async function retrieve(type: string, paths: string[], objectSet: string) {
    const pathSet = paths.map((path) => `<pathSet>${path}</pathSet>`).join('');
    const [result] = await service(
      'propertyCollector',
      'RetrievePropertiesEx',
      `<specSet><propSet><type>${type}</type>${pathSet}</propSet><objectSet>${objectSet}</objectSet></specSet><options/>`,
    );
    return children(result, 'objects').map((object) => ({
      ref: textAt(object, 'obj'),
      get: (path: string) =>
        at(
          children(object, 'propSet').find((each) => textAt(each, 'name') === path),
          'val',
        ),
    }));
  }

  async function list(type: string, paths: string[]) {
    const [view] = await service(
      'viewManager',
      'CreateContainerView',
      `<container type="Folder">${textAt(content, 'rootFolder')}</container><type>${type}</type><recursive>true</recursive>`,
    );
    const id = view?.textContent ?? '';
    const into =
      '<selectSet xsi:type="TraversalSpec"><type>ContainerView</type><path>view</path></selectSet>';
    const objects = await retrieve(
      type,
      paths,
      `<obj type="ContainerView">${id}</obj><skip>true</skip>${into}`,
    );
    await call('DestroyView', 'ContainerView', id);
    return objects;
  }

  async function describe(ref: string) {
    const [vm] = await retrieve(
      'VirtualMachine',
      ['config', 'runtime', 'guest', 'parent', 'resourcePool'],
      `<obj type="VirtualMachine">${ref}</obj>`,
    );
    const config = vm?.get('config');
    const groups = await list('DistributedVirtualPortgroup', ['name', 'key']);
    const nics = children(at(config, 'hardware'), 'device')
      .filter((device) => at(device, 'macAddress'))
      .map((device) => {
        const key = textAt(device, 'backing.port.portgroupKey');
        const group = groups.find((each) => each.get('key')?.textContent === key);
        return {
          nicid: Number(textAt(device, 'unitNumber')) - 7,
          model: typeOf(device),
          backing: typeOf(at(device, 'backing')).includes('Distributed') ? 'distributed' : 'standard',
          network: group?.get('name')?.textContent ?? textAt(device, 'backing.deviceName'),
          mac: textAt(device, 'macAddress'),
          addressType: textAt(device, 'addressType'),
          connected: ['connected', 'startConnected'].every(
            (flag) => textAt(device, `connectable.${flag}`) === 'true',
          ),
        };
      })
      .sort((a, b) => a.nicid - b.nicid);
    return {
      ref,
      id: textAt(config, 'instanceUuid'),
      name: textAt(config, 'name'),
      power: textAt(vm?.get('runtime'), 'powerState'),
      cpus: Number(textAt(config, 'hardware.numCPU')),
      memoryMb: Number(textAt(config, 'hardware.memoryMB')),
      nics,
      host: textAt(vm?.get('runtime'), 'host'),
      /** The ids of its folder and its resource pool. */
      parents: ['parent', 'resourcePool'].map((path) => vm?.get(path)?.textContent),
      /** The datastore paths of the images in its drives. */
      cds: children(at(config, 'hardware'), 'device')
        .filter((device) => typeOf(at(device, 'backing')) === 'VirtualCdromIsoBackingInfo')
        .map((device) => textAt(device, 'backing.fileName')),
      /** As guest customisation set them. */
      addresses: children(vm?.get('guest'), 'net').flatMap((net) =>
        children(net, 'ipAddress').map((ip) => ip.textContent),
      ),
      options: Object.fromEntries(
        children(config, 'extraConfig').map((each) => [textAt(each, 'key'), textAt(each, 'value')]),
      ),
    };
  }

  /** The VMs, templates included, whose names as vCenter keeps them start with this. */
  async function vms(prefix: string) {
    const all = await list('VirtualMachine', ['name']);
    return Promise.all(
      all.filter((vm) => vm.get('name')?.textContent?.startsWith(prefix)).map(({ ref }) => describe(ref)),
    );
  }

  return {
    post,
    call,
    vms,

    async idOf(type: string, name: string) {
      return (await list(type, ['name'])).find((each) => each.get('name')?.textContent === name)?.ref;
    },

    /** Undefined if the datastore has no such file. */
    async download(path: string) {
      const [, dsName, file] = /^\[(.*)\] (.*)$/.exec(path);
      const address = new URL(`/folder/${file}?${new URLSearchParams({ dsName })}`, url);
      const { statusCode, body } = await request(address, { dispatcher, headers: { cookie } });
      const content = Buffer.from(await body.arrayBuffer());
      return statusCode === 200 ? content : undefined;
    },

    /** The rules that list any of these VMs, by their `ref`. */
    async rules(refs: string[]) {
      return (await list('ClusterComputeResource', ['configurationEx']))
        .flatMap((cluster) => children(cluster.get('configurationEx'), 'rule'))
        .map((rule) => ({
          type: typeOf(rule),
          enabled: textAt(rule, 'enabled') === 'true',
          mandatory: textAt(rule, 'mandatory') === 'true',
          vms: children(rule, 'vm')
            .map((vm) => vm.textContent ?? '')
            .sort(),
        }))
        .filter((rule) => rule.vms.some((ref) => refs.includes(ref)));
    },

    /** The simulator stores no OVF properties, but its events hold what each reconfiguration sent. */
    async ovfProperties(ref: string) {
      const entity = `<entity><entity type="VirtualMachine">${ref}</entity><recursion>self</recursion></entity>`;
      const events = await service(
        'eventManager',
        'QueryEvents',
        `<filter>${entity}<eventTypeId>VmReconfiguredEvent</eventTypeId></filter>`,
      );
      const sent = events.flatMap((event) => children(at(event, 'configSpec.vAppConfig'), 'property'));
      return Object.fromEntries(sent.map((each) => [textAt(each, 'info.id'), textAt(each, 'info.value')]));
    },

    /** Clones as somebody else would. `config` is XML. */
    async clone(source: string, name: string, config = '') {
      const [[datacenter], [cluster]] = [
        await list('Datacenter', ['vmFolder']),
        await list('ClusterComputeResource', ['resourcePool']),
      ];
      const location = `<location><pool type="ResourcePool">${cluster?.get('resourcePool')?.textContent}</pool></location>`;
      await call(
        'CloneVM_Task',
        'VirtualMachine',
        source,
        `<folder type="Folder">${datacenter?.get('vmFolder')?.textContent}</folder><name>${name}</name><spec>${location}<config>${config}</config></spec>`,
      );
    },

    async destroy(ref: string) {
      for (const method of ['PowerOffVM_Task', 'Destroy_Task']) await call(method, 'VirtualMachine', ref);
    },

    /** Ends the login that this cookie stands for, as its idle time would. */
    expire: (session: string) => service('sessionManager', 'Logout', '', session),

    async close() {
      await service('sessionManager', 'Logout');
      await dispatcher.close();
    },
  };
}

export type VcenterReader = Awaited<ReturnType<typeof openVcenterReader>>;
