import { NETCONF_NAMESPACE, parseXml } from '@refit/model';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { typesOf } from '../support/api.ts';
import {
  editGroups,
  freshName,
  group,
  scaling,
  serviceAction,
  TENANT,
  undeploy,
  vmAction,
} from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import {
  connect,
  descendants,
  editConfig,
  get,
  opdataPath,
  outcomeOf,
  texts,
  WAIT,
  xmlOf,
} from './client.ts';

let refit: Refit;
beforeAll(async () => {
  refit = await startRefit();
});
afterAll(() => refit?.stop());

const TEST_ONLY = '<test-option>test-only</test-option>';
/** Its deploy stays under way for as long as a test lasts. */
const SLOW = { image: 'noboot', bootup_time: 600 };
const validate = (request: object) =>
  `<validate><source><config>${xmlOf(request)}</config></source></validate>`;
const idle = (name: string) =>
  expect.poll(async () => (await refit.view(name)).running, WAIT).toBeUndefined();

describe('an edit', () => {
  it('gets its ok once it is stored, before the work is done', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    expect(await session.send(editConfig(editGroups(name, group('g', SLOW))))).toContain(
      '><ok/></rpc-reply>',
    );
    expect(await refit.view(name)).toMatchObject({ state: 'SERVICE_DEPLOYING_STATE' });
    const { running = '' } = await refit.view(name);
    expect(await refit.ledger.requests.result(running)).toMatchObject({ user: 'admin' });
    expect(await session.outcome(editConfig(undeploy(name)))).toBe('ok');
  });

  it('gets an rpc-error for each problem, all in the base namespace', async () => {
    const session = await connect(refit.netconfPort);
    const reply = await session.send(
      editConfig(editGroups('bad', group('g', { bootup_time: 'soon', colour: 1 }))),
    );
    expect(outcomeOf(reply)).toBe('invalid-value,unknown-element');
    expect(texts(reply, 'error-path')[0]).toMatch(
      /deployment\[name='bad'\]\/vm_group\[name='g'\]\/bootup_time$/,
    );
    expect(new Set(descendants(parseXml(reply)).map(({ namespace }) => namespace))).toEqual(
      new Set([NETCONF_NAMESPACE]),
    );
  });

  it('that only the planner can fault is an rpc-error too', async () => {
    const session = await connect(refit.netconfPort);
    expect(await session.outcome(editConfig(undeploy('absent')))).toBe('data-missing');
    expect(
      await session.outcome(
        editConfig(editGroups('absent', group('g')), '<default-operation>none</default-operation>'),
      ),
    ).toBe('data-missing');
    expect(await session.outcome(xmlOf(serviceAction('absent', 'STOP')))).toBe('data-missing');
    expect(await refit.find('absent')).toBeUndefined();
  });

  it('with a missing image is ok, and an event tells; as a dry run it is an error', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    await refit.apply(editGroups(name, group('g')));
    const { seq } = await refit.view(name);
    const missing = editGroups(name, { name: 'g', image: 'missing' });
    for (const dryRun of [validate(missing), editConfig(missing, TEST_ONLY)])
      expect(texts(await session.send(dryRun), 'error-message').join()).toContain('missing');
    expect(await refit.events(name, seq)).toEqual([]);

    expect(await session.outcome(editConfig(missing))).toBe('ok');
    expect(typesOf(await refit.events(name, seq))).toEqual(['SERVICE_UPDATED FAILURE']);
  });

  it('changes nothing as validate or test-only, through any API', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    const deploy = editGroups(name, group('g'));
    expect(await session.outcome(validate(deploy))).toBe('ok');
    expect(await session.outcome(editConfig(deploy, TEST_ONLY))).toBe('ok');
    expect(await session.outcome('<validate><source><running/></source></validate>')).toBe('ok');
    expect(await refit.send(validate(deploy))).toMatchObject({ status: 'planned' });
    expect(await refit.find(name)).toBeUndefined();
  });

  it('is undone with rollback-on-error', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    await refit.apply(editGroups(name, group('g')));
    const doomed = editGroups(name, group('h', { image: 'noboot', bootup_time: 0 }));
    expect(await session.outcome(editConfig(doomed, '<error-option>rollback-on-error</error-option>'))).toBe(
      'ok',
    );
    await idle(name);
    expect((await refit.view(name)).config.vm_group?.map((kept) => kept.name)).toEqual(['g']);
  });

  it('can be a VM action or a recovery', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    await refit.apply(editGroups(name, group('g')));
    const vmName = (await refit.view(name)).vms[0]?.name ?? '';
    expect(await session.outcome(xmlOf(vmAction(vmName, 'REBOOT')))).toBe('ok');
    expect(await session.outcome(xmlOf({ recoveryVmAction: { actionType: 'DO', vmName } }))).toBe('ok');
    await idle(name);
    expect(typesOf(await refit.events(name))).toEqual(
      expect.arrayContaining(['VM_REBOOTED', 'VM_RECOVERY_COMPLETE']),
    );
  });
});

describe('an edit of several deployments', () => {
  const several = (...deployment: object[]) => ({
    esc_datamodel: { tenants: { tenant: { name: TENANT, deployments: { deployment } } } },
  });
  const sound = (name: string) => ({ name, vm_group: group('g', SLOW) });
  const unsound = { name: 'unsound', vm_group: group('g', scaling(2, 1)) };

  it('is ok when all accept it', async () => {
    const [session, a, b] = [await connect(refit.netconfPort), freshName(), freshName()];
    expect(await session.outcome(editConfig(several(sound(a), sound(b))))).toBe('ok');
    expect([await refit.find(a), await refit.find(b)]).not.toContain(undefined);
  });

  it('changes none if one would reject it', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    const reply = await session.send(editConfig(several(sound(name), unsound)));
    expect(texts(reply, 'error-path')).toEqual([expect.stringContaining("deployment[name='unsound']")]);
    expect(await refit.find(name)).toBeUndefined();
  });

  it('with continue-on-error names the parts that went ahead, without waiting for their work', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    const reply = await session.send(
      editConfig(several(sound(name), unsound), '<error-option>continue-on-error</error-option>'),
    );
    expect(texts(reply, 'error-message')).toEqual([
      expect.stringContaining('min_active'),
      expect.stringContaining(`"${name}" went ahead`),
    ]);
    expect(await refit.find(name)).toBeDefined();
  });
});

describe('an edit that cannot start in time gets in-use, and never runs', () => {
  async function hasty() {
    const own = await startRefit({ config: { limits: { start_seconds: 1, lease_seconds: 1 } } });
    onTestFinished(() => own.stop());
    return own;
  }

  it('behind other work', async () => {
    const own = await hasty();
    const { id } = await own.submit(editGroups('busy', group('g', SLOW)));
    const session = await connect(own.netconfPort);
    const reply = await session.send(editConfig(editGroups('busy', group('late'))));
    expect(outcomeOf(reply)).toBe('in-use');
    await own.apply({ cancel: { requestId: id } });
    await own.ended(id);
    expect(await own.view('busy')).toMatchObject({ queued: [], config: { vm_group: [{ name: 'g' }] } });
  });

  it('with no planner', async () => {
    const own = await hasty();
    await own.stopService('planner');
    const session = await connect(own.netconfPort);
    expect(await session.outcome(editConfig(editGroups('late', group('g'))))).toBe('in-use');
    await own.start('planner');
    // It takes its turn behind the late one.
    await own.send(editGroups('late', group('g')), { dry_run: true });
    expect(await own.find('late')).toBeUndefined();
  });
});

describe('reading', () => {
  it("gives opdata in ESC's shape, with each VM's own image", async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    await refit.apply(editGroups(name, group('g')));
    await refit.apply(editGroups(name, { name: 'g', image: 'newer' }));
    const { id, vms } = await refit.view(name);
    const reply = await session.send(get(opdataPath(name)));
    expect(texts(reply, 'deployment_id')).toEqual([id]);
    expect(texts(reply, 'image')).toEqual(['newer', 'cirros']);
    expect(texts(reply, 'vm_id')).toEqual([vms[0]?.vm_id]);
    expect(texts(reply, 'network')).toEqual([vms[0]?.interfaces[0]?.network_id]);
    expect(texts(reply, 'state')).toEqual(['SERVICE_ACTIVE_STATE', 'VM_ALIVE_STATE']);
    expect(texts(await session.send(get('esc_datamodel/opdata')), 'min_active')).toEqual([]);
    expect(
      texts(await session.send('<get-config><source><running/></source></get-config>'), 'opdata'),
    ).toEqual([]);
  });

  it('loads only the deployment that a filter names, and gives empty data if there is none', async () => {
    const [session, name] = [await connect(refit.netconfPort), freshName()];
    await refit.apply(editGroups(name, group('g')));
    const [list, view] = [
      vi.spyOn(refit.ledger.deployments, 'list'),
      vi.spyOn(refit.ledger.deployments, 'view'),
    ];
    onTestFinished(() => void vi.restoreAllMocks());
    expect(texts(await session.send(get(`${opdataPath(name)}//vm_state_machine/state`)), 'state')).toEqual([
      'VM_ALIVE_STATE',
    ]);
    expect(await session.send(get(`${opdataPath('absent')}/state_machine/state`))).toContain('<data></data>');
    expect(list).not.toHaveBeenCalled();
    expect(view.mock.calls.map(([ref]) => ref.name)).toEqual([name, 'absent']);
  });

  it('shows the connectors by id and type alone', async () => {
    const reply = await (await connect(refit.netconfPort)).send(
      get('/esc_system_config/vim_connectors/vim_connector'),
    );
    expect(reply).toContain('<vim_connector><id>sim</id><type>OPENSTACK</type></vim_connector>');
  });
});
