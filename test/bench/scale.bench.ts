import { afterAll, test } from 'vitest';
import {
  editGroups,
  group,
  HEALING_RULE,
  kpi,
  kpis,
  nic,
  nics,
  on,
  rules,
  scaling,
  undeploy,
} from '../support/documents.ts';
import { cleanUp } from '../support/processes.ts';
import { alternating, inParallel, report, timed } from './figures.ts';
import { privateRedis, residentMb, rig } from './rig.ts';

afterAll(cleanUp);

const MONITORED = {
  ...kpis(kpi('VM_ALIVE', 'ICMPPing', {}, { poll_frequency: 10 })),
  ...rules(HEALING_RULE),
};
const SIM = { id: 'sim', type: 'OPENSTACK', simulated: true } as const;

test('a large scale-out', async () => {
  const refit = await rig();
  const scaleBy = (count: number) => async () => {
    await refit.apply(editGroups('grows', group('a', MONITORED)));
    const ms = await timed(() => refit.apply(editGroups('grows', { name: 'a', ...scaling(1 + count) })));
    await refit.apply(undeploy('grows'));
    return ms;
  };
  await scaleBy(1000)();
  const { large, small } = await alternating(5, { large: scaleBy(1000), small: scaleBy(100) });
  report('Scale out by 1,000 VMs / by 100', [large, small], 'ms', { atMost: 12 });
});

test('one group of ten VMs among many', async () => {
  const refit = await rig();
  const changeAmong = async (name: string, groups: number) => {
    await refit.apply(
      editGroups(name, ...Array.from({ length: groups }, (_, at) => group(`g${at}`, MONITORED, scaling(10)))),
    );
    return (round: number) =>
      timed(() => refit.apply(editGroups(name, { name: 'g5', ...nics(nic(1, `data-${round}`)) })));
  };
  const { large, small } = await alternating(41, {
    large: await changeAmong('large', 100),
    small: await changeAmong('small', 10),
  });
  report("Change a group's interface among 1,000 VMs / among 100", [large, small], 'ms', { atMost: 3 });
});

test('more executors on a slow VIM', async () => {
  const refit = await rig({ vims: [{ ...SIM, concurrency: 4 }] }, { REFIT_SIM_LATENCY_MS: '150' });
  const vmsASecond = async (name: string) => {
    await refit.apply(editGroups(name, group('a', scaling(0, 320))));
    return 320 / ((await timed(() => refit.apply(editGroups(name, { name: 'a', ...scaling(320) })))) / 1000);
  };
  const one = await vmsASecond('one');
  await Promise.all([1, 2, 3].map(() => refit.serve('executor-sim')));
  report('Four executors on a slow VIM / one', [await vmsASecond('four'), one], 'VMs/s', { atLeast: 3.5 });
});

test('one VIM while another hangs', async () => {
  const refit = await rig({ vims: [SIM, { ...SIM, id: 'stuck' }] });
  const control = (method: string, body?: object) =>
    fetch(`${refit.simulatorUrl}/faults`, {
      method,
      ...(body && { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }),
    });
  await inParallel(20, 20, (at) =>
    refit.apply(editGroups(`stuck${at}`, group('a', on('stuck'), scaling(0, 10)))),
  );
  await inParallel(20, 20, (at) => refit.apply(editGroups(`free${at}`, group('a'))));
  const updates = () =>
    timed(() =>
      inParallel(200, 20, (at) =>
        refit.apply(editGroups(`free${at % 20}`, { name: 'a', ...scaling(1 + (Math.floor(at / 20) % 2)) })),
      ),
    );
  await updates();

  const { hanging, free } = await alternating(7, {
    async hanging(round) {
      if (!(await control('POST', { vim: 'stuck', effect: 'hang' })).ok)
        throw new Error('The simulator refused the fault.');
      const stuck = inParallel(20, 20, (at) =>
        refit.apply(editGroups(`stuck${at}`, { name: 'a', ...scaling(round % 2 ? 0 : 10) })),
      );
      const ms = await updates();
      await control('DELETE');
      await stuck;
      return ms;
    },
    free: updates,
  });
  report('Updates on one VIM while another hangs / with none hanging', [hanging, free], 'ms', {
    atMost: 1.2,
  });
});

test('memory', async () => {
  const redis = await privateRedis();
  const refit = await rig({}, { REFIT_REDIS_URL: redis.url });
  const services = refit.services.filter(({ name }) => name !== 'simulator');
  const [idle] = services.toSorted((a, b) => residentMb(b) - residentMb(a));
  report(`The largest idle service (${idle.name}) / the limit`, [residentMb(idle), 120], 'MB', { atMost: 1 });

  await inParallel(100, 4, (at) =>
    refit.apply(
      editGroups(`d${at}`, group('a', MONITORED, nics(nic(0, 'mgmt'), nic(1, 'data')), scaling(100))),
    ),
  );
  const total = services.reduce((sum, service) => sum + residentMb(service), await redis.residentMb());
  report('All services and Redis, just after deploying 10,000 VMs / the limit', [total, 1024], 'MB', {
    atMost: 1,
  });
});
