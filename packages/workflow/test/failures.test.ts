import type { Operation } from '@refit/messages';
import { describe, expect, test } from 'vitest';
import { deployed } from './driver.ts';
import { group, groups, liveness, nics, size, web } from './parts.ts';

const PAIR = groups(group('web', 2));
const refusing = (kind: Operation['kind']) => (operation: Operation) => operation.kind === kind && 'Refused.';

describe('an edit that fails midway', () => {
  test.each([
    {
      name: 'a VM that cannot be made leaves the service in error, and the others alone',
      edit: web(size(3)),
      refuses: refusing('create_vm'),
      events: ['VM_DEPLOYED web_2 FAILURE', 'SERVICE_UPDATED FAILURE'],
      states: ['ERROR', 'web_0 ALIVE', 'web_1 ALIVE'],
      fewestAlive: 2,
    },
    {
      name: 'with rollback the service is as it was',
      edit: web(size(3)),
      options: { on_failure: 'rollback' as const },
      refuses: refusing('create_vm'),
      events: ['VM_DEPLOYED web_2 FAILURE', 'SERVICE_UPDATED FAILURE'],
      states: ['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE'],
      fewestAlive: 2,
    },
    {
      name: 'a rollout deletes no VM that could not be made again',
      edit: web({ image: 'v2' }),
      options: { rollout: 1 },
      refuses: refusing('check_vm'),
      events: ['SERVICE_UPDATED FAILURE'],
      states: ['ERROR', 'web_0 ALIVE', 'web_1 ALIVE'],
      fewestAlive: 2,
    },
    {
      name: 'a rollout stops at the first VM that does not boot',
      edit: web({ image: 'noboot' }),
      options: { rollout: 1 },
      events: [
        'VM_UNDEPLOYED web_0',
        'VM_DEPLOYED web_0',
        'VM_ALIVE web_0 FAILURE',
        'SERVICE_UPDATED FAILURE',
      ],
      states: ['ERROR', 'web_0 ERROR', 'web_1 ALIVE'],
      fewestAlive: 1,
    },
    {
      name: 'with rollback that VM is made again from the old image',
      edit: web({ image: 'noboot' }),
      options: { rollout: 1, on_failure: 'rollback' as const },
      events: [
        'VM_UNDEPLOYED web_0',
        'VM_DEPLOYED web_0',
        'VM_ALIVE web_0 FAILURE',
        'VM_UNDEPLOYED web_0',
        'VM_DEPLOYED web_0',
        'VM_ALIVE web_0',
        'SERVICE_UPDATED FAILURE',
      ],
      states: ['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE'],
      fewestAlive: 1,
    },
    {
      name: 'a VM keeps its port if the new one cannot be made',
      edit: web(nics({ nicid: 0, network: 'sync' })),
      refuses: refusing('create_port'),
      events: ['VM_UPDATED web_0 FAILURE', 'SERVICE_UPDATED FAILURE'],
      states: ['ERROR', 'web_0 ALIVE', 'web_1 ALIVE'],
      fewestAlive: 2,
    },
  ])('$name', ({ edit, options, refuses, events, states, fewestAlive }) => {
    const driver = deployed(PAIR);
    if (refuses) driver.vim.refuses = refuses;
    expect(driver.edit(edit, options)).toMatchObject({ status: 'failed', events });
    expect([driver.states(), driver.fewestAlive]).toEqual([states, fewestAlive]);
  });
});

describe('after a scale-out has failed', () => {
  function failed() {
    const driver = deployed(groups(group('web', 2), group('db', 1)));
    driver.vim.refuses = refusing('create_vm');
    return { driver, id: driver.edit(web(size(3))).id };
  }

  test('taking it back makes the service active, with the same VMs', () => {
    const { driver } = failed();
    expect(driver.edit(web(size(2)))).toMatchObject({ status: 'succeeded', plan: [] });
    expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE', 'db_0 ALIVE']);
  });

  test('a retry does what is left of it', () => {
    const { driver, id } = failed();
    driver.vim.refuses = () => undefined;
    expect(driver.request({ kind: 'retry', requestId: id })).toMatchObject({
      status: 'succeeded',
      events: ['VM_DEPLOYED web_2', 'VM_ALIVE web_2', 'SERVICE_UPDATED'],
    });
  });

  test('an edit that has nothing to do with it is rejected', () => {
    const { status, problems } = failed().driver.edit(groups({ name: 'db', ...size(1, 2) }));
    expect([status, problems]).toEqual([
      'rejected',
      [expect.stringContaining('unless it mends what has failed')],
    ]);
  });
});

test.each([
  { count: 2, rollout: 5, fewestAlive: 1 },
  { count: 6, rollout: 1, fewestAlive: 5 },
  { count: 6, rollout: 4, fewestAlive: 2 },
  { count: 1, rollout: 1, fewestAlive: 0 },
])(
  'a rollout of $count VMs with rollout=$rollout keeps $fewestAlive alive',
  ({ count, rollout, fewestAlive }) => {
    const driver = deployed(groups(group('web', count)));
    const { status, warnings } = driver.edit(web({ image: 'v2' }), { rollout });
    expect([status, driver.fewestAlive]).toEqual(['succeeded', fewestAlive]);
    expect(warnings).toEqual(fewestAlive > 0 ? [] : [expect.stringContaining('there will be an outage')]);
  },
);

describe('a VM that stops answering', () => {
  const REBOOT = ['VM_RECOVERY_INIT web_0', 'VM_RECOVERY_REBOOT web_0'];
  const REDEPLOY = [
    'VM_RECOVERY_UNDEPLOYED web_0',
    'VM_RECOVERY_DEPLOYED web_0',
    'VM_RECOVERY_COMPLETE web_0',
  ];

  test.each([
    { name: 'is rebooted, then made again', policy: {}, events: [...REBOOT, ...REDEPLOY], state: 'ALIVE' },
    {
      name: 'is made again at once under REDEPLOY_ONLY',
      policy: { action_on_recovery: 'REDEPLOY_ONLY' },
      events: ['VM_RECOVERY_INIT web_0', ...REDEPLOY],
      state: 'ALIVE',
    },
    {
      name: 'keeps its disk under REBOOT_ONLY',
      policy: { action_on_recovery: 'REBOOT_ONLY', max_retries: 1 },
      events: [...REBOOT, 'VM_RECOVERY_COMPLETE web_0 FAILURE'],
      state: 'ERROR',
    },
    {
      name: 'is left to the operator under MANUAL',
      policy: { recovery_type: 'MANUAL' },
      events: ['VM_MANUAL_RECOVERY_NEEDED web_0'],
      state: 'INERT',
    },
  ])('$name', ({ policy, events, state }) => {
    const driver = deployed(groups(group('web', 2, { recovery_policy: policy })));
    driver.vm('web_0').answers = false;
    expect(driver.run()).toEqual(events);
    expect(driver.states()?.slice(1)).toEqual([`web_0 ${state}`, 'web_1 ALIVE']);
  });

  test('together with its whole group is the only one tried, until that helps', () => {
    const policy = { action_on_recovery: 'REBOOT_ONLY', max_retries: 1 };
    const driver = deployed(groups(group('web', 3, { recovery_policy: policy })));
    for (const vm of driver.vim.vms.values()) vm.answers = false;
    expect(driver.run().filter((event) => !event.includes('INIT'))).toEqual([
      'VM_RECOVERY_REBOOT web_0',
      'VM_RECOVERY_COMPLETE web_0 FAILURE',
      'VM_MANUAL_RECOVERY_NEEDED web_1',
      'VM_MANUAL_RECOVERY_NEEDED web_2',
    ]);
  });

  test('only by a new KPI is still judged by the old one', () => {
    const driver = deployed(PAIR);
    expect(driver.edit(web(liveness('HTTP')))).toMatchObject({
      status: 'succeeded',
      events: ['SERVICE_UPDATED'],
    });
    expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE']);
  });
});

test('a step does not run out of time while it waits for its turn on the VIM', () => {
  const driver = deployed(PAIR);
  // At four tries a second, this is longer than limits.step_seconds.
  let tries = 8000;
  driver.vim.queues = ({ kind }) => kind === 'create_vm' && tries-- > 0;
  expect(driver.edit(web(size(3)))).toMatchObject({ status: 'succeeded', problems: [] });
});

test('a drift repair that fails twice is finished by its retry', () => {
  const driver = deployed(groups(group('web', 2, { bootup_time: -1 })));
  driver.vim.vms.clear();
  driver.vim.refuses = refusing('create_vm');
  const { id, status } = driver.request({ kind: 'drift', repair: true });
  expect([status, driver.request({ kind: 'retry', requestId: id }).status]).toEqual(['failed', 'failed']);
  driver.vim.refuses = () => undefined;
  expect(driver.request({ kind: 'retry', requestId: id }).status).toBe('succeeded');
  expect(driver.states()).toEqual(['ACTIVE', 'web_0 ALIVE', 'web_1 ALIVE']);
});
