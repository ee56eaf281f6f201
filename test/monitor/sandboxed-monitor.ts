// A monitor in a process of its own, which sandbox.ts runs inside a network namespace and drives over IPC.
import { openSync } from 'node:fs';
import { startHarness } from '../../services/monitor/test/harness.ts';

async function main() {
  const harness = await startHarness(JSON.parse(process.argv[2]));
  const monitor = await harness.monitor();
  const calls = {
    watch: harness.watch,
    addMonitor: async () => void (await harness.monitor()),
    metric: monitor.metric,
    metrics: () => monitor.metrics.getMetricsAsJSON(),
    verdicts: () => harness.verdicts,
    log: () => harness.lines.join(),
    switchOff: (vm: string) => void harness.power.set(vm, 'down'),
    useUpFiles() {
      try {
        for (let opened = 0; opened < 10_000; opened++) openSync('/dev/null', 'r');
      } catch (err) {
        return (err as NodeJS.ErrnoException).code;
      }
    },
  };
  process.on('message', async ({ id, name, args }) =>
    process.send?.({ id, result: await calls[name](...args) }),
  );
  process.on('disconnect', () => process.exit());
  process.send?.({ id: 0 });
}

void main();
