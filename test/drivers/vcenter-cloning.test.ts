import { Interruption, type VmBuild } from '@refit/executor';
import type { PlacementSpec } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { named } from './harness.ts';
import { withoutWaiting } from './vcenter-helpers.ts';
import { textAt } from './vcenter-reader.ts';
import { StubFault } from './vcenter-stub.ts';
import { permanentError, start, transientError } from './vcenter-stub-fixture.ts';
import { listed } from './vcenter-stub-inventory.ts';

describe('tasks', () => {
  /** An executor has asked for a clone, which is still queued, and has handed its step back. */
  async function startCloning() {
    const started = await start();
    const vm = named('vm');
    started.stub.holding.add('CloneVM_Task');
    await expect(started.boot(vm, withoutWaiting(started.job))).rejects.toThrow(Interruption);
    started.stub.holding.clear();
    return { ...started, vm, clone: started.stub.held[0] };
  }

  test('a clone that is queued, then running, is waited for and adopted', async () => {
    const { stub, job, boot, vm, clone } = await startCloning();
    await expect(boot(vm, withoutWaiting(job))).rejects.toThrow('has queued');
    clone.start();
    await expect(boot(vm, withoutWaiting(job))).rejects.toThrow('clone the VM');
    clone.end();
    await boot(vm);
    expect(stub.sent('CloneVM_Task')).toHaveLength(1);
    expect(stub.vms()).toMatchObject([{ props: { 'runtime.powerState': 'poweredOn' } }]);
  });

  test("a running clone holds up no other VM, and nor does another user's queued one", async () => {
    const { stub, job, boot, clone } = await startCloning();
    const [{ props }] = stub.all('Task');
    const ours = props['info.reason'];
    props['info.reason'] = { type: 'TaskReasonUser', xml: '<userName>backup</userName>' };
    await boot({}, withoutWaiting(job));
    props['info.reason'] = ours;
    clone.start();
    await boot({}, withoutWaiting(job));
    expect(stub.vms()).toHaveLength(2);
  });

  test('a removal waits for the clone, and so leaves nothing behind', async () => {
    const { stub, driver, job, vm, clone } = await startCloning();
    await expect(driver.remove(withoutWaiting(job), 'vm', vm)).rejects.toThrow(Interruption);
    clone.start();
    await expect(driver.remove(withoutWaiting(job), 'vm', vm)).rejects.toThrow(Interruption);
    clone.end();
    expect(stub.vms()).toHaveLength(1);
    await driver.remove(job, 'vm', vm);
    expect(stub.vms()).toEqual([]);
  });

  test("an earlier attempt's clone that fails is a failure to build, but not to remove", async () => {
    const { driver, job, boot, vm, clone } = await startCloning();
    clone.start();
    const waiting = new Set();
    const watched = {
      ...job,
      until: (what, look) =>
        job.until(what, async () => {
          const value = await look();
          if (value === undefined && waiting.add(what).size === 2)
            clone.end(new StubFault('NoDiskSpace', 'The datastore is full.'));
          return value;
        }),
    };
    await Promise.all([
      expect(boot(vm, watched)).rejects.toMatchObject(permanentError('The datastore is full. (NoDiskSpace)')),
      expect(driver.remove(watched, 'vm', vm)).resolves.toBeUndefined(),
    ]);
  });

  test.each(['ReconfigVM_Task', 'PowerOnVM_Task'])('a running %s is not started again', async (method) => {
    const { stub, job, boot } = await start();
    const vm = named('vm');
    stub.holding.add(method);
    await expect(boot(vm, withoutWaiting(job))).rejects.toThrow(Interruption);
    stub.held[0].start();
    await expect(boot(vm, withoutWaiting(job))).rejects.toThrow('an earlier task');
    stub.held[0].end();
    await boot(vm);
    expect(stub.sent(method)).toHaveLength(1);
  });

  test.each([
    ['TaskInProgress', '', transientError('Not now. (TaskInProgress)')],
    ['InsufficientResourcesFault', '', permanentError('could not start the VM "edge": Not now.')],
    [
      'NoPermission',
      '<privilegeId>VirtualMachine.Interact.PowerOn</privilegeId>',
      permanentError('Interact.PowerOn'),
    ],
  ])('one that fails with %s says why', async (kind, fields, fault) => {
    const { stub, boot } = await start();
    stub.failing.set('PowerOnVM_Task', new StubFault(kind, 'Not now.', fields));
    await expect(boot({ name: 'edge' })).rejects.toMatchObject(fault);
  });
});

describe('names', () => {
  test('of two attempts that both clone, the one that meets DuplicateName adopts the VM', async () => {
    const { stub, job, boot } = await start();
    const vm = named('vm');
    stub.holding.add('CloneVM_Task');
    await expect(boot(vm, withoutWaiting(job))).rejects.toThrow(Interruption);
    stub.holding.clear();
    stub.taskManager.props.recentTask = [];
    stub.onRequest = (method) => {
      if (method === 'CloneVM_Task') stub.held[0].end();
    };
    await boot(vm);
    expect(stub.all('Task')[1].props['info.state']).toBe('error');
    expect(stub.vms()).toMatchObject([{ props: { 'runtime.powerState': 'poweredOn' } }]);
  });

  test("another user's VM that takes the name at the last moment is left alone", async () => {
    const { stub, driver, job, boot } = await start();
    const vm = named('vm');
    stub.onRequest = (method) => {
      if (method === 'CloneVM_Task') stub.add('VirtualMachine', { name: vm.name }, stub.vmFolder);
    };
    await expect(boot(vm)).rejects.toMatchObject(permanentError('is taken'));
    await driver.remove(job, 'vm', vm);
    expect(stub.vms().map(({ props }) => props)).toEqual([{ name: vm.name, parent: stub.vmFolder }]);
  });

  test('one that is held by something out of sight is tried again later', async () => {
    const { stub, boot } = await start();
    stub.failing.set('CloneVM_Task', new StubFault('DuplicateName'));
    await expect(boot()).rejects.toMatchObject(transientError('is taken'));
  });

  test('long ones are cut, and stay distinct', async () => {
    const { stub, boot } = await start();
    for (const ending of ['a', 'b']) await boot({ name: `${'x'.repeat(70)}/${'y'.repeat(100)}${ending}` });
    expect(stub.vms().map(({ props }) => props.name)).toEqual(
      Array(2).fill(expect.stringMatching(/^x{70}-\w{8}$/)),
    );
  });
});

describe('where a VM goes', () => {
  test('is what the group says, else the connector, and else the error lists the choices', async () => {
    const { stub, boot } = await start();
    stub.addCluster('west', ['esx-3'], stub.hostFolder);
    await expect(boot()).rejects.toMatchObject(permanentError('cluster to one of: "east", "west".'));
    await expect(boot({ zone: 'south' })).rejects.toMatchObject(permanentError('no cluster named "south"'));
    await expect(boot({ zone: 'west', host: 'esx-1' })).rejects.toMatchObject(
      permanentError('one of: "esx-3".'),
    );
    await expect(boot({ zone: 'west', datastore: 'slow' })).rejects.toMatchObject(
      permanentError('one of: "fast".'),
    );
    expect(stub.vms()).toEqual([]);

    const withDefaults = await start({ cluster: 'west', datastore: 'slow' });
    const west = withDefaults.stub.addCluster('west', ['esx-3'], withDefaults.stub.hostFolder);
    const slow = withDefaults.stub.addDatastore('slow');
    withDefaults.stub.append(west, 'datastore', slow);
    const hostOf = async (more: Partial<VmBuild>) => (await withDefaults.boot(more)).instance.hostname;
    expect(await hostOf({})).toBe('esx-3');
    expect(textAt(withDefaults.stub.sent('CloneVM_Task')[0], 'spec.location.datastore')).toBe(slow.id);
    expect(await hostOf({ zone: 'east', datastore: 'fast' })).toBe('esx-1');
    expect(await hostOf({ host: 'esx-2', datastore: 'fast' })).toBe('esx-2');
  });

  test("the site's datacenter comes before the connector's", async () => {
    const { stub, driver } = await start({ datacenter: 'far' });
    stub.add('Datacenter', { name: 'south' }, stub.add('Folder', {}, stub.root));
    await expect(driver.projectId({ vim: 'vc' })).rejects.toMatchObject(
      permanentError('one of: "north", "south".'),
    );
    expect(await driver.projectId({ vim: 'vc', datacenter: 'south' })).toBe('SystemAdminTenantId');
  });

  test('without DRS is a host that can take it', async () => {
    const { stub, boot } = await start();
    stub.configureCluster(stub.cluster, { drs: 'off' });
    const [first, second] = listed(stub.cluster, 'host');
    first.props['runtime.inMaintenanceMode'] = true;
    expect((await boot()).instance.hostname).toBe('esx-2');
    second.props.datastore = [];
    await expect(boot()).rejects.toMatchObject(transientError('has no host'));
  });

  test('each cluster has its own anti-affinity rule, and a strict affinity cannot span two', async () => {
    const { stub, driver, harness, job, boot } = await start();
    const west = stub.addCluster('west', ['esx-3', 'esx-4', 'esx-5'], stub.hostFolder);
    const members = [];
    for (const number of [1, 2, 3, 4, 5]) members.push((await boot({ host: `esx-${number}` })).handle);
    const policy: PlacementSpec = { ...named('apart'), type: 'anti_affinity', strict: true, members };
    const sizes = () =>
      [stub.cluster, west].map(({ props }) => JSON.stringify(props.configurationEx).split('<vm>').length - 1);
    const id = await driver.ensurePlacement(job, policy);
    expect(sizes()).toEqual([2, 3]);
    expect(await harness.ids(job, 'placement', policy.mark)).toEqual([id]);
    await driver.ensurePlacement(job, { ...policy, members: members.slice(1, 4) });
    expect(sizes()).toEqual([0, 2]);
    await expect(driver.ensurePlacement(job, { ...policy, type: 'affinity' })).rejects.toMatchObject(
      permanentError('different clusters'),
    );
  });
});
