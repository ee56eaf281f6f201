// The entry point of a thread that runs the transactions of large deployments, on a Redis connection of its own.
import { parentPort, workerData } from 'node:worker_threads';
import { createLog, messageOf, sleep } from '@refit/runtime';
import { Ledger, RedisStore } from '@refit/store';
import type { ThreadAnswer, ThreadData, ThreadJob } from './threads.ts';
import { Transactions } from './transaction.ts';

const CONNECT_MS = 3000;

const { config, redis, logLevel }: ThreadData = workerData;
const log = createLog(logLevel).child({ service: 'planner' });
const store = new RedisStore({ ...redis, log });
const transactions = new Transactions({ config, log }, new Ledger(store, config.limits), {
  refusesLarge: false,
});

for (const giveUpAt = Date.now() + CONNECT_MS; !store.ready() && Date.now() < giveUpAt; ) await sleep(5);

// One at a time, since a long decision would otherwise make the Redis calls of the others time out.
let last = Promise.resolve();
parentPort?.on('message', ({ id, job, guard }: ThreadJob) => {
  last = last.then(async () => {
    const answer: ThreadAnswer = await transactions.run(job, guard).then(
      (result) => ({ id, result }),
      (thrown) => ({ id, fault: messageOf(thrown) }),
    );
    parentPort?.postMessage(answer);
  });
});
