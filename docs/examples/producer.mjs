// Sends an edit and waits for its Result:  node producer.mjs FILE
import { readFile } from 'node:fs/promises';
import { connect } from 'refit';

const refit = await connect(process.env.REFIT_AMQP_URL ?? 'amqp://127.0.0.1', {
  namespace: process.env.REFIT_NAMESPACE,
});
const result = await refit.request(await readFile(process.argv[2] ?? 'deploy.xml'), {
  on_failure: 'rollback',
});
await refit.close();

console.log(result.status);
for (const { path, message } of result.problems) console.error(`${path}: ${message}`);
process.exitCode = result.status === 'succeeded' ? 0 : 1;
