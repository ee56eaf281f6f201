import { expect, test } from 'vitest';
import { vcdFixture } from '../drivers/vcd-fixture.ts';
import { media, OVF, VCLOUD } from './protocol.ts';

// The driver's tests prove something only if the server refuses what it should.

const xml = (root: string, content: string) =>
  `<${root} xmlns="${VCLOUD}" xmlns:ovf="${OVF}">${content}</${root}>`;
const UNDEPLOY = xml('UndeployVAppParams', '<UndeployPowerAction>powerOff</UndeployPowerAction>');

test('the test server refuses what Cloud Director would', async () => {
  const { server, job, boot, tasksEnded } = await vcdFixture();
  await boot();
  const vapp = `/api/vApp/vapp-${server.inventory.vapps[0].id}`;
  const vm = `/api/vApp/vm-${server.vms()[0].id}`;
  const authorization = [...server.logins.live][0].replace('authorization: ', '');
  async function call(method: string, path: string, type?: string, body?: string, more = {}) {
    const headers = {
      accept: 'application/*+xml;version=37.0',
      authorization,
      'content-type': media(type),
      ...more,
    };
    const reply = await fetch(server.url + path, { method, headers, body });
    return `${reply.status} ${await reply.text()}`;
  }
  const recompose = (content: string) =>
    call('POST', `${vapp}/action/recomposeVApp`, 'recomposeVAppParams', xml('RecomposeVAppParams', content));

  expect(await call('GET', vm, undefined, undefined, { authorization: 'Bearer other' })).toMatch(/^401/);
  expect(await call('GET', vm, undefined, undefined, { accept: 'application/*+xml' })).toMatch(/^406/);
  expect(await call('POST', `${vm}/action/undeploy`, 'vApp', UNDEPLOY)).toMatch(/^415/);
  expect(await call('POST', `${vm}/power/action/powerOn`)).toMatch(/^400.*is on/s);
  expect(await recompose('<AllEULAsAccepted>true</AllEULAsAccepted><Description/>')).toMatch(
    /^400.*not expected/s,
  );
  const noNetworks = '<NetworkConfigSection><ovf:Info/></NetworkConfigSection>';
  expect(await recompose(`<InstantiationParams>${noNetworks}</InstantiationParams>`)).toMatch(
    /^400.*in use/s,
  );

  const release = server.tasks.hold();
  server.startForeignTask(job.deployment.name);
  expect(await call('POST', `${vm}/power/action/powerOff`)).toMatch(/^400.*BUSY_ENTITY/s);
  release();
  await tasksEnded();

  expect(await call('POST', `${vm}/power/action/powerOff`)).toMatch(/^202/);
  await tasksEnded();
  expect(await call('POST', `${vm}/power/action/reset`)).toMatch(/^400.*is off/s);
  for (const path of [vm, vapp]) expect(await call('DELETE', path)).toMatch(/^400.*Stop it/s);
  expect(await call('POST', `${vm}/action/undeploy`, 'undeployVAppParams', UNDEPLOY)).toMatch(/^202/);
  await tasksEnded();
  expect(await call('DELETE', vm)).toMatch(/^202/);
  await tasksEnded();
  expect(await call('GET', vm)).toMatch(/^403/);
});
