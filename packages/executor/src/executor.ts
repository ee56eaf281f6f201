import { setMaxListeners } from 'node:events';
import { answerQueries, type Bus, receive } from '@refit/bus';
import { FORMAT, powerQueue, stepQueue } from '@refit/messages';
import type { Host, Service } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import type { Vim } from './perform.ts';
import { StepRunner } from './step-runner.ts';

/** Serves each VIM's steps, and the monitors' questions about its VMs. */
export async function startExecutor(
  { host, bus, ledger }: { host: Host; bus: Bus; ledger: Ledger },
  vims: readonly Vim[],
): Promise<Service> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const runner = new StepRunner(host, bus, ledger, stopping.signal);
  const consumers = await Promise.all(
    vims.flatMap((vim) => [
      receive(bus, stepQueue(vim.connector.id), vim.connector.concurrency, (step) => runner.run(vim, step)),
      answerQueries(bus, powerQueue(vim.connector.id), async ({ site, ids }) => ({
        format: FORMAT,
        states: await vim.driver.powerStates(site, ids),
      })),
    ]),
  );
  return {
    async stop(): Promise<void> {
      const stopped = Promise.all(consumers.map((consumer) => consumer.stop()));
      stopping.abort();
      await stopped;
      await runner.actions.stopped();
      await Promise.allSettled(vims.map(({ driver }) => driver.close()));
    },
  };
}
