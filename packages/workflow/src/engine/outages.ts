import { startupLevels } from '../config/startup.ts';
import type { DecisionContext } from '../state/context.ts';
import { admitBatch } from './batches.ts';
import type { Claim } from './claims.ts';
import { admitRecoveries } from './recovery-turns.ts';

/** Lets steps that wait at a `take_out` task go on, as far as their rules allow. Gives false if nothing has changed. */
export function admitOutages(ctx: DecisionContext): boolean {
  if (!ctx.outagesChanged) return false;
  ctx.outagesChanged = false;
  const { phase } = ctx.run.get();
  const steps = ctx.steps.all().filter((step) => step.phase === phase);
  const config = ctx.config.find();
  const levels = config && startupLevels(config);
  const claims = steps
    .flatMap((step): Claim | [] =>
      step.outage && step.outage.rule !== 'none'
        ? { ...step.outage, step, level: levels?.get(step.outage.group) ?? 0 }
        : [],
    )
    .sort((a, b) => a.step.number - b.step.number);
  admitBatch(
    ctx,
    steps,
    claims.filter(({ rule }) => rule !== 'recovery'),
  );
  // Whether a silent VM may be recovered depends on what the VIM says of its peers, so a group waits for all the answers.
  const asking = new Set(
    steps.flatMap(({ tasks: [first, second] }) =>
      first?.kind === 'read_power' && second?.kind === 'take_out' ? ctx.vms.get(first.vm).group : [],
    ),
  );
  admitRecoveries(
    ctx,
    claims.filter(({ rule }) => rule === 'recovery'),
    asking,
  );
  return true;
}
