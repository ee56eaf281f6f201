import { afterAll, test } from 'vitest';
import { editGroups, group, HEALING_RULE, kpi, kpis, rules, scaling } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp } from '../support/processes.ts';
import { freePort } from '../support/servers.ts';
import { inParallel, median, report, timed } from './figures.ts';
import { bystander, cpuMs, privateRedis, residentMb, rig } from './rig.ts';

afterAll(cleanUp);

const VMS = Number(process.env.REFIT_BENCH_VMS ?? 100_000);
const IN_DEPLOYMENT = 100;
const MONITORED = {
  ...kpis(kpi('VM_ALIVE', 'ICMPPing', {}, { poll_frequency: 60 })),
  ...rules(HEALING_RULE),
};
const note = (line: string) => process.stdout.write(`${line}\n`);

test(`an installation of ${VMS} monitored VMs`, { timeout: 3 * 3600_000 }, async () => {
  const redis = await privateRedis();
  const refit = await rig({}, { REFIT_REDIS_URL: redis.url });
  await refit.services.find(({ name }) => name === 'monitor')?.stop();
  const ports = [await freePort(), await freePort()];
  const monitors = await Promise.all(
    ports.map((port) => refit.serve('monitor', { REFIT_METRICS_PORT: String(port) })),
  );
  const services = [
    ...refit.services.filter(({ name }) => name !== 'monitor' && name !== 'simulator'),
    ...monitors,
  ];
  const update = await bystander(refit);

  let made = 0;
  const deploy = (vms: number) =>
    timed(() =>
      inParallel(vms / IN_DEPLOYMENT, 4, () =>
        refit.apply(editGroups(`d${made++}`, group('a', MONITORED, scaling(IN_DEPLOYMENT)))),
      ),
    );
  const usualUpdate = async () => {
    const times = [];
    for (let count = 0; count < 1000; count++) times.push(await timed(update));
    return median(times);
  };

  const tenth = VMS / 10;
  const start = await deploy(VMS / 100);
  const updateAtStart = await usualUpdate();
  const tenths = [start + (await deploy(tenth - VMS / 100))];
  while (tenths.length < 10) {
    note(`${made * IN_DEPLOYMENT} VMs; the last ${tenth} took ${Math.round(tenths.at(-1) ?? 0)} ms`);
    tenths.push(await deploy(tenth));
  }
  report(`Deploying the last ${tenth} VMs / the first`, [tenths[9] ?? 0, tenths[0] ?? 0], 'ms', {
    atMost: 1.5,
  });
  report(
    `An update among ${VMS} monitored VMs / among ${VMS / 100}`,
    [await usualUpdate(), updateAtStart],
    'ms',
    { atMost: 1.5 },
  );

  const redisMb = await redis.residentMb();
  for (const service of services)
    note(`${service.name}: ${Math.round(residentMb(service))} MB, ${cpuMs(service) / 1000} s of CPU`);
  note(`Redis: ${Math.round(redisMb)} MB`);
  const total = services.reduce((sum, service) => sum + residentMb(service), redisMb);
  report('All services and Redis / the limit', [total, 3000], 'MB', { atMost: 1 });

  const watched = () =>
    Promise.all(
      ports.map(async (port) => {
        const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
        return Number(/^refit_monitor_vms (\d+)/m.exec(metrics)?.[1]);
      }),
    );
  await eventually(async () => (await watched()).reduce((sum, count) => sum + count), VMS);
  report(
    'The VMs that the busier of two monitors holds / all',
    [Math.max(...(await watched())), VMS],
    'VMs',
    { atMost: 0.55 },
  );
});
