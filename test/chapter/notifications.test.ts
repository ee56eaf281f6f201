import type { Event } from '@refit/messages';
import { printNotification } from '@refit/model';
import { DOMParser, type Element } from '@xmldom/xmldom';
import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { day0, group, network, networks, nic, nics, on, scaling } from '../support/documents.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

const HEAD = 'status status_code status_message depname tenant tenant_id depid';
const UPDATED = 'Service group update completed successfully';

/** The names of an event's elements, nested as `parent(child child)`, with its envelope checked on the way. */
function shapeOf(event: Event | undefined) {
  const xml = printNotification(event?.eventTime ?? '', event?.escEvent ?? {});
  const root = new DOMParser().parseFromString(xml, 'text/xml').documentElement as Element;
  const children = (element: Element) =>
    [...element.childNodes].filter((node) => node.nodeType === 1) as Element[];
  const shape = (element: Element): string =>
    children(element)
      .map((child) => (children(child).length > 0 ? `${child.localName}(${shape(child)})` : child.localName))
      .join(' ');
  const [time, escEvent] = children(root) as [Element, Element];
  expect([root.localName, root.namespaceURI]).toEqual([
    'notification',
    'urn:ietf:params:xml:ns:netconf:notification:1.0',
  ]);
  expect([time.localName, time.textContent]).toEqual([
    'eventTime',
    expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00$/),
  ]);
  expect([escEvent.localName, escEvent.namespaceURI]).toEqual(['escEvent', 'http://www.cisco.com/esc/esc']);
  return shape(escEvent);
}

describe.concurrent('notifications', () => {
  test('a deploy and an undeploy announce each kind in turn, numbered without gaps', async () => {
    const dep = await scene.deploy({
      ...networks(network('inner', '192.0.2')),
      vm_group: group('a', nics(nic(0, 'inner')), scaling(2)),
    });
    const { vms, id } = await dep.agreed();
    const events = [...dep.result.events, ...(await dep.undeploy()).events];
    expect(typesOf(events).join(' ')).toBe(
      'CREATE_NETWORK CREATE_SUBNET VM_DEPLOYED VM_DEPLOYED VM_ALIVE VM_ALIVE SERVICE_ALIVE ' +
        'VM_UNDEPLOYED VM_UNDEPLOYED DELETE_SUBNET DELETE_NETWORK SERVICE_UNDEPLOYED',
    );
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, at) => at + 1));
    expect(new Set(events.map(({ escEvent }) => escEvent.depid))).toEqual(new Set([id]));
    const ofFirst = events.filter(({ vm }) => vm === vms[0]?.name).map(({ escEvent }) => escEvent);
    expect(ofFirst.map(({ vm_source }) => vm_source?.vmid)).toEqual(Array(3).fill(vms[0]?.vm_id));
    expect(ofFirst[0]?.status_message).toBe(
      `VIM Driver: VM successfully created, VM Name: [${vms[0]?.name}]`,
    );
    expect(ofFirst[1]?.status_message).toBe(`VM_Alive event received, VM ID: [${vms[0]?.name}]`);
    expect(events[6]?.escEvent.status_message).toBe('Service group deployment completed successfully!');
  });

  test('on OpenStack an update replaces the port, and VM_UPDATED lists all of the interfaces', async () => {
    const both = networks(network('one', '192.0.2'), network('two', '198.51.100'));
    const dep = await scene.deploy({
      ...both,
      vm_group: group('a', nics(nic(0, 'one'), nic(1, 'one'), nic(3, 'one'))),
    });
    const [before] = (await dep.agreed()).vms;
    const [updated] = (await dep.change('a', nics(nic(1, 'two')))).events;
    const one = 'interface(nicid port_id network subnet ip_address mac_address netmask gateway)';
    expect(shapeOf(updated)).toBe(
      `${HEAD} vm_group vm_source(vmid hostid hostname interfaces(${one} ${one} ${one})) vm_target event(type)`,
    );
    expect(updated?.escEvent.status_message).toBe(`VM has been updated successfully. vm: ${before?.name}`);
    const listed = updated?.escEvent.vm_source?.interfaces?.interface ?? [];
    expect(
      listed.map(({ nicid, port_id }, at) => [nicid, port_id === before?.interfaces[at]?.port_id]),
    ).toEqual([
      [0, true],
      [1, false],
      [3, true],
    ]);
    expect(listed[1]).toMatchObject({ netmask: '255.255.255.0', gateway: '198.51.100.1' });
  });

  test('on vCenter an update moves the interface on every VM, and VM_UPDATED lists only that one', async () => {
    const dep = await scene.deploy({
      vm_group: group('a', on('vcenter'), nics(nic(0, 'mgmt'), nic(1, 'MgtNetwork')), scaling(2)),
    });
    const macs = async () => (await dep.agreed()).vms.map(({ interfaces }) => interfaces[1]?.mac_address);
    const before = await macs();
    const { events } = await dep.change('a', nics(nic(1, 'VNFNetwork')));
    expect(typesOf(events)).toEqual(['VM_UPDATED', 'VM_UPDATED', 'SERVICE_UPDATED']);
    const moved = 'interface(nicid type port_id network subnet ip_address mac_address)';
    expect(shapeOf(events[0])).toBe(
      `${HEAD} vm_group vm_source(vmid hostid hostname interfaces(${moved})) vm_target event(type)`,
    );
    expect(events[0]?.escEvent).toMatchObject({
      status_message: 'Updated 1 interface: [net=VNFNetwork,nicid=1]',
      tenant_id: 'SystemAdminTenantId',
    });
    expect([shapeOf(events[2]), events[2]?.escEvent.status_message]).toEqual([
      `${HEAD} vm_source vm_target event(type)`,
      UPDATED,
    ]);
    expect(await macs()).toEqual(before);
  });

  test.each([
    ['day-0 data', day0('a.cfg', 'secret text'), `${HEAD} vm_source vm_target event(type)`],
    ['the recovery policy', { recovery_policy: { max_retries: 3 } }, `${HEAD} event(type)`],
    ['the image', { image: 'newer' }, `${HEAD} event(type)`],
  ])('an update of %s ends in SERVICE_UPDATED', async (_, change, shape) => {
    const result = await (await scene.deploy({ vm_group: group('a') })).change('a', change);
    expect(result.events.map(shapeOf)).toEqual([shape]);
    expect(result.events[0]?.escEvent).toMatchObject({
      status: 'SUCCESS',
      status_code: 200,
      status_message: UPDATED,
    });
    expect(JSON.stringify(result)).not.toContain('secret text');
  });

  test("an image that the VIM lacks fails in the chapter's words, and nothing changes", async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const before = await dep.agreed();
    const { status, events } = await dep.send({ vm_group: [{ name: 'a', image: 'missing-1' }, group('b')] });
    expect([status, ...events.map(shapeOf)]).toEqual(['failed', `${HEAD} event(type)`]);
    expect(events[0]?.escEvent).toMatchObject({
      status: 'FAILURE',
      status_code: 500,
      status_message:
        'Error during service update: Failed to [Update] deployment: The image missing-1 cannot be found on the virtual infrastructure manager.',
      event: { type: 'SERVICE_UPDATED' },
    });
    const { config, state, revision, vms } = before;
    expect(await dep.agreed()).toMatchObject({ config, state, revision, vms });
  });
});
