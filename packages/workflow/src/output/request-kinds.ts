import type { RequestKind, TriggerReading } from '@refit/messages';
import { kpiNameOf } from '../config/kpis.ts';
import type { DecisionContext } from '../state/context.ts';
import { isUndeploy, type Request, type Trigger } from '../state/input.ts';
import { readingOf } from '../state/liveness.ts';
import { kpiOf } from './events.ts';

/** A Result lists this many at most, since a thousand VMs can fail together. */
const MOST_TRIGGERS = 50;

/** Call it before the request is accepted, while a first deploy has no configuration yet. */
export function kindOf(ctx: DecisionContext, request: Request): RequestKind {
  const { intent } = request;
  if (request.retries) return 'retry';
  switch (intent.kind) {
    case 'edit':
      if (isUndeploy(request)) return 'undeploy';
      if (intent.revertsTo !== undefined) return 'revert';
      return ctx.config.find() ? 'update' : 'deploy';
    case 'action':
      return intent.action.toLowerCase() as Lowercase<typeof intent.action>;
    case 'retry':
    case 'resume':
      return 'retry';
    case 'drift':
      return 'drift';
    case 'heal':
      return 'recovery';
    case 'scale':
      return intent.by > 0 ? 'scale_out' : 'scale_in';
    case 'sweep':
      return 'cleanup';
    case 'hooks':
      return 'hooks';
  }
}

export function triggersOf(ctx: DecisionContext, { intent }: Request): TriggerReading[] | undefined {
  if (intent.kind === 'scale') return describeTriggers(ctx, [intent.trigger]);
  return intent.kind === 'heal' ? describeTriggers(ctx, intent.triggers) : undefined;
}

export function describeTriggers(ctx: DecisionContext, triggers: readonly Trigger[]): TriggerReading[] {
  return triggers.slice(0, MOST_TRIGGERS).map((trigger) => {
    const kpi = kpiOf(ctx, trigger);
    return {
      vm: trigger.vm,
      kpi: kpi ? kpiNameOf(kpi) : trigger.kpi,
      value: readingOf(ctx.vms.get(trigger.vm), trigger.kpi)?.measured,
      condition: kpi?.metric_cond,
      threshold: kpi?.metric_value,
      holds: trigger.holds,
    };
  });
}
