// Prints the events of the tenant "demo", each once, until it is stopped:  node consumer.mjs
import { connect } from 'refit';

const refit = await connect(process.env.REFIT_AMQP_URL ?? 'amqp://127.0.0.1', {
  namespace: process.env.REFIT_NAMESPACE,
  onError: console.error,
});

// Add `queue: 'my-app'` to have events kept while this is not running.
await refit.subscribe({ tenant: 'demo' }, ({ seq, escEvent }) => {
  console.log(escEvent.depname, seq, escEvent.event.type, escEvent.status);
});
console.log('listening');
