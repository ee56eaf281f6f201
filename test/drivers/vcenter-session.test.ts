import { SetupError } from '@refit/runtime';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificates } from '../support/certificates.ts';
import { fieldOrderErrors } from './vcenter-field-order.ts';
import { vcenterDriver } from './vcenter-helpers.ts';
import { at, bodyOf, textAt } from './vcenter-reader.ts';
import { permanentError, start, transientError } from './vcenter-stub-fixture.ts';

describe('connecting', () => {
  test.each([
    ['url', 'no url'],
    ['username', 'no username'],
    ['password_env', 'no password_env'],
    ['password', 'Set VC_PASSWORD'],
  ])('needs a %s', (setting, cure) => {
    const create = () =>
      vcenterDriver({ url: 'https://127.0.0.1/sdk', username: 'u', password: 'p', [setting]: undefined });
    expect(create).toThrow(SetupError);
    expect(create).toThrow(cure);
  });

  test('calls nothing until it is used, and logs out when it is closed', async () => {
    const unused = await start();
    await unused.driver.close();
    expect(unused.stub.requests).toEqual([]);
    const { stub, driver, job } = await start();
    await driver.projectId(job.site);
    await driver.close();
    expect(stub.sent('Logout')).toHaveLength(1);
  });

  test('sends nothing to a server that its ca_file does not vouch for', async () => {
    const other = await makeCertificates();
    onTestFinished(() => other.dispose());
    for (const ca_file of [undefined, other.caFile]) {
      const { stub, driver, job } = await start({ ca_file });
      await expect(driver.projectId(job.site)).rejects.toMatchObject(permanentError('ca_file'));
      expect(stub.requests).toEqual([]);
    }
  });

  test('tries a wrong password once in five minutes, however often it is asked', async () => {
    const { stub, driver, job } = await start({ password: 'hunter2' });
    const ask = () =>
      expect(driver.projectId(job.site)).rejects.toMatchObject(
        permanentError('refused the login of "refit"'),
      );
    await Promise.all([ask(), ask()]);
    await ask();
    expect(stub.sent('Login')).toHaveLength(1);
    vi.setSystemTime(Date.now() + 300_001);
    onTestFinished(() => void vi.useRealTimers());
    await ask();
    expect(stub.sent('Login')).toHaveLength(2);
  });

  test('tells an outage from a wrong address, and recovers', async () => {
    const { stub, driver, job } = await start();
    stub.onRequest = () => 503;
    await expect(driver.projectId(job.site)).rejects.toMatchObject(transientError('HTTP 503'));
    stub.onRequest = () => 404;
    await expect(driver.projectId(job.site)).rejects.toMatchObject(permanentError('/sdk'));
    stub.onRequest = undefined;
    expect(await driver.projectId(job.site)).toBe('SystemAdminTenantId');
  });

  test('gives up for now on a login that never holds', async () => {
    const { stub, driver, job } = await start();
    stub.onRequest = () => {
      stub.session = undefined;
    };
    await expect(driver.projectId(job.site)).rejects.toMatchObject(transientError('NotAuthenticated'));
    expect(stub.sent('Login')).toHaveLength(2);
  });

  test('the stub notices fields that are misplaced, unknown or missing', () => {
    const check = (fields: string) =>
      fieldOrderErrors(
        bodyOf(`<Envelope><Body><Login xmlns="urn:vim25"><_this/>${fields}</Login></Body></Envelope>`),
      );
    expect(check('<userName/><password/>')).toEqual([]);
    for (const fields of ['<password/><userName/>', '<userName/><password/><pin/>', '<userName/>'])
      expect(check(fields)).toHaveLength(1);
  });
});

describe('listings', () => {
  test('do not lose a VM that was moved deep into a vApp', async () => {
    const { stub, driver, job, boot } = await start();
    const { id } = (await boot()).instance;
    const inner = stub.add('VirtualApp', { vm: stub.vms() });
    stub.vmFolder.props.childEntity = [stub.add('VirtualApp', { resourcePool: [inner] })];
    expect(await driver.powerStates(job.site, [id, ...'abcdef'])).toMatchObject({ [id]: 'up', a: 'gone' });
  });

  test('are not taken as proof that a VM is gone', async () => {
    const { stub, driver, job, boot } = await start();
    const { id } = (await boot()).instance;
    stub.vmFolder.props.childEntity = [];
    expect(await driver.powerStates(job.site, [id, ...'abcdef'])).toMatchObject({ [id]: 'up', a: 'gone' });
  });

  test('are read to their last page, and from the first again if the login expires midway', async () => {
    const { stub, driver, job } = await start();
    stub.pageSize = 2;
    const more = Array.from({ length: 6 }, () =>
      stub.add('VirtualMachine', stub.template.props, stub.vmFolder),
    );
    stub.onRequest = (method) => {
      if (method === 'ContinueRetrievePropertiesEx' && stub.sent(method).length === 2)
        stub.session = undefined;
    };
    expect(await driver.find(job, { kind: 'image', name: 'router' })).toEqual(
      [stub.template, ...more].map(({ id }) => id),
    );
    expect(stub.sent('Login')).toHaveLength(2);
  });

  test('of every VM are not made by a step on one', async () => {
    const { stub, driver, harness, job, bootWith } = await start();
    const { build, handle } = await bootWith({});
    await driver.remove(job, 'vm', handle);
    stub.requests.length = 0;
    await driver.ensureVm(job, build);
    await driver.moveNic(job, handle, await harness.nic(job, 0, 'data'));
    await driver.power(job, handle, 'reboot');
    await driver.remove(job, 'vm', { ...handle, id: undefined });
    const walks = stub.sent('RetrievePropertiesEx').filter((call) => at(call, 'specSet.objectSet.selectSet'));
    expect(new Set(walks.map((call) => textAt(call, 'specSet.propSet.type')))).toEqual(
      new Set(['Datacenter', 'Network', 'ComputeResource', 'Task']),
    );
  });

  test.each([0, 10])(
    'never call a VM gone or down for want of a login or a host, among %i others',
    async (count) => {
      const { stub, driver, job, boot } = await start();
      const { instance, handle } = await boot();
      const others = Array.from({ length: count }, (_, index) => `other-${index}`);
      const state = async () => (await driver.powerStates(job.site, [instance.id, ...others]))[instance.id];
      stub.session = undefined;
      expect(await state()).toBe('up');
      const [{ props }] = stub.vms();
      props['runtime.powerState'] = 'suspended';
      expect(await state()).toBe('down');
      props['runtime.connectionState'] = 'disconnected';
      expect(await state()).toBe('unknown');
      await expect(driver.remove(job, 'vm', handle)).rejects.toMatchObject(transientError('disconnected'));
      props['config.hardware.device'] = undefined;
      await expect(driver.inspect(job)).rejects.toMatchObject(transientError(handle.name));
    },
  );
});
