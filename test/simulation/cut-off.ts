import type { Ledger, PushedValue, Store } from '@refit/store';

const PUSHED = 'pushed:';

/**
 * Reads the store for a monitor that is cut off from its VMs. A simulated VM cannot be pinged, so the monitor takes a
 * pushed value in place of the ping. Answering 0 for each fails every ping, and leaves the power states true.
 */
export async function withFailingProbes<Queries extends Parameters<Store['read']>[0]>(
  { store, watches }: Ledger,
  queries: Queries,
) {
  const answers = await store.read(queries);
  for (const [at, query] of queries.entries()) {
    if (query.ask !== 'fields' || !query.table.startsWith(PUSHED)) continue;
    const [vm] = JSON.parse(query.table.slice(PUSHED.length));
    const watch = await watches.of(vm);
    const silence: PushedValue | undefined = watch && { value: '0', generation: watch.generation };
    Object.assign(answers, { [at]: [JSON.stringify(silence)] });
  }
  return answers;
}
