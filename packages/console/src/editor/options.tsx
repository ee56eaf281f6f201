import type { JSX } from 'preact';
import type { Query } from '../api.ts';

export function Options({ whole }: { whole: boolean }): JSX.Element {
  return (
    <>
      <label class="option">
        <input type="checkbox" name="replace" defaultChecked={whole} />
        This is the whole deployment: delete what it leaves out
      </label>
      <label class="option">
        <input type="checkbox" name="rollback" />
        Roll back if a step fails
      </label>
      <label class="option">
        Replace out-of-date VMs, <input type="number" name="rollout" min={1} placeholder="none" /> of each
        group at a time
      </label>
      <label class="option">
        Each batch must stay alive for <input type="number" name="settle" min={0} placeholder="0" /> seconds
      </label>
    </>
  );
}

export function queryOf(fields: FormData): Query {
  return {
    rollout: String(fields.get('rollout')) || undefined,
    settle: String(fields.get('settle')) || undefined,
    on_failure: fields.has('rollback') ? 'rollback' : undefined,
    default_operation: fields.has('replace') ? 'replace' : undefined,
  };
}
