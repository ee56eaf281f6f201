// A monitor in a process of its own, which island.ts runs inside a network namespace and drives over IPC.
import { openSync } from 'node:fs';
import { startBench } from '../../services/monitor/test/bench.ts';

async function main() {
  const bench = await startBench(JSON.parse(process.argv[2]));
  const monitor = await bench.monitor();
  const calls = {
    watch: bench.watch,
    metric: monitor.metric,
    metrics: () => monitor.metrics.getMetricsAsJSON(),
    verdicts: () => bench.verdicts,
    log: () => bench.lines.join(),
    switchOff: (vm: string) => void bench.power.set(vm, 'down'),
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
